"""Models of the realized measure itself: the random walk and Corsi's HAR."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from models.contract import Estimate, Floats, History, Model, Parameters, Prediction
from models.regression import Regression, least_squares, with_constant

HAR_DAYS = {"daily": 1, "weekly": 5, "monthly": 22}


def trailing_mean(x: Floats, days: int) -> Floats:
    """The mean of x[t-days+1] to x[t]; NaN until there are that many."""
    sums = np.concatenate([[0.0], np.cumsum(x)])
    means = np.full(len(x), np.nan)
    means[days - 1 :] = (sums[days:] - sums[:-days]) / days
    return means


def leading_mean(x: Floats, days: int) -> Floats:
    """The mean of x[t+1] to x[t+days], which is what a forecast made on day t aims at."""
    means = np.full(len(x), np.nan)
    means[:-days] = trailing_mean(x, days)[days:]
    return means


@dataclass(frozen=True, kw_only=True)
class RandomWalk(Model):
    """Every coming day is like the last."""

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            return Prediction(np.tile(history.values[-1], (len(horizons), 1)))

        return Estimate({}, predict, n_obs=1)


@dataclass(frozen=True, kw_only=True)
class Har(Model):
    """mean(RV[t+1..t+h]) = c + b_d RV[t] + b_w mean(RV[t-4..t]) + b_m mean(RV[t-21..t]).

    Each horizon has its own regression; the stored parameters are those of h = 1. A regression
    in levels can forecast a negative variance, so forecasts stop at the sample's least.
    """

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        rv = history.values[:, 0]
        regressors = _har_regressors(rv)

        @cache
        def regression(horizon: int) -> Regression:
            return least_squares(leading_mean(rv, horizon), regressors)

        one_day = regression(1)
        floor = rv[rv > 0].min()

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            today = _har_regressors(history.values[-max(HAR_DAYS.values()) :, 0])[-1]
            means = np.array([[today @ regression(h).coefficients] for h in horizons])
            return Prediction(np.maximum(means, floor))

        names = ["const", *HAR_DAYS]
        return Estimate(
            dict(zip(names, one_day.coefficients, strict=True)),
            predict,
            n_obs=one_day.n_obs,
            std_errors=dict(zip(names, one_day.std_errors, strict=True)),
        )


def _har_regressors(rv: Floats) -> Floats:
    return with_constant(*(trailing_mean(rv, days) for days in HAR_DAYS.values()))


MODELS = (
    RandomWalk(
        name="rw",
        description="Random walk: the last day's variance",
        reference="The usual benchmark",
        min_observations=1,
    ),
    Har(
        name="har",
        description="Regression on the means of the last 1, 5 and 22 days, in levels",
        reference="Corsi (2009)",
        min_observations=60,
    ),
)
