"""A fitted system run through every period with its parameters held."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from termvol.models.contract import Floats, Prediction
from termvol.models.nonlinear_adjustment.fitted import ChangeSystem
from termvol.models.nonlinear_adjustment.regressors import RATES
from termvol.models.nonlinear_adjustment.three_rates import ThreeRates


@dataclass(frozen=True)
class OneStepMoments:
    """The mean and covariance of each period's three rates, given the periods before."""

    means: pd.DataFrame  # periods by RATES, in percent
    covariances: Floats  # periods by RATES by RATES, in percentage points squared

    @classmethod
    def of(cls, system: ChangeSystem, data: ThreeRates) -> "OneStepMoments":
        changes, covariances = system.one_step(data.rates.diff(), data.terms)
        before = data.rates.shift().loc[changes.index]
        return cls(before + changes[list(RATES)], covariances)

    @property
    def variances(self) -> pd.DataFrame:
        diagonals = np.diagonal(self.covariances, axis1=1, axis2=2)
        return pd.DataFrame(diagonals, self.means.index, list(RATES))

    def correlations(self) -> dict[tuple[str, str], pd.Series]:
        """Each period's correlation, by pair of rates. Independent equations have none."""
        h = self.covariances
        return {
            (RATES[i], RATES[j]): pd.Series(
                h[:, i, j] / np.sqrt(h[:, i, i] * h[:, j, j]), self.means.index
            )
            for i, j in combinations(range(len(RATES)), 2)
            if h[0, i, j] != 0
        }

    def prediction(self, targets: pd.Index) -> Prediction:
        """Normal forecasts, as targets by RATES."""
        means, variances = self.means.loc[targets], self.variances.loc[targets]
        return Prediction.normal(means.to_numpy(), variances.to_numpy())
