"""The short rate's GARCH with a level effect, equations 16 and 17.

    r[t] = c + phi r[t-1] + e[t],    v[t] = w0 + w1 e[t-1]^2 + w2 v[t-1] + w3 r[t-1]

The rate r is monthly and in percent, and v[t], the variance of e[t], is in percent squared.
"""

from dataclasses import dataclass

import numpy as np

from termvol.models.attempt import FitSummary, status_of
from termvol.models.contract import Floats
from termvol.models.statistics.regression import least_squares, with_constant

NAMES = ("c", "phi", "omega[0]", "omega[1]", "omega[2]", "omega[3]")
LEAST_VARIANCE = 1e-4  # a basis point, squared: w0 is usually negative
# Where searches start: w1, w2, and the share of the remaining variance that the level explains.
STARTS = ((0.2, 0.7, 0.0), (0.2, 0.7, 1.0), (0.4, 0.55, 0.5), (0.1, 0.85, 0.5))
_FREE = (None, None)
BOUNDS = (_FREE, _FREE, _FREE, (0, 2), (0, 0.999), _FREE)  # in the order of NAMES


@dataclass(frozen=True)
class ShortRate:
    theta: Floats  # in the order of NAMES
    first_variance: float

    def variances(self, rate: Floats) -> Floats:
        """Element t is the variance of r[t+1], given the rates up to t."""
        from scipy.signal import lfilter  # slow to import

        _, _, w0, w1, w2, w3 = self.theta
        news = w0 + w1 * self.shocks(rate) ** 2 + w3 * rate[1:]
        later, _ = lfilter([1.0], [1.0, -w2], news, zi=[w2 * self.first_variance])
        return np.maximum(np.append(self.first_variance, later), LEAST_VARIANCE)

    def shocks(self, rate: Floats) -> Floats:
        c, phi, *_ = self.theta
        return rate[1:] - c - phi * rate[:-1]

    def factors(self, rate: Floats) -> Floats:
        """Months by (r[t], v[t+1]). The first month, with no shock, is left out."""
        return np.column_stack([rate, self.variances(rate)])[1:]

    def loglik(self, rate: Floats) -> float:
        v = self.variances(rate)[:-1]
        return float(-np.sum(np.log(2 * np.pi * v) + self.shocks(rate) ** 2 / v) / 2)


@dataclass(frozen=True)
class ShortRateFit:
    model: ShortRate
    std_errors: Floats
    loglik: float
    converged: bool
    factors: Floats  # of the sample that was fitted

    @property
    def variances(self) -> Floats:
        return self.factors[:, 1]

    @property
    def summary(self) -> FitSummary:
        floored = int(np.sum(self.variances <= LEAST_VARIANCE))
        message = f"the variance is at its floor in {floored} months" if floored else None
        status = status_of(self.converged)
        return FitSummary(status, message, self.loglik, len(NAMES), len(self.factors))


def fit_factors(rate: Floats) -> ShortRateFit:
    """`fit_short_rate`, refused if its variance is constant and so cannot serve as a factor."""
    fit = fit_short_rate(rate)
    if np.ptp(fit.variances) == 0:
        raise ValueError("the short rate's variance is constant")
    return fit


def fit_short_rate(rate: Floats) -> ShortRateFit:
    """Maximise the normal likelihood, with v starting at the least-squares residuals' variance.

    The standard errors are from the numerical Hessian.
    """
    from scipy.optimize import minimize  # slow to import
    from statsmodels.tools.numdiff import approx_hess3

    regression = least_squares(rate[1:], with_constant(rate[:-1]))
    variance = float(regression.residuals.var())
    level = np.abs(rate).mean()
    if variance < LEAST_VARIANCE:
        raise ValueError("the short rate hardly moves")
    # The search is over theta / units, whose elements are of like size.
    units = np.array(
        [variance**0.5, variance**0.5 / level, variance / 10, 1, 1, variance / level / 10]
    )

    def cost(x: Floats) -> float:
        return -ShortRate(x * units, variance).loglik(rate) / len(rate)

    def start(w1: float, w2: float, by_level: float) -> Floats:
        rest = (1 - w1 - w2) * variance
        omega = [(1 - by_level) * rest, w1, w2, by_level * rest / level]
        return np.append(regression.coefficients, omega) / units

    options = {"ftol": 1e-11, "maxiter": 500}
    fits = [
        minimize(cost, start(*s), method="SLSQP", bounds=BOUNDS, options=options) for s in STARTS
    ]
    best = min(fits, key=lambda fit: fit.fun)
    # The floor puts kinks in the likelihood, which a search without gradients can cross.
    options = {"xatol": 1e-5, "fatol": 1e-10, "maxfev": 5000, "adaptive": True}
    best = minimize(cost, best.x, method="Nelder-Mead", bounds=BOUNDS, options=options)
    variances = np.diag(np.linalg.pinv(len(rate) * approx_hess3(best.x, cost)))
    std_errors = units * np.sqrt(np.where(variances > 0, variances, np.nan))
    model = ShortRate(best.x * units, variance)
    return ShortRateFit(
        model, std_errors, model.loglik(rate), bool(best.success), model.factors(rate)
    )
