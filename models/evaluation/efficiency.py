"""Regression tests of forecasts and residuals: efficiency, encompassing and serial correlation."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from models.contract import Floats
from models.statistics.regression import least_squares, with_constant
from models.statistics.verdict import Verdict

MIN_OBSERVATIONS = 20


@dataclass(frozen=True)
class RobustRegression:
    coefficients: Floats
    covariance: Floats  # Newey and West (1987)
    r_squared: float

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def wald(self, which: list[int], null: list[float]) -> Verdict:
        """That the coefficients at the positions `which` equal `null`."""
        distance, covariance = (
            self.coefficients[which] - null,
            self.covariance[np.ix_(which, which)],
        )
        if self.r_squared > 1 - 1e-12:
            return Verdict(message="no test: the regression fits exactly")
        statistic = float(distance @ np.linalg.solve(covariance, distance))
        return Verdict(statistic, float(chdtrc(len(which), statistic)))


def robust_regression(y: Floats, *regressors: Floats, horizon: int = 1) -> RobustRegression:
    """y on a constant and the regressors, or a ValueError that says why not.

    The Bartlett bandwidth is 4 (n / 100)^(2/9), or twice the overlap of the errors if that is more.
    """
    from statsmodels.stats.sandwich_covariance import S_hac_simple  # slow to import

    if len(y) < max(MIN_OBSERVATIONS, 4 * horizon):
        raise ValueError(f"{len(y)} observations are too few at horizon {horizon}")
    if np.ptp(y) == 0:
        raise ValueError("the outcome is constant")
    fit = least_squares(y, with_constant(*regressors))
    lags = max(int(4 * (fit.n_obs / 100) ** (2 / 9)), 2 * (horizon - 1))
    meat = S_hac_simple(fit.regressors * fit.residuals[:, None], lags)
    bread = np.linalg.inv(fit.regressors.T @ fit.regressors)
    outcome = fit.regressors @ fit.coefficients + fit.residuals
    r_squared = float(1 - fit.residuals.var() / outcome.var())
    return RobustRegression(fit.coefficients, bread @ meat @ bread, r_squared)


def serial_correlation(residuals: Floats, gradients: Floats, order: int) -> Verdict:
    """The F form of the Breusch-Godfrey test. `gradients` has a row for each fitted parameter."""
    n = len(residuals)
    freedom = n - len(gradients) - order
    if freedom < MIN_OBSERVATIONS:
        return Verdict(message=f"no test: {n} residuals are too few")
    lagged = [np.pad(residuals[:-lag], (lag, 0)) for lag in range(1, order + 1)]

    def unexplained(x: Floats) -> float:
        return float(np.sum((residuals - x.T @ np.linalg.lstsq(x.T, residuals)[0]) ** 2))

    restricted, free = unexplained(gradients), unexplained(np.vstack([gradients, *lagged]))
    if free == 0:
        return Verdict(message="no test: the residuals are constant")
    statistic = max(restricted - free, 0) / order / (free / freedom)
    return Verdict(statistic, float(fdtrc(order, freedom, statistic)))
