from itertools import product

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_normal, multivariate_t

from termvol.models.nonlinear_yields.field import (
    correlation,
    correlations,
    linearity_test,
    usual_theta,
)
from termvol.models.nonlinear_yields.posterior import at_points, sample_posteriors
from termvol.models.statistics.regression import with_constant

RANDOM = np.random.default_rng(0)
X = RANDOM.uniform(0, 3, (80, 2))


def truth(x):
    return 1 + 0.5 * x[:, 0] + 2 * np.maximum(x[:, 1] - 1.5, 0)


Y = truth(X) + 0.2 * RANDOM.standard_normal(80)


@pytest.fixture(scope="module")
def posterior():
    return sample_posteriors(X, Y[:, None], 1500)[0]


def prior_scale(x, theta):
    """Of mu at the rows of x, over sigma^2, with the coefficients integrated out."""
    design, own = with_constant(x), with_constant(X)
    linear = len(X) * design @ np.linalg.inv(own.T @ own) @ design.T
    return linear + np.exp(2 * theta[2]) * correlations(x, np.exp(theta[:2]))


def test_the_correlation_is_the_overlap_of_two_discs():
    points = np.random.default_rng(1).uniform(-1, 1, (400_000, 2))
    inside = points[np.hypot(*points.T) < 1]
    for h in (0, 0.3, 0.8, 1.2):
        overlap = np.mean(np.hypot(inside[:, 0] - 2 * h, inside[:, 1]) < 1)
        assert correlation(np.array(h)) == pytest.approx(overlap, abs=0.003)


def test_the_linearity_test_has_its_size_and_finds_a_kink():
    random, design = np.random.default_rng(2), with_constant(X)
    lines = design @ [1, 0.5, -1] + random.standard_normal((2000, 80))
    size = np.mean([linearity_test(y, design, X).rejected for y in lines])
    assert size == pytest.approx(0.05, abs=0.015)  # three standard errors
    assert linearity_test(Y, design, X).p_value < 1e-6
    assert not linearity_test(Y, with_constant(X, np.maximum(X[:, 1] - 1.5, 0)), X).rejected


def test_maximum_likelihood_is_the_peak_of_the_normal_density(posterior):
    def loglik(values):
        covariance = values[6] ** 2 * correlations(X, values[4:6]) + np.eye(80)
        return multivariate_normal.logpdf(
            Y, with_constant(X) @ values[:3], values[3] ** 2 * covariance
        )

    fit = posterior.maximum_likelihood
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik(fit.values))
    nudged = [fit.values * (1 + step * axis) for axis in np.eye(7) for step in (-0.05, 0.05)]
    assert max(map(loglik, nudged)) < fit.loglik + 0.01
    assert fit.values[5] > 3 * fit.values[4]  # only the second variable is nonlinear


def test_importance_sampling_agrees_with_quadrature(posterior):
    axes = np.arange(-4.5, 0.5, 0.3), np.arange(-1.2, 1.8, 0.25), np.arange(-0.4, 2, 0.2)
    thetas = np.array(list(product(*axes)))
    log_density = multivariate_normal(usual_theta(X)).logpdf(thetas) + [
        multivariate_t.logpdf(
            Y, np.full(80, Y.mean()), Y.var() / 2 * (prior_scale(X, t) + np.eye(80)), 0.5
        )
        for t in thetas
    ]
    assert posterior.effective_draws > 300
    np.testing.assert_allclose(
        posterior.means[4:], softmax(log_density) @ np.exp(thetas), rtol=0.06
    )


def test_the_conditional_mean_is_that_of_the_joint_normal():
    theta, points = np.log([0.3, 0.8, 2]), np.array([[1.0, 0.5], [2.0, 2.5]])
    joint = prior_scale(np.vstack([X, points]), theta)
    observed, surprise = joint[:80, :80] + np.eye(80), Y - Y.mean()
    gain = np.linalg.solve(observed, joint[:80, 80:]).T
    variance = (0.25 * Y.var() + surprise @ np.linalg.solve(observed, surprise)) / 80.5
    mean, scale, _ = at_points(theta, X, Y[:, None], points)
    np.testing.assert_allclose(mean, Y.mean() + gain @ surprise)
    np.testing.assert_allclose(
        scale**2, variance * np.diag(joint[80:, 80:] - gain @ joint[:80, 80:])
    )


def test_the_bands_cover_the_true_function(posterior):
    points = np.random.default_rng(3).uniform(0.2, 2.8, (100, 2))
    mean, lower, upper = posterior.conditional_mean(points)
    assert np.abs(mean - truth(points)).mean() < 0.12
    assert np.mean((lower < truth(points)) & (truth(points) < upper)) >= 0.9
    assert (upper - lower).mean() < 0.8
