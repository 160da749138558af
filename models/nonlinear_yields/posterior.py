"""The random-field regression's posterior, by importance sampling of theta.

The prior is Hamilton's: 1 / sigma^2 is gamma with shape 0.25 and mean 2 / var y; the coefficients
are normal around (mean y, 0, 0) with the weight of one observation; theta is normal around its
usual value with unit variance. Given theta, all else is conjugate. A draw costs one Cholesky factor
whatever the number of maturities, so they share their draws.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, softmax

from models.contract import Floats
from models.nonlinear_yields.field import (
    FieldFit,
    Whitened,
    correlations,
    maximum_likelihood,
    usual_theta,
)
from models.statistics.regression import with_constant

PRIOR_SHAPE = 0.25
ROUNDS, LEAST_PILOT, PILOT_SPREAD, LEAST_PILOT_EFFECTIVE = 8, 60, 1.3, 5
PROPOSAL_FREEDOM, PEAK_VARIANCE = 5, 0.05
CLIMBS = 3
FARTHEST = 7.0  # from the prior's centre: beyond, a draw has no weight and W may not factor
SURFACE_DRAWS, VALUES_PER_DRAW = 100, 40
BAND = (0.025, 0.975)


@dataclass(frozen=True)
class Conditional:
    """The posterior at one theta, with a last axis for the maturity where it matters."""

    mean: Floats  # of the coefficients
    covariance: Floats  # of the coefficients, over sigma^2
    shape: float  # of the gamma distribution of 1 / sigma^2
    rate: Floats
    log_evidence: Floats  # less a constant

    @classmethod
    def given(cls, whitened: Whitened, x: Floats, y: Floats) -> "Conditional":
        design = with_constant(x)
        precision = design.T @ design / len(y)
        prior = np.vstack([y.mean(axis=0), np.zeros((x.shape[1], y.shape[1]))])
        surprise = whitened.y - whitened.design @ prior
        covariance = np.linalg.inv(precision + whitened.design.T @ whitened.design)
        pull = whitened.design.T @ surprise
        squares = np.sum(surprise**2, axis=0) - np.sum(pull * (covariance @ pull), axis=0)
        shape, rate = PRIOR_SHAPE + len(y) / 2, (PRIOR_SHAPE * y.var(axis=0) + squares) / 2
        determinants = np.linalg.slogdet(covariance)[1] / 2 - whitened.half_log_determinant
        return cls(
            prior + covariance @ pull, covariance, shape, rate, determinants - shape * np.log(rate)
        )

    @property
    def variance(self) -> Floats:
        """The mean of sigma^2."""
        return self.rate / (self.shape - 1)


@dataclass(frozen=True)
class Posterior:
    """Of one maturity."""

    x: Floats
    y: Floats
    thetas: Floats
    weights: Floats
    means: Floats  # of a0, a1, a2, sigma, g1, g2, zeta
    std_errors: Floats
    maximum_likelihood: FieldFit

    @property
    def effective_draws(self) -> float:
        return float(1 / (self.weights @ self.weights))

    def conditional_mean(self, points: Floats, seed: int = 0) -> Floats:
        """Equation 13 at each row of `points`: rows of its posterior mean and its 95% band."""
        random, y = np.random.default_rng(seed), self.y[:, None]
        count = min(SURFACE_DRAWS, int(self.effective_draws) + 1)
        picks = np.searchsorted(self.weights.cumsum(), (np.arange(count) + 0.5) / count)
        total, values = np.zeros(len(points)), []
        for pick, repeats in zip(*np.unique(picks, return_counts=True), strict=True):
            mean, sd, freedom = at_points(self.thetas[pick], self.x, y, points)
            total += repeats * mean
            draws = random.standard_t(
                freedom, (repeats * VALUES_PER_DRAW * SURFACE_DRAWS // count, 1)
            )
            values.append(mean + sd * np.vstack([draws, -draws]))
        return np.vstack([total / count, np.quantile(np.vstack(values), BAND, axis=0)])


def at_points(theta: Floats, x: Floats, y: Floats, points: Floats) -> tuple[Floats, Floats, float]:
    """The centre, scale and degrees of freedom of the conditional mean's t distribution."""
    whitened, zeta2 = Whitened.at(theta, x, y), np.exp(2 * theta[-1])
    given = Conditional.given(whitened, x, y)
    q = zeta2 * correlations(x, np.exp(theta[:-1]), points)
    q = solve_triangular(whitened.factor, q, lower=True, check_finite=False)
    loading = with_constant(points) - q.T @ whitened.design
    mean = loading @ given.mean + q.T @ whitened.y
    spread = zeta2 - np.sum(q**2, axis=0) + np.sum(loading @ given.covariance * loading, axis=1)
    return mean[:, 0], np.sqrt(np.maximum(spread, 0) * given.rate / given.shape), 2 * given.shape


def sample_posteriors(x: Floats, y: Floats, draws: int, seed: int = 0) -> list[Posterior]:
    """One for each column of y.

    The posterior can have one peak near the likelihood's and another far from it. So the first
    round draws from the prior, the second adds each likelihood's peak, and every round after the
    first adds each posterior as estimated so far. All draws count, against all proposals together.
    """
    from scipy.stats import multivariate_normal, multivariate_t  # slow to import

    random, centre, count = np.random.default_rng(seed), usual_theta(x), -(-draws // ROUNDS)
    sample = _Sample(x, y, multivariate_normal(centre))
    sample.draw([multivariate_normal(centre, PILOT_SPREAD**2)], max(count, LEAST_PILOT), random)
    peaks = [sample.climb(i, CLIMBS) for i in range(y.shape[1])]
    around_peaks = [(np.log(fit.values[-len(centre) :]), PEAK_VARIANCE) for fit in peaks]
    for extra in (around_peaks, *[[]] * (ROUNDS - 2)):
        shapes = [*(_moments(sample.thetas, w) for w in sample.log_weights().T), *extra]
        sample.draw([multivariate_t(*shape, PROPOSAL_FREEDOM) for shape in shapes], count, random)

    posteriors = []
    for i, (weights, peak) in enumerate(
        zip(softmax(sample.log_weights(), 0).T, peaks, strict=True)
    ):
        first, within = np.array([_summary(own, i) for own in sample.given]).transpose(1, 0, 2)
        first = np.hstack([first, np.exp(sample.thetas)])
        means = weights @ first
        std_errors = np.sqrt(
            weights @ (np.pad(within, ((0, 0), (0, len(centre)))) + (first - means) ** 2)
        )
        if max(loglik[i] for loglik in sample.logliks) > peak.loglik:
            peak = sample.climb(i)
        posteriors.append(Posterior(x, y[:, i], sample.thetas, weights, means, std_errors, peak))
    return posteriors


class _Sample:
    """The draws so far, and the frozen scipy distributions that they came from."""

    def __init__(self, x: Floats, y: Floats, prior: Any) -> None:
        self._x, self._y, self._prior = x, y, prior
        self._proposals: list[tuple[Any, int]] = []
        self.thetas = np.empty((0, prior.dim))
        self.given: list[Conditional] = []
        self.logliks: list[Floats] = []

    def draw(self, proposals: list[Any], count: int, random: np.random.Generator) -> None:
        each = max(count // len(proposals), 2)
        self._proposals += [(proposal, each) for proposal in proposals]
        thetas = np.vstack([proposal.rvs(each, random) for proposal in proposals])
        thetas = thetas[np.abs(thetas - self._prior.mean).max(axis=1) < FARTHEST]
        for theta in thetas:
            whitened = Whitened.at(theta, self._x, self._y)
            self.given.append(Conditional.given(whitened, self._x, self._y))
            self.logliks.append(whitened.least_squares()[2])
        self.thetas = np.vstack([self.thetas, thetas])

    def log_weights(self) -> Floats:
        """Draws by maturities."""
        proposed = logsumexp(
            [p.logpdf(self.thetas) + np.log(n) for p, n in self._proposals], axis=0
        )
        ratio = self._prior.logpdf(self.thetas) - proposed
        return np.array([own.log_evidence for own in self.given]) + ratio[:, None]

    def climb(self, i: int, starts: int = 1) -> FieldFit:
        """The highest of the likelihood's peaks above the likeliest draws: it has several."""
        best = np.argsort([loglik[i] for loglik in self.logliks])[-starts:]
        fits = [maximum_likelihood(self._x, self._y[:, i], theta) for theta in self.thetas[best]]
        return max(fits, key=lambda fit: fit.loglik)


def _summary(given: Conditional, i: int) -> tuple[Floats, Floats]:
    """The mean and variance of the coefficients and of sigma, given theta."""
    variance = given.variance[i]
    of_sigma = variance / (4 * given.shape - 3)
    means = np.append(given.mean[:, i], np.sqrt(variance - of_sigma))
    return means, np.append(variance * given.covariance.diagonal(), of_sigma)


def _moments(thetas: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """A weighted mean and covariance, with the weights flattened until several draws count."""
    weights = softmax(log_weights)
    while weights @ weights > 1 / LEAST_PILOT_EFFECTIVE:
        log_weights = 0.8 * log_weights
        weights = softmax(log_weights)
    covariance = np.cov(thetas.T, aweights=weights) + 0.01 * np.eye(thetas.shape[1])
    return weights @ thetas, covariance
