"""The test of Breusch (1978) and Godfrey (1978) for serial correlation in residuals."""

import numpy as np
from scipy.special import fdtrc

from termvol.models.contract import Floats
from termvol.models.statistics.verdict import Verdict

LEAST_FREEDOM = 20
SERIAL_ORDERS = (1, 5, 10)  # the days of serial correlation that De Pooter (2007) tests


def serial_correlation(residuals: Floats, gradients: Floats, order: int) -> Verdict:
    """The F form of the Breusch-Godfrey test, that n residuals have no correlation to `order` lags.

    `gradients` is k fitted parameters by n. With S0 the sum of squares of the residuals regressed
    on the gradients, and S1 that with their own q lags added,
    F = ((S0 - S1) / q) / (S1 / (n - k - q)).
    """
    n = len(residuals)
    freedom = n - len(gradients) - order
    if freedom < LEAST_FREEDOM:
        return Verdict.no_test(f"{n} residuals are too few")
    lagged = [np.pad(residuals[:-lag], (lag, 0)) for lag in range(1, order + 1)]

    def unexplained(x: Floats) -> float:
        return float(np.sum((residuals - x.T @ np.linalg.lstsq(x.T, residuals)[0]) ** 2))

    restricted, free = unexplained(gradients), unexplained(np.vstack([gradients, *lagged]))
    if free == 0:
        return Verdict.no_test("the residuals are constant")
    statistic = max(restricted - free, 0) / order / (free / freedom)
    return Verdict(statistic, float(fdtrc(order, freedom, statistic)))
