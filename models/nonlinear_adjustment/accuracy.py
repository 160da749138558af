"""The paper's form of the test of Diebold and Mariano (1995)."""

import numpy as np
from scipy.special import ndtr

from termvol.models.contract import Floats
from termvol.models.statistics.long_run_variance import long_run_variance
from termvol.models.statistics.verdict import Verdict

BARTLETT_LAGS = 3
LEAST_FORECASTS = 12
LARGEST_ROOT = 0.97  # of the prewhitening filter, as Andrews and Monahan bound it


def prewhitened_diebold_mariano(loss: Floats, benchmark_loss: Floats) -> Verdict:
    """Two-sided, against the normal. A negative statistic favours the model.

    The long-run variance of d = loss - benchmark_loss is that of the residuals of its AR(1), by
    Bartlett weights, over (1 - rho)² (Andrews and Monahan 1992).
    """
    d = loss - benchmark_loss
    if len(d) < LEAST_FORECASTS:
        return Verdict.no_test(f"{len(d)} forecasts are too few")
    if np.allclose(loss, benchmark_loss, rtol=1e-12, atol=0):
        return Verdict(0.0, 1.0, "no difference: the losses are identical")
    if np.ptp(d[:-1]) < 1e-12:
        return Verdict.no_test("the losses differ by a constant")
    centred = d - d.mean()
    rho = centred[1:] @ centred[:-1] / (centred[:-1] @ centred[:-1])
    rho = np.clip(rho, -LARGEST_ROOT, LARGEST_ROOT)
    whitened = centred[1:] - rho * centred[:-1]
    variance = long_run_variance(whitened, BARTLETT_LAGS) / (1 - rho) ** 2
    statistic = float(d.mean() / np.sqrt(variance / len(d)))
    null = "null: the same expected absolute error; a negative statistic favours the model"
    return Verdict(statistic, float(2 * ndtr(-abs(statistic))), null)
