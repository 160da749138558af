"""Simulated daily variances and returns, with every input that a variance model can need."""

from functools import cache

import numpy as np
import pandas as pd

from termvol.models.contract import History
from termvol.models.volatility.schedule import calendar_dummies, event_dummies

AHEAD = 20


def schedules(n):
    days = pd.bdate_range("2000-01-03", periods=n + AHEAD)
    return {
        "calendar": calendar_dummies(days),
        "events": event_dummies(days, {"jobs": days[7::21]}),
    }


def history_of(rv, **inputs):
    known = schedules(len(rv))
    days = known["calendar"].index[: len(rv)]
    frames = {name: pd.DataFrame({name: values}, days) for name, values in inputs.items()}
    return History(pd.DataFrame({"rv": rv}, days), known | frames)


@cache
def leveraged(n, seed=0):
    """ln RV is an AR(1) of 0.8. Mondays add -0.2, jobs days 0.5, and a fall 0.2 of its size."""
    random, known = np.random.default_rng(seed), schedules(n)
    mean = (-0.2 * known["calendar"]["monday"] + 0.5 * known["events"]["jobs"] - 1).to_numpy()
    rv, returns, deviation, last = np.empty(n), np.empty(n), 0.0, 0.0
    for t in range(n):
        deviation = 0.8 * deviation + 0.2 * max(-last, 0) + 0.4 * random.standard_normal()
        rv[t] = np.exp(mean[t] + deviation)
        returns[t] = last = np.sqrt(rv[t]) * random.standard_normal()
    return history_of(
        rv,
        returns=returns,
        quarticity=rv**2 * random.lognormal(0, 0.5, n),
        semivariance_down=rv * random.beta(8, 8, n),
    )
