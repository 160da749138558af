"""Each day's discount curve through its quotes, and what a payment gained from the day before."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from termvol.models.backtest.row_hashes import Hashes, combine_hashes
from termvol.models.contract import Floats
from termvol.models.curves.from_quotes import Conventions, Quoting
from termvol.models.prices.holes import LONGEST_HALT_DAYS


@dataclass(frozen=True, eq=False)
class DailyCurves:
    yields: pd.DataFrame  # days by maturities, in percent
    codes: pd.DataFrame  # each one's position in QUOTES
    is_carried: pd.DataFrame  # it is an earlier day's
    conventions: Conventions
    pillars: Floats

    @classmethod
    def of(
        cls, yields: pd.DataFrame, codes: pd.DataFrame, conventions: Conventions, pillars: Floats
    ) -> Self:
        """A missing quote stands for some days, lest the curve change its shape for want of it."""
        yields = yields.loc[:, yields.columns > 0].dropna(how="all")
        days = yields.index.to_numpy("datetime64[D]").astype(float)[:, None]
        quoted_on = np.maximum.accumulate(np.where(yields.notna(), days, -np.inf))
        stands = days - quoted_on <= LONGEST_HALT_DAYS
        carried = (each.ffill().where(stands) for each in (yields, codes.reindex_like(yields)))
        carried_yields, carried_codes = carried
        return cls(carried_yields, carried_codes, yields.isna() & stands, conventions, pillars)

    @property
    def days(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.yields.index)

    def quotes_in(self, row: int) -> tuple[Floats, Quoting]:
        """Give one day's yields, and how they are quoted."""
        [(_, columns, quoting)] = self.conventions.quotings(self.codes.iloc[[row]])
        return self.yields.to_numpy()[row, columns], quoting

    @cached_property
    def log_discounts(self) -> Floats:
        """ln P, as days by pillars. It is NaN on a day whose quotes give no curve."""
        return self._log_discounts(self.yields, self.codes)

    @cached_property
    def returns(self) -> Floats:
        """P(day) / P(day before) - 1 at each pillar, with no ageing. NaN if it cannot be told.

        A maturity that comes or goes is no move of the market, so both curves go without it.
        """
        moves = np.diff(self.log_discounts, axis=0, prepend=np.nan)
        codes, before = self.codes.fillna(-1), self.codes.shift().fillna(-1)
        differs = (codes != before).any(axis=1).to_numpy()
        shared = self.codes.where(codes == before)[differs]
        now, then = self.yields[differs], self.yields.shift()[differs]
        moves[differs] = self._log_discounts(now, shared) - self._log_discounts(then, shared)
        return np.expm1(moves)

    @cached_property
    def hashes(self) -> Hashes:
        """For each day, a hash of all the quotes so far. Later maturities leave it alone."""
        yields, codes = self.yields.to_numpy(), self.codes.to_numpy()
        day, column = np.nonzero(~np.isnan(yields))
        months = self.yields.columns.to_numpy(float)
        fields = (self.days.asi8[day], months[column], yields[day, column], codes[day, column])
        running = np.cumsum(combine_hashes(*map(pd.util.hash_array, fields)), dtype=np.uint64)
        return running[day.searchsorted(np.arange(len(yields)), side="right") - 1]

    def _log_discounts(self, yields: pd.DataFrame, codes: pd.DataFrame) -> Floats:
        logs = np.full((len(yields), len(self.pillars)), np.nan)
        for rows, curves, _ in self.conventions.curves(yields, codes):
            logs[rows] = -curves.zero(self.pillars) * self.pillars / 1200
        return logs
