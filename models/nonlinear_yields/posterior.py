"""The random-field regression's posterior, by importance sampling of theta.

The prior is Hamilton's: 1 / sigma^2 is gamma with shape 0.25 and mean 2 / var y; the coefficients
are normal around (mean y, 0, 0) with the weight of one observation; theta is normal around its
usual value with unit variance. Given theta, all else is conjugate. A draw costs one Cholesky factor
whatever the number of maturities, so they share their draws.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, softmax

from termvol.models.attempt import FitSummary, status_of
from termvol.models.contract import Floats
from termvol.models.nonlinear_yields.field import (
    PARAMETER_NAMES,
    FieldFit,
    Whitened,
    correlations,
    g_of,
    maximum_likelihood,
    usual_theta,
    zeta_squared,
)
from termvol.models.statistics.regression import with_constant

PRIOR_SHAPE = 0.25
ROUNDS = 8
LEAST_PILOT = 60  # draws in the first round
PILOT_SPREAD = 1.3  # their standard deviation, where the prior's is 1
LEAST_PILOT_EFFECTIVE = 5  # draws from which a proposal is estimated
PROPOSAL_FREEDOM = 5  # of the t distributions of later rounds
PEAK_VARIANCE = 0.05  # of a proposal around a peak of the likelihood
CLIMBS = 3  # searches for that peak
FARTHEST = 7.0  # from the prior's centre: beyond, a draw has no weight and W may not factor
LEAST_EFFECTIVE_DRAWS = 20  # of a posterior that counts as converged
SURFACE_DRAWS = 100  # of theta, for the conditional mean
VALUES_PER_DRAW = 40  # of the conditional mean at each, for its band
BAND = (0.025, 0.975)


@dataclass(frozen=True)
class ConjugatePosterior:
    """The posterior at one theta, with a last axis for the maturity where it matters.

    With X and y whitened, the prior mean m and the prior precision P:

        covariance = (P + X'X)⁻¹,    mean = m + covariance X'(y - X m)
    """

    mean: Floats  # of the coefficients
    covariance: Floats  # of the coefficients, over sigma^2
    shape: float  # of the gamma distribution of 1 / sigma^2
    rate: Floats
    log_evidence: Floats  # ln p(y | theta), less a constant

    @classmethod
    def given(cls, whitened: Whitened, x: Floats, y: Floats) -> "ConjugatePosterior":
        design = with_constant(x)
        prior_precision = design.T @ design / len(y)
        prior_mean = np.vstack([y.mean(axis=0), np.zeros((x.shape[1], y.shape[1]))])
        surprise = whitened.y - whitened.design @ prior_mean
        covariance = np.linalg.inv(prior_precision + whitened.design.T @ whitened.design)
        cross = whitened.design.T @ surprise
        squares = np.sum(surprise**2, axis=0) - np.sum(cross * (covariance @ cross), axis=0)
        shape = PRIOR_SHAPE + len(y) / 2
        rate = (PRIOR_SHAPE * y.var(axis=0) + squares) / 2
        determinants = np.linalg.slogdet(covariance).logabsdet / 2 - whitened.half_log_determinant
        log_evidence = determinants - shape * np.log(rate)
        return cls(prior_mean + covariance @ cross, covariance, shape, rate, log_evidence)

    def moments(self, maturity: int) -> tuple[Floats, Floats]:
        """The means and the variances of (a0, a1, a2, sigma), for one column of y."""
        mean_of_square = self.rate[maturity] / (self.shape - 1)
        variance_of_sigma = mean_of_square / (4 * self.shape - 3)  # close, for a large shape
        means = np.append(self.mean[:, maturity], np.sqrt(mean_of_square - variance_of_sigma))
        return means, np.append(mean_of_square * self.covariance.diagonal(), variance_of_sigma)


class ExpectedYields(NamedTuple):
    """The posterior mean of the conditional mean at some points and its 95% band, in percent."""

    mean: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class FieldPosterior:
    """The posterior for one maturity, as weighted draws of theta."""

    x: Floats
    y: Floats
    thetas: Floats  # draws by 3
    weights: Floats  # which sum to 1
    means: Floats  # in the order of PARAMETER_NAMES
    deviations: Floats  # their posterior standard deviations
    maximum_likelihood: FieldFit

    @property
    def effective_draws(self) -> float:
        return float(1 / (self.weights @ self.weights))

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(PARAMETER_NAMES, self.means, strict=True))

    @property
    def std_errors(self) -> dict[str, float]:
        return dict(zip(PARAMETER_NAMES, self.deviations, strict=True))

    @property
    def summary(self) -> FitSummary:
        return FitSummary(
            status_of(self.effective_draws >= LEAST_EFFECTIVE_DRAWS),
            f"{self.effective_draws:.0f} effective draws",
            n_params=len(self.means),
            n_obs=len(self.y),
        )

    def conditional_mean(self, points: Floats, seed: int = 0) -> ExpectedYields:
        """Equation 13 at each row of `points`, which has the columns of x.

        It is a mixture of t distributions, one for each theta of a systematic resample.
        """
        random = np.random.default_rng(seed)
        count = min(SURFACE_DRAWS, int(self.effective_draws) + 1)
        picks = np.searchsorted(self.weights.cumsum(), (np.arange(count) + 0.5) / count)
        total = np.zeros(len(points))
        values = []
        for pick, repeats in zip(*np.unique(picks, return_counts=True), strict=True):
            mean, scale, freedom = at_points(self.thetas[pick], self.x, self.y[:, None], points)
            total += repeats * mean
            size = repeats * VALUES_PER_DRAW * SURFACE_DRAWS // count
            draws = random.standard_t(freedom, (size, 1))
            values.append(mean + scale * np.vstack([draws, -draws]))
        lower, upper = np.quantile(np.vstack(values), BAND, axis=0)
        return ExpectedYields(total / count, lower, upper)


def at_points(theta: Floats, x: Floats, y: Floats, points: Floats) -> tuple[Floats, Floats, float]:
    """The centre, scale and degrees of freedom of the conditional mean's t distribution.

    With q the field's covariance between the sample and a point p, and a the coefficients, the
    centre is (1, p) a + q'W⁻¹(y - X a). y is one column.
    """
    whitened = Whitened.at(theta, x, y)
    given = ConjugatePosterior.given(whitened, x, y)
    zeta2 = zeta_squared(theta)
    q = zeta2 * correlations(x, g_of(theta), points)
    q = solve_triangular(whitened.factor, q, lower=True, check_finite=False)
    loading = with_constant(points) - q.T @ whitened.design
    mean = loading @ given.mean + q.T @ whitened.y
    variance = zeta2 - np.sum(q**2, axis=0) + np.sum(loading @ given.covariance * loading, axis=1)
    return mean[:, 0], np.sqrt(np.maximum(variance, 0) * given.rate / given.shape), 2 * given.shape


def sample_posteriors(x: Floats, y: Floats, draws: int, seed: int = 0) -> list[FieldPosterior]:
    """A posterior for each column of y, which is months by maturities.

    The posterior can have one peak near the likelihood's and another far from it. So the first
    round draws from the prior, the second adds each likelihood's peak, and every round after the
    first adds each posterior as estimated so far. All draws count, against all proposals together.
    """
    from scipy.stats import multivariate_normal, multivariate_t  # slow to import

    random = np.random.default_rng(seed)
    centre = usual_theta(x)
    per_round = math.ceil(draws / ROUNDS)
    sampler = _ImportanceSampler(x, y, prior=multivariate_normal(centre))
    pilot = multivariate_normal(centre, PILOT_SPREAD**2)
    sampler.draw([pilot], max(per_round, LEAST_PILOT), random)
    peaks = [sampler.climb(maturity, CLIMBS) for maturity in range(y.shape[1])]

    for round_number in range(2, ROUNDS + 1):
        moments = [_weighted_moments(sampler.thetas, logs) for logs in sampler.log_weights().T]
        proposals = [multivariate_t(mean, shape, PROPOSAL_FREEDOM) for mean, shape in moments]
        if round_number == 2:
            proposals += [
                multivariate_t(fit.theta, PEAK_VARIANCE, PROPOSAL_FREEDOM) for fit in peaks
            ]
        sampler.draw(proposals, per_round, random)

    weights = softmax(sampler.log_weights(), axis=0)
    return [sampler.posterior(i, weights[:, i], peak) for i, peak in enumerate(peaks)]


class _ImportanceSampler:
    """The draws so far, and the frozen scipy distributions that they came from.

    A maturity is given as the position of its column in y.
    """

    def __init__(self, x: Floats, y: Floats, prior: Any) -> None:
        self._x = x
        self._y = y
        self._prior = prior
        self._proposals: list[tuple[Any, int]] = []  # each with the number of its draws
        self.thetas = np.empty((0, prior.dim))
        self._given: list[ConjugatePosterior] = []  # one for each theta
        self._logliks: list[Floats] = []  # for each theta, by maturity

    def draw(self, proposals: list[Any], count: int, random: np.random.Generator) -> None:
        """Add about `count` draws, shared equally among the proposals."""
        each = max(count // len(proposals), 2)
        self._proposals += [(proposal, each) for proposal in proposals]
        thetas = np.vstack([proposal.rvs(each, random) for proposal in proposals])
        thetas = thetas[np.abs(thetas - self._prior.mean).max(axis=1) < FARTHEST]
        for theta in thetas:
            whitened = Whitened.at(theta, self._x, self._y)
            self._given.append(ConjugatePosterior.given(whitened, self._x, self._y))
            self._logliks.append(whitened.least_squares().loglik)
        self.thetas = np.vstack([self.thetas, thetas])

    def log_weights(self) -> Floats:
        """The log of evidence times prior over the mixture of proposals, as draws by maturities."""
        densities = [proposal.logpdf(self.thetas) + np.log(n) for proposal, n in self._proposals]
        ratio = self._prior.logpdf(self.thetas) - logsumexp(densities, axis=0)
        return np.array([given.log_evidence for given in self._given]) + ratio[:, None]

    def climb(self, maturity: int, starts: int = 1) -> FieldFit:
        """The highest of the likelihood's peaks above the likeliest draws: it has several."""
        best = np.argsort([loglik[maturity] for loglik in self._logliks])[-starts:]
        y = self._y[:, maturity]
        fits = [maximum_likelihood(self._x, y, theta) for theta in self.thetas[best]]
        return max(fits, key=lambda fit: fit.loglik)

    def posterior(self, maturity: int, weights: Floats, peak: FieldFit) -> FieldPosterior:
        """A variance is the mean of those given theta, plus the variance of the means given theta.

        If a later draw is likelier than `peak`, the search for the peak starts again from it.
        """
        moments = np.array([given.moments(maturity) for given in self._given])
        means_given, variances_given = moments.swapaxes(0, 1)
        means_given = np.hstack([means_given, np.exp(self.thetas)])
        variances_given = np.hstack([variances_given, np.zeros_like(self.thetas)])
        means = weights @ means_given
        deviations = np.sqrt(weights @ (variances_given + (means_given - means) ** 2))
        if max(loglik[maturity] for loglik in self._logliks) > peak.loglik:
            peak = self.climb(maturity)
        y = self._y[:, maturity]
        return FieldPosterior(self._x, y, self.thetas, weights, means, deviations, peak)


def _weighted_moments(thetas: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """A weighted mean and covariance, with the weights flattened until several draws count."""
    weights = softmax(log_weights)
    while weights @ weights > 1 / LEAST_PILOT_EFFECTIVE:
        log_weights = 0.8 * log_weights
        weights = softmax(log_weights)
    covariance = np.cov(thetas.T, aweights=weights) + 0.01 * np.eye(thetas.shape[1])
    return weights @ thetas, covariance
