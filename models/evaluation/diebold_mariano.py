"""The test of Diebold and Mariano (1995), corrected as in Harvey, Leybourne and Newbold (1997)."""

import numpy as np
from scipy.special import stdtr

from models.contract import Floats
from models.statistics.long_run_variance import long_run_variance, unweighted_long_run_variance
from models.statistics.verdict import Verdict

MIN_FORECASTS = 5


def diebold_mariano(loss: Floats, benchmark_loss: Floats, horizon: int) -> Verdict:
    """Two-sided test of equal expected loss. A negative statistic favours the model.

    With d = loss - benchmark_loss and its autocovariances g:
    DM = mean(d) / sqrt((g[0] + 2 sum(g[1..h-1])) / n) * sqrt((n + 1 - 2h + h(h-1)/n) / n),
    against Student's t with n - 1 degrees of freedom. Each array has the losses of n forecasts.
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
    variance, message = unweighted_long_run_variance(centred, horizon - 1), None
    if variance <= 0:
        variance = long_run_variance(centred, horizon - 1)
        message = "Bartlett weights, because the unweighted variance is not positive"
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = float(d.mean() * np.sqrt(correction * n / variance))
    return Verdict(statistic, float(2 * stdtr(n - 1, -abs(statistic))), message)
