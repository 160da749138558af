"""The test of Diebold and Mariano (1995) that two forecasts have the same expected loss."""

import numpy as np
from scipy.special import stdtr

from termvol.models.contract import Floats
from termvol.models.evaluation.resampling import ROTATIONS, Resampling, Rotations, too_few
from termvol.models.statistics.long_run_variance import (
    long_run_variance,
    unweighted_long_run_variance,
)
from termvol.models.statistics.verdict import Verdict

MIN_FORECASTS = 5  # of the papers' form


def diebold_mariano(
    loss: Floats, benchmark_loss: Floats, horizon: int, resampling: Resampling = ROTATIONS
) -> Verdict:
    """Two-sided test of equal expected loss. A negative statistic favours the model.

    Each array has the losses of n forecasts, and d = loss - benchmark_loss. The statistic is the t
    of `Rotations`: mean(d) over a standard error from B cosine transforms, against Student's t
    with B degrees of freedom. With the papers' bootstrap goes the papers' form of this test.
    """
    d = loss - benchmark_loss
    n = len(d)
    if isinstance(resampling, Rotations):
        if refusal := resampling.refusal(n, horizon):
            return refusal
    elif n < max(MIN_FORECASTS, 2 * horizon):
        return too_few(n, horizon)
    if np.allclose(loss, benchmark_loss, rtol=1e-12, atol=0):
        return Verdict(0.0, 1.0, "no difference: the losses are identical")
    if np.ptp(d) == 0:
        return Verdict(message="no test: the losses differ by a constant")

    if not isinstance(resampling, Rotations):
        return _harvey_leybourne_newbold(d, horizon)
    means = resampling.means(d[:, None], horizon)
    statistic = float(means.t[0])
    return Verdict(statistic, float(2 * stdtr(len(means.errors), -abs(statistic))))


def _harvey_leybourne_newbold(d: Floats, horizon: int) -> Verdict:
    """The form of Harvey, Leybourne and Newbold (1997). With g the autocovariances of d,

    DM = mean(d) / sqrt((g[0] + 2 sum(g[1..h-1])) / n) * sqrt((n + 1 - 2h + h(h-1)/n) / n),
    against Student's t with n - 1 degrees of freedom.
    """
    n = len(d)
    centred = d - d.mean()
    variance, message = unweighted_long_run_variance(centred, horizon - 1), None
    if variance <= 0:
        variance = long_run_variance(centred, horizon - 1)
        message = "Bartlett weights, because the unweighted variance is not positive"
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = float(d.mean() * np.sqrt(correction * n / variance))
    return Verdict(statistic, float(2 * stdtr(n - 1, -abs(statistic))), message)
