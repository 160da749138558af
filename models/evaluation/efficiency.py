"""Regression tests of forecasts: efficiency, encompassing and serial correlation of errors."""

from dataclasses import dataclass, field

import numpy as np

from termvol.models.contract import Floats
from termvol.models.statistics.long_run_variance import newey_west_covariance
from termvol.models.statistics.regression import least_squares, with_constant
from termvol.models.statistics.restrictions import wald
from termvol.models.statistics.serial_correlation import SERIAL_ORDERS, serial_correlation
from termvol.models.statistics.verdict import Verdict

MIN_OBSERVATIONS = 20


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


def encompassing(
    actual: Floats, first: Floats, second: Floats, horizon: int
) -> list[RegressionTest]:
    """actual = b0 + b1 first + b2 second + e, and the Wald tests that b1 = 0 and that b2 = 0.

    Each says whether that forecast adds nothing to the other.
    """
    try:
        fit = robust_regression(actual, first, second, horizon=horizon)
    except ValueError as error:
        return [RegressionTest(Verdict.no_test(error))] * 2
    figures = {"r_squared": fit.r_squared}
    return [RegressionTest(fit.wald([position], null=[0]), figures) for position in (1, 2)]


def log_error_correlation(actual: Floats, forecast: Floats) -> dict[int, Verdict]:
    """Tests of serial correlation in ln(actual / forecast), up to each of `SERIAL_ORDERS`."""
    errors, constant = np.log(actual / forecast), np.ones((1, len(actual)))
    return {order: serial_correlation(errors, constant, order) for order in SERIAL_ORDERS}
