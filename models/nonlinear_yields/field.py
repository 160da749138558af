"""The regression of Hamilton (2001) on two variables x, and his test of linearity.

    y = a0 + a'x + sigma [zeta m(g x) + noise]

m is a Gaussian random field, so y is normal with covariance sigma^2 W, where W = zeta^2 H + I.
theta is the log of (g1, g2, zeta). x is n months by 2, and y is in percent.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist, pdist, squareform
from scipy.special import chdtrc

from termvol.models.attempt import FitSummary, status_of
from termvol.models.contract import Floats
from termvol.models.statistics.regression import with_constant
from termvol.models.statistics.verdict import Verdict

PARAMETER_NAMES = ("alpha[const]", "alpha[r]", "alpha[v]", "sigma", "g[r]", "g[v]", "zeta")
REACH = 5.0  # of theta from its usual value, beyond which the likelihood is flat
FIRST_STEP = 0.3  # of the search, in theta
THETA_TOLERANCE = 0.01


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
    """Equation 11: whether a field in x adds to the regression of y on `regressors`.

        nu² = (e'He / s² - tr MHM)² / (2 tr (MHM - M tr MHM / (n - k))²)

    M takes out the k regressors, e = My, and s² = e'e / (n - k). H is at g = 2 / sqrt(2 var x).
    Under the null of no field, nu² is chi-squared with one degree of freedom.
    """
    basis = np.linalg.qr(regressors).Q
    freedom = len(y) - basis.shape[1]
    residuals = y - basis @ (basis.T @ y)
    variance = residuals @ residuals / freedom
    if variance <= 1e-20 * y.var():
        return Verdict.no_test("the regression fits exactly")
    h = correlations(x, 2 / np.sqrt(x.shape[1] * x.var(axis=0)))
    mh = h - basis @ (basis.T @ h)
    mhm = mh - (mh @ basis) @ basis.T
    trace = mhm.trace()
    denominator = 2 * (np.vdot(mhm, mhm) - trace**2 / freedom)
    statistic = float((residuals @ h @ residuals / variance - trace) ** 2 / denominator)
    persistence = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    caveat = None
    if persistence > 2 / np.sqrt(len(y)):
        caveat = (
            f"the residuals have an autocorrelation of {persistence:.2f}, and the test takes them "
            "as independent: it may reject a right form"
        )
    return Verdict(statistic, float(chdtrc(1, statistic)), caveat)


def g_of(theta: Floats) -> Floats:
    return np.exp(theta[:-1])


def zeta_squared(theta: Floats) -> float:
    return float(np.exp(2 * theta[-1]))


def usual_theta(x: Floats) -> Floats:
    """The centre of Hamilton's prior: g = 1 / sqrt(k var x), and zeta = 1."""
    return np.append(-np.log(x.shape[1] * x.var(axis=0)) / 2, 0.0)


class ProfileFit(NamedTuple):
    """What is likeliest at one theta. The last axis of each is the maturity."""

    coefficients: Floats
    sigma: Floats
    loglik: Floats


@dataclass(frozen=True)
class Whitened:
    """The regression at one theta, with W = L L' divided out. y has a column per maturity."""

    factor: Floats  # L
    design: Floats  # L⁻¹ (1, x)
    y: Floats  # L⁻¹ y

    @classmethod
    def at(cls, theta: Floats, x: Floats, y: Floats) -> "Whitened":
        w = correlations(x, g_of(theta))
        w *= zeta_squared(theta)
        w[np.diag_indices_from(w)] += 1
        factor = cholesky(w.T, lower=True, overwrite_a=True, check_finite=False)
        both = solve_triangular(factor, with_constant(x, y), lower=True, check_finite=False)
        design, whitened_y = np.split(both, [x.shape[1] + 1], axis=1)
        return cls(factor, design, whitened_y)

    @property
    def half_log_determinant(self) -> float:
        return float(np.log(self.factor.diagonal()).sum())

    def least_squares(self) -> ProfileFit:
        """Generalised least squares: loglik = -n/2 (ln(2 pi sigma²) + 1) - ln det L."""
        n = len(self.y)
        coefficients, *_ = np.linalg.lstsq(self.design, self.y)
        variance = np.mean((self.y - self.design @ coefficients) ** 2, axis=0)
        loglik = -n / 2 * (np.log(2 * np.pi * variance) + 1) - self.half_log_determinant
        return ProfileFit(coefficients, np.sqrt(variance), loglik)


@dataclass(frozen=True)
class FieldFit:
    values: Floats  # in the order of PARAMETER_NAMES
    loglik: float
    n_obs: int
    converged: bool
    at_bound: bool

    @property
    def theta(self) -> Floats:
        return np.log(self.values[PARAMETER_NAMES.index("g[r]") :])

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(PARAMETER_NAMES, self.values, strict=True))

    @property
    def summary(self) -> FitSummary:
        message = "g or zeta is at a bound of the search" if self.at_bound else None
        status = status_of(self.converged)
        return FitSummary(status, message, self.loglik, len(self.values), self.n_obs)


def maximum_likelihood(x: Floats, y: Floats, start: Floats) -> FieldFit:
    """The peak above `start` of one yield's likelihood. Only theta has to be searched for."""
    from scipy.optimize import minimize  # slow to import

    def profile(theta: Floats) -> ProfileFit:
        return Whitened.at(theta, x, y[:, None]).least_squares()

    low, high = usual_theta(x) - REACH, usual_theta(x) + REACH
    start = np.clip(start, low, high - FIRST_STEP)
    simplex = np.vstack([start, start + FIRST_STEP * np.eye(len(start))])
    best = minimize(
        lambda theta: -profile(theta).loglik.item(),
        start,
        method="Nelder-Mead",
        bounds=list(zip(low, high, strict=True)),
        options={"initial_simplex": simplex, "xatol": THETA_TOLERANCE, "fatol": 1e-3},
    )
    peak = profile(best.x)
    values = np.concatenate([peak.coefficients[:, 0], peak.sigma, np.exp(best.x)])
    at_bound = bool(np.minimum(best.x - low, high - best.x).min() < THETA_TOLERANCE)
    return FieldFit(values, peak.loglik.item(), len(y), bool(best.success), at_bound)
