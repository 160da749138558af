"""A short, a medium and a long rate, with what it takes to lay them out as regressions."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from models.nonlinear_adjustment.regressors import EstimationSample, regressors


@dataclass(frozen=True)
class ThreeRates:
    """`rates` also has the periods before `start` that the lags need, and an empty one ahead."""

    rates: pd.DataFrame  # periods by RATES, in percent
    maturities: dict[str, float]  # in months, by rate
    start: pd.Timestamp
    origin: pd.Timestamp  # the last period of the estimation sample
    lags: int
    dummies: tuple[pd.Timestamp, ...]

    @cached_property
    def terms(self) -> pd.DataFrame:
        """Every regressor, from `start` on."""
        return regressors(self.rates, self.lags, self.dummies).loc[self.start :]

    @cached_property
    def sample(self) -> EstimationSample:
        return EstimationSample(self.rates, self.terms.loc[: self.origin], self.lags)

    def until_origin(self) -> "ThreeRates":
        """A copy with the same estimation sample, and nothing after it."""
        return replace(self, rates=self.rates.loc[: self.origin])
