"""Three rates whose spreads revert by a cubic, with BEKK errors."""

import numpy as np
import pandas as pd

from termvol.models.nonlinear_adjustment.regressors import RATES, EstimationSample, regressors

C = np.array([[0.03, 0, 0], [0.02, 0.025, 0], [0.01, 0.015, 0.02]])
A = np.array([[0.35, 0.05, 0], [0.0, 0.3, 0.05], [0.05, 0, 0.25]])
B = np.array([[0.88, 0, 0.02], [0.02, 0.9, 0], [0, 0.02, 0.92]])
# The short rate rises with sm³, and the long rate falls with sl³.
SHORT_ON_SM3, LONG_ON_SL3, MOMENTUM = 0.25, -0.08, 0.2


def adjusting_rates(periods, seed=0, strength=1.0):
    rng = np.random.default_rng(seed)
    rates, change, shock, h = [np.full(3, 5.0)], np.zeros(3), np.zeros(3), 10 * C @ C.T
    for _ in range(periods - 1):
        short, medium, long = rates[-1]
        pull = [SHORT_ON_SM3 * (medium - short) ** 3, 0, LONG_ON_SL3 * (long - short) ** 3]
        h = C @ C.T + np.outer(A @ shock, A @ shock) + B @ h @ B.T
        shock = np.linalg.cholesky(h) @ rng.standard_normal(3)
        change = strength * np.array(pull) + MOMENTUM * change + shock
        rates.append(rates[-1] + change)
    dates = pd.date_range("2000-01-07", periods=periods, freq="W-FRI", name="date")
    return pd.DataFrame(rates, dates, list(RATES))


def sample_of(rates, lags=2, dummies=()):
    return EstimationSample(rates, regressors(rates, lags, dummies), lags)
