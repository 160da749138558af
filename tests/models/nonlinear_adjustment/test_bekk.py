import numpy as np
import pytest
from scipy.stats import multivariate_normal

from termvol.models.nonlinear_adjustment.bekk import Bekk
from termvol.models.nonlinear_adjustment.bekk_likelihood import BekkLikelihood
from termvol.models.nonlinear_adjustment.bekk_systems import bekk
from termvol.models.nonlinear_adjustment.ecm_garch import ecm_garch
from termvol.models.nonlinear_adjustment.general_to_specific import general_to_specific
from termvol.models.nonlinear_adjustment.nech import _restrictions, nech, nech_restricted
from termvol.models.nonlinear_adjustment.regressors import NONLINEAR
from tests.models.nonlinear_adjustment import simulated
from tests.models.nonlinear_adjustment.simulated import A, B, C, adjusting_rates, sample_of


@pytest.fixture(scope="module")
def sample():
    return sample_of(adjusting_rates(300), lags=1)


def test_the_likelihood_agrees_with_a_plain_recursion(sample):
    first = np.cov(sample.changes.T)
    h, expected = first, []
    for e in sample.changes:
        expected.append(multivariate_normal(cov=h).logpdf(e))
        h = C @ C.T + A @ np.outer(e, e) @ A.T + B @ h @ B.T
    covariances, _, logliks = Bekk(C, A, B, first).filter(sample.changes)
    np.testing.assert_allclose(logliks, expected, rtol=1e-10)
    np.testing.assert_allclose(covariances[-1], h, rtol=1e-10)


@pytest.mark.parametrize("restricted", [False, True])
def test_the_score_agrees_with_finite_differences(sample, restricted):
    free = _restrictions(sample.general) if restricted else None
    likelihood = BekkLikelihood(sample.changes, sample.x(sample.general), free)
    theta = likelihood.pack(0.3 * likelihood.ols.coefficients, Bekk(C, A, B, likelihood.first))
    steps = np.diag(np.full(len(theta), 1e-6))
    numeric = [
        (likelihood.logliks(theta + s) - likelihood.logliks(theta - s)).sum() / 2e-6 for s in steps
    ]
    np.testing.assert_allclose(likelihood.value_and_score(theta)[1], numeric, rtol=1e-5, atol=1e-4)


def test_the_roots_of_a_diagonal_model_are_sums_of_products():
    roots = Bekk(np.eye(2), np.diag([0.3, 0.2]), np.diag([0.9, 0.8]), np.eye(2)).roots
    assert roots == pytest.approx([0.09 + 0.81, 0.06 + 0.72, 0.06 + 0.72, 0.04 + 0.64])


def test_nech_recovers_simulated_parameters_within_its_errors():
    long_sample = sample_of(adjusting_rates(4000, seed=1), lags=1)
    fit = nech(long_sample)
    rates = ("short", "medium", "long")
    truth = {
        f"{name}[{rates[i]},{rates[j]}]": value
        for name, matrix in (("A", A), ("B", B), ("C", C))
        for (i, j), value in np.ndenumerate(matrix)
        if name != "C" or i >= j
    }
    truth |= {
        "lambda[short,sm^3]": simulated.SHORT_ON_SM3,
        "lambda[long,sl^3]": simulated.LONG_ON_SL3,
    }
    truth |= {f"phi[{rate},{rate},1]": simulated.MOMENTUM for rate in rates}
    estimates, errors = np.array([fit.parameters[name] for name in truth]).T
    z = (estimates - list(truth.values())) / errors
    assert fit.converged
    assert np.abs(z).max() < 3.5
    assert 0.5 < np.sqrt(np.mean(z**2)) < 1.6  # so the errors are not merely wide
    assert fit.tests["nonlinearity", "short"].rejected
    assert not fit.tests["nonlinearity", "medium"].rejected
    assert fit.tests["restricted_model", None].rejected
    assert fit.tests["diagonal_bekk", None].rejected


def test_each_model_reaches_the_likelihood_of_those_that_it_nests(sample):
    full, restricted = nech(sample), nech_restricted(sample)
    assert full.loglik >= restricted.loglik >= bekk(sample).loglik
    assert full.n_params - restricted.n_params == 14
    assert full.tests["restricted_model", None].statistic == pytest.approx(
        2 * (full.loglik - restricted.loglik)
    )
    nonlinear = restricted.system.coefficients.loc[NONLINEAR]
    assert not nonlinear["short"].any()
    assert nonlinear["medium"].equals(nonlinear["long"])


def test_ecm_garch_agrees_with_arch():
    from arch import arch_model

    sample = sample_of(adjusting_rates(1500, seed=2), lags=1)
    ours = ecm_garch(sample).parameters
    x = np.linalg.qr(sample.x(general_to_specific(sample, "short")))[0][:, 1:] * len(sample) ** 0.5
    theirs = arch_model(10 * sample.changes[:, 0], x, mean="LS").fit(disp="off")
    for name, other in (("arch[short]", "alpha[1]"), ("garch[short]", "beta[1]")):
        assert ours[name][0] == pytest.approx(theirs.params[other], abs=0.005)
        assert ours[name][1] == pytest.approx(theirs.std_err[other], rel=0.1)
