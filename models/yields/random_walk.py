"""The random walk, which is the benchmark of every yield forecast."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.contract import Estimate, History, Model, Parameters, Prediction, named
from models.yields.panels import maturity_labels


@dataclass(frozen=True, kw_only=True)
class YieldRandomWalk(Model):
    """y[t] = y[t-1] + e[t] for each maturity, in percent, with e ~ N(0, q).

    q is the mean squared monthly change, and a forecast h months ahead has the variance h q.
    """

    fits_constant_data = True

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        changes = np.ma.masked_invalid(np.diff(history.values, axis=0))
        variance = (changes**2).mean(axis=0).filled(np.nan)

        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            mean = np.tile(history.values[-1], (len(horizons), 1))
            return Prediction.normal(mean, np.outer(horizons, variance))

        labels = maturity_labels(history.target.columns)
        return Estimate(named("q", variance, labels), predict, n_obs=len(changes))


MODELS = (
    YieldRandomWalk(
        name="rw",
        description="Random walk: no change",
        reference="De Pooter (2007), section 5.7.2",
        min_observations=2,
    ),
)
