"""The random walk, which is the benchmark of every yield forecast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.contract import Estimate, History, Model, Parameters, Prediction, named
from termvol.models.yields.panels import maturity_labels

STILL_VARIANCE = 0.005**2  # of a yield that has not moved: what rounding its quotes could hide


@dataclass(frozen=True, kw_only=True)
class YieldRandomWalk(Model):
    """y[t] = y[t-1] + e[t] for each maturity, in percent, with e ~ N(0, q).

    q is the mean squared monthly change, and a forecast h months ahead has the variance h q.
    """

    fits_constant_data = True
    takes_every_maturity = True

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        fitted = _mean_squared_changes(history)

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            variance = fitted.reindex(history.target.columns)
            if variance.isna().any():  # a maturity that began after the refit
                variance = variance.fillna(_mean_squared_changes(history))
            variance = variance.mask(variance == 0, STILL_VARIANCE)
            mean = np.tile(history.values[-1], (len(horizons), 1))
            return Prediction.normal(mean, np.outer(horizons, variance))

        parameters = named("q", fitted.to_numpy(), maturity_labels(history.target.columns))
        return Estimate(parameters, predict, n_obs=len(history.target) - 1)


def _mean_squared_changes(history: History) -> pd.Series:
    changes = np.ma.masked_invalid(np.diff(history.values, axis=0))
    return pd.Series((changes**2).mean(axis=0).filled(np.nan), history.target.columns)


MODELS = (
    YieldRandomWalk(
        name="rw",
        description="Random walk: no change",
        reference="De Pooter (2007), section 5.7.2",
        min_observations=2,
    ),
)
