"""A short, a medium and a long rate, with what it takes to lay them out as regressions."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from termvol.models.backtest.refits import Refit
from termvol.models.contract import Flags
from termvol.models.nonlinear_adjustment.regressors import LINEAR, EstimationSample, regressors
from termvol.models.nonlinear_adjustment.spreads import within_hull


@dataclass(frozen=True)
class ThreeRates:
    """`rates` also has the periods before `start` that the lags need, and an empty one ahead."""

    rates: pd.DataFrame  # periods by RATES, in percent
    maturities: dict[str, float]  # in months, by rate
    start: pd.Timestamp
    origin: pd.Timestamp  # the last period of the estimation sample
    lags: int
    dummies: tuple[pd.Timestamp, ...]
    frequency: str  # weekly or monthly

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


@dataclass(frozen=True)
class HeldFit:
    """The sample of one fit, and the origins from which its parameters forecast."""

    data: ThreeRates
    refit: Refit

    @cached_property
    def origins(self) -> pd.Series:
        """The origins, indexed by the periods that they forecast."""
        before = self.data.rates.index.to_series().shift()
        return before[self.refit.is_held_at(before)]

    def has_unseen_spreads(self) -> Flags:
        """For each forecast, whether it starts from spreads outside the estimation sample's."""
        spreads = self.data.terms.loc[self.origins.index, LINEAR].dropna().to_numpy()
        return ~within_hull(spreads, self.data.sample.x(LINEAR))
