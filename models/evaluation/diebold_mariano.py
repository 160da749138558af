"""The test of Diebold and Mariano (1995), corrected as in Harvey, Leybourne and Newbold (1997)."""

import numpy as np
from scipy.special import stdtr

from models.contract import Floats
from models.statistics.verdict import Verdict

MIN_FORECASTS = 5


def diebold_mariano(loss: Floats, benchmark_loss: Floats, horizon: int) -> Verdict:
    """Two-sided test of equal expected loss. A negative statistic favours the model.

    With d = loss - benchmark_loss and its autocovariances g:
    DM = mean(d) / sqrt((g[0] + 2 sum(g[1..h-1])) / n) * sqrt((n + 1 - 2h + h(h-1)/n) / n),
    against Student's t with n - 1 degrees of freedom.
    """
    d = loss - benchmark_loss
    n = len(d)
    if n < max(MIN_FORECASTS, 2 * horizon):
        return Verdict(message=f"no test: {n} forecasts are too few at horizon {horizon}")
    if np.allclose(loss, benchmark_loss, rtol=1e-12, atol=0):
        return Verdict(0.0, 1.0, "no difference: the losses are identical")
    if np.ptp(d) == 0:
        return Verdict(message="no test: the losses differ by a constant")

    centred = d - d.mean()
    g = np.array([centred[lag:] @ centred[: n - lag] for lag in range(horizon)]) / n
    variance, message = g[0] + 2 * g[1:].sum(), None
    if variance <= 0:
        variance = g[0] + 2 * (1 - np.arange(1, horizon) / horizon) @ g[1:]
        message = "Bartlett weights, because the unweighted variance is not positive"
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = float(d.mean() * np.sqrt(correction * n / variance))
    return Verdict(statistic, float(2 * stdtr(n - 1, -abs(statistic))), message)
