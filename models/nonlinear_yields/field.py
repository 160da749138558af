"""The regression of Hamilton (2001) on two variables x, and his test of linearity.

    y = a0 + a'x + sigma [zeta m(g x) + noise]

m is a Gaussian random field, so y is normal with covariance sigma^2 W, where W = zeta^2 H + I.
theta is the log of (g1, g2, zeta).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist, pdist, squareform
from scipy.special import chdtrc

from models.contract import Floats
from models.statistics.regression import with_constant
from models.statistics.verdict import Verdict

REACH = 5.0  # of theta from its usual value, beyond which the likelihood is flat


def correlation(h: Floats) -> Floats:
    """Equation 10: the overlap of two unit discs whose centres are 2h apart."""
    h = np.minimum(h, 1)
    return (np.arccos(h) - h * np.sqrt(1 - h * h)) * (2 / np.pi)


def correlations(x: Floats, g: Floats, others: Floats | None = None) -> Floats:
    """H among the rows of x, or between them and `others`."""
    if others is not None:
        return correlation(cdist(x * g / 2, others * g / 2))
    matrix = squareform(correlation(pdist(x * g / 2)), checks=False)
    np.fill_diagonal(matrix, 1)
    return matrix


def linearity_test(y: Floats, regressors: Floats, x: Floats) -> Verdict:
    """Equation 11: whether a field in x adds to the regression. Chi-squared with 1 degree."""
    basis = np.linalg.qr(regressors)[0]
    freedom = len(y) - basis.shape[1]
    residuals = y - basis @ (basis.T @ y)
    variance = residuals @ residuals / freedom
    if variance <= 1e-20 * y.var():
        return Verdict(message="no test: the regression fits exactly")
    h = correlations(x, 2 / np.sqrt(x.shape[1] * x.var(axis=0)))
    mh = h - basis @ (basis.T @ h)
    mhm = mh - (mh @ basis) @ basis.T
    trace = mhm.trace()
    spread = 2 * (np.vdot(mhm, mhm) - trace**2 / freedom)
    statistic = float((residuals @ h @ residuals / variance - trace) ** 2 / spread)
    return Verdict(statistic, float(chdtrc(1, statistic)))


def usual_theta(x: Floats) -> Floats:
    """The centre of Hamilton's prior: g = 1 / sqrt(k var x), and zeta = 1."""
    return np.append(-np.log(x.shape[1] * x.var(axis=0)) / 2, 0.0)


@dataclass(frozen=True)
class Whitened:
    """The regression at one theta, with W = L L' divided out. y has a column per maturity."""

    factor: Floats
    design: Floats
    y: Floats

    @classmethod
    def at(cls, theta: Floats, x: Floats, y: Floats) -> "Whitened":
        w = correlations(x, np.exp(theta[:-1]))
        w *= np.exp(2 * theta[-1])
        w.flat[:: len(w) + 1] += 1
        factor = cholesky(w.T, lower=True, overwrite_a=True, check_finite=False)
        both = solve_triangular(factor, with_constant(x, y), lower=True, check_finite=False)
        return cls(factor, *np.split(both, [x.shape[1] + 1], axis=1))

    @property
    def half_log_determinant(self) -> float:
        return float(np.log(self.factor.diagonal()).sum())

    def least_squares(self) -> tuple[Floats, Floats, Floats]:
        """The coefficients, sigma and log likelihood that are best at this theta."""
        coefficients, n = np.linalg.lstsq(self.design, self.y)[0], len(self.y)
        variance = np.mean((self.y - self.design @ coefficients) ** 2, axis=0)
        loglik = -n / 2 * (np.log(2 * np.pi * variance) + 1) - self.half_log_determinant
        return coefficients, np.sqrt(variance), loglik


@dataclass(frozen=True)
class FieldFit:
    values: Floats  # a0, a1, a2, sigma, g1, g2, zeta
    loglik: float
    converged: bool
    at_bound: bool


def maximum_likelihood(x: Floats, y: Floats, start: Floats) -> FieldFit:
    from scipy.optimize import minimize  # slow to import

    def solved(theta: Floats) -> tuple[Floats, Floats, Floats]:
        return Whitened.at(theta, x, y[:, None]).least_squares()

    low, high = usual_theta(x) - REACH, usual_theta(x) + REACH
    start = np.clip(start, low, high - 0.3)
    simplex = np.vstack([start, start + 0.3 * np.eye(len(start))])
    best = minimize(
        lambda theta: -solved(theta)[2].item(),
        start,
        method="Nelder-Mead",
        bounds=list(zip(low, high, strict=True)),
        options={"initial_simplex": simplex, "xatol": 0.01, "fatol": 1e-3},
    )
    coefficients, sigma, loglik = solved(best.x)
    values = np.concatenate([coefficients[:, 0], sigma, np.exp(best.x)])
    at_bound = bool(np.minimum(best.x - low, high - best.x).min() < 0.01)
    return FieldFit(values, loglik.item(), bool(best.success), at_bound)
