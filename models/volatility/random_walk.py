"""The benchmark of variance forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from termvol.models.contract import (
    Estimate,
    Estimates,
    Histories,
    History,
    Model,
    Parameters,
    Prediction,
)


@dataclass(frozen=True, kw_only=True)
class VarianceRandomWalk(Model):
    """Every coming day is like the last: the forecast of mean(RV[t+1..t+h]) is RV[t]."""

    takes_many_origins = True

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            return Prediction(np.tile(history.values[-1], (len(horizons), 1)))

        return Estimate({}, predict, n_obs=1, predict_many=_last_days)

    def estimate_many(self, histories: Histories, horizons: Sequence[int]) -> Estimates:
        return Estimates({}, _last_days(histories, horizons), np.ones_like(histories.ends), 0)


def _last_days(histories: Histories, horizons: Sequence[int]) -> Prediction:
    return Prediction(histories.values[histories.ends, None].repeat(len(horizons), axis=1))


MODELS = (
    VarianceRandomWalk(
        name="rw",
        description="Random walk: the last day's variance",
        reference="The usual benchmark",
        min_observations=1,
    ),
)
