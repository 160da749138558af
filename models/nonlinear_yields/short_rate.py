"""The short rate's GARCH with a level effect, equations 16 and 17.

r[t] = c + phi r[t-1] + e[t],    v[t] = w0 + w1 e[t-1]^2 + w2 v[t-1] + w3 r[t-1]
"""

from dataclasses import dataclass

import numpy as np

from models.contract import Floats
from models.statistics.regression import least_squares, with_constant

NAMES = ("c", "phi", "omega[0]", "omega[1]", "omega[2]", "omega[3]")
LEAST_VARIANCE = 1e-4  # a basis point, squared: w0 is usually negative
STARTS = ((0.2, 0.7, 0.0), (0.2, 0.7, 1.0), (0.4, 0.55, 0.5), (0.1, 0.85, 0.5))  # w1, w2, level


@dataclass(frozen=True)
class ShortRate:
    theta: Floats  # in the order of NAMES
    first_variance: float

    def variances(self, rate: Floats) -> Floats:
        """Element t is the variance of r[t+1], given the rates up to t."""
        from scipy.signal import lfilter  # slow to import

        w0, w1, w2, w3 = self.theta[2:]
        news = w0 + w1 * self.shocks(rate) ** 2 + w3 * rate[1:]
        later = lfilter([1.0], [1.0, -w2], news, zi=[w2 * self.first_variance])[0]
        return np.maximum(np.append(self.first_variance, later), LEAST_VARIANCE)

    def shocks(self, rate: Floats) -> Floats:
        return rate[1:] - self.theta[0] - self.theta[1] * rate[:-1]

    def loglik(self, rate: Floats) -> float:
        v = self.variances(rate)[:-1]
        return float(-np.sum(np.log(2 * np.pi * v) + self.shocks(rate) ** 2 / v) / 2)


@dataclass(frozen=True)
class ShortRateFit:
    model: ShortRate
    std_errors: Floats
    loglik: float
    converged: bool


def fit_short_rate(rate: Floats) -> ShortRateFit:
    """By maximum likelihood, starting the variance at that of the least-squares residuals."""
    from scipy.optimize import minimize  # slow to import
    from statsmodels.tools.numdiff import approx_hess3

    regression = least_squares(rate[1:], with_constant(rate[:-1]))
    variance, level = float(regression.residuals.var()), np.abs(rate).mean()
    if variance < LEAST_VARIANCE:
        raise ValueError("the short rate hardly moves")
    units = np.array(
        [variance**0.5, variance**0.5 / level, variance / 10, 1, 1, variance / level / 10]
    )

    def cost(x: Floats) -> float:
        return -ShortRate(x * units, variance).loglik(rate) / len(rate)

    def start(w1: float, w2: float, by_level: float) -> Floats:
        rest = (1 - w1 - w2) * variance
        omega = [(1 - by_level) * rest, w1, w2, by_level * rest / level]
        return np.append(regression.coefficients, omega) / units

    bounds = [(None, None)] * 3 + [(0, 2), (0, 0.999), (None, None)]
    options = {"ftol": 1e-11, "maxiter": 500}
    fits = [
        minimize(cost, start(*s), method="SLSQP", bounds=bounds, options=options) for s in STARTS
    ]
    best = min(fits, key=lambda fit: fit.fun)
    # The floor puts kinks in the likelihood, which a search without gradients can cross.
    options = {"xatol": 1e-5, "fatol": 1e-10, "maxfev": 5000, "adaptive": True}
    best = minimize(cost, best.x, method="Nelder-Mead", bounds=bounds, options=options)
    variances = np.diag(np.linalg.pinv(len(rate) * approx_hess3(best.x, cost)))
    std_errors = units * np.sqrt(np.where(variances > 0, variances, np.nan))
    model = ShortRate(best.x * units, variance)
    return ShortRateFit(model, std_errors, model.loglik(rate), bool(best.success))
