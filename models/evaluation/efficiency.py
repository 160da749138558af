"""Regression tests of forecasts and residuals: efficiency, encompassing and serial correlation."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import fdtrc

from models.contract import Floats
from models.statistics.long_run_variance import newey_west_covariance
from models.statistics.regression import least_squares, with_constant
from models.statistics.restrictions import wald
from models.statistics.verdict import Verdict

MIN_OBSERVATIONS = 20
SERIAL_ORDERS = (1, 5, 10)  # the days of serial correlation that De Pooter (2007) tests


@dataclass(frozen=True)
class RobustRegression:
    coefficients: Floats  # the constant's first
    covariance: Floats  # of the coefficients, by Newey and West (1987)
    r_squared: float

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def wald(self, positions: list[int], null: list[float]) -> Verdict:
        """The test that the coefficients at `positions` equal `null`."""
        if self.r_squared > 1 - 1e-12:
            return Verdict.no_test("the regression fits exactly")
        distances = self.coefficients[positions] - null
        return wald(distances, self.covariance[np.ix_(positions, positions)])


@dataclass(frozen=True)
class RegressionTest:
    """A test, with figures of its regression by name. There are none if it could not be run."""

    verdict: Verdict
    figures: dict[str, float] = field(default_factory=dict)


def robust_regression(y: Floats, *regressors: Floats, horizon: int = 1) -> RobustRegression:
    """y on a constant and the regressors, or a ValueError that says why not.

    Each array has a value for each of n periods. The Bartlett bandwidth is 4 (n / 100)^(2/9), or
    twice the overlap of errors `horizon` periods ahead if that is more.
    """
    if len(y) < max(MIN_OBSERVATIONS, 4 * horizon):
        raise ValueError(f"{len(y)} observations are too few at horizon {horizon}")
    if np.ptp(y) == 0:
        raise ValueError("the outcome is constant")
    fit = least_squares(y, with_constant(*regressors))
    lags = max(int(4 * (fit.n_obs / 100) ** (2 / 9)), 2 * (horizon - 1))
    outcome = fit.regressors @ fit.coefficients + fit.residuals  # y, less the rows with gaps
    r_squared = float(1 - fit.residuals.var() / outcome.var())
    return RobustRegression(fit.coefficients, newey_west_covariance(fit, lags), r_squared)


def mincer_zarnowitz(actual: Floats, forecast: Floats, horizon: int) -> RegressionTest:
    """actual = b0 + b1 forecast + e, and the Wald test that b0 = 0 and b1 = 1."""
    try:
        fit = robust_regression(actual, forecast, horizon=horizon)
    except ValueError as error:
        return RegressionTest(Verdict.no_test(error))
    figures = {
        "mz_intercept": fit.coefficients[0],
        "mz_slope": fit.coefficients[1],
        "mz_intercept_error": fit.std_errors[0],
        "mz_slope_error": fit.std_errors[1],
        "r_squared": fit.r_squared,
    }
    return RegressionTest(fit.wald(positions=[0, 1], null=[0, 1]), figures)


def encompassing(actual: Floats, benchmark: Floats, rival: Floats, horizon: int) -> RegressionTest:
    """actual = b0 + b1 benchmark + b2 rival + e, and the Wald test that the rival adds nothing."""
    try:
        fit = robust_regression(actual, benchmark, rival, horizon=horizon)
    except ValueError as error:
        return RegressionTest(Verdict.no_test(error))
    return RegressionTest(fit.wald(positions=[2], null=[0]), {"r_squared": fit.r_squared})


def log_error_correlation(actual: Floats, forecast: Floats) -> dict[int, Verdict]:
    """Tests of serial correlation in ln(actual / forecast), up to each of `SERIAL_ORDERS`."""
    errors, constant = np.log(actual / forecast), np.ones((1, len(actual)))
    return {order: serial_correlation(errors, constant, order) for order in SERIAL_ORDERS}


def serial_correlation(residuals: Floats, gradients: Floats, order: int) -> Verdict:
    """The F form of the Breusch-Godfrey test, that n residuals have no correlation to `order` lags.

    `gradients` is k fitted parameters by n. With S0 the sum of squares of the residuals regressed
    on the gradients, and S1 that with their own q lags added,
    F = ((S0 - S1) / q) / (S1 / (n - k - q)).
    """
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
