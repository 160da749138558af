"""The prices of the stocks that a book holds, on which a split changes no value."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from termvol.models.backtest.row_hashes import Hashes, combine_hashes
from termvol.models.contract import Floats
from termvol.models.prices.daily import ADJUSTED_SPLIT_PCT
from termvol.models.prices.splits import SPLITS_TAKEN_OUT
from termvol.models.prices.total import TotalReturns


def stock_history(fields: pd.DataFrame, returns: TotalReturns) -> pd.DataFrame:
    """Lay out one symbol's days with a sound price, from its fields and its holder's returns.

    `return` is simple, since the last such day, with dividends and a delisting. `shares` is what
    one share of the first day has become by splits, and `level` is their value. A symbol with
    returns and no closes has no `shares`, and its level is an index. `is_gone` marks a delisting.
    """
    days = returns.held.index.union(returns.delistings.index)
    held = returns.held.reindex(days).fillna(0) / 100  # a move that is left out counts as none
    ends = 1 + returns.delistings.reindex(days) / 100
    closes = fields.reindex(returns.held.index, columns=["close", "adj_close"])
    close = closes["close"].fillna(closes["adj_close"])
    close = close[close > 0]
    if close.empty:
        shares, level = np.nan, np.exp(held.cumsum())
    else:
        # What the holder earned and the close does not show is a dividend, or else a split.
        unseen = (held.cumsum()[close.index] - np.log(close)).diff()
        splits = [each.date for each in returns.findings if each.reason in SPLITS_TAKEN_OUT]
        is_split = (unseen.abs() > ADJUSTED_SPLIT_PCT / 100) | unseen.index.isin(splits)
        shares = np.exp(unseen.where(is_split, 0).cumsum()).reindex(days).ffill()
        level = close.reindex(days).ffill() * shares
    columns = {
        "return": np.exp(held) * ends.fillna(1) - 1,
        "shares": shares,
        "level": level * ends.fillna(1),
        "is_gone": ends.notna().astype(float),
    }
    return pd.DataFrame(columns, days)


@dataclass(frozen=True, eq=False)
class Stocks:
    """The columns of `stock_history`, as days by symbols. All but the returns are carried on."""

    days: pd.DatetimeIndex
    symbols: pd.Index
    returns: Floats  # NaN on a day without a price
    shares: Floats
    levels: Floats  # NaN before the first price
    is_gone: Floats

    @classmethod
    def of(cls, histories: Mapping[str, pd.DataFrame]) -> Self:
        each = [history.index.to_numpy("datetime64[ns]") for history in histories.values()]
        days = pd.DatetimeIndex(np.unique(np.concatenate([*each, np.empty(0, "datetime64[ns]")])))
        panels = np.full((4, len(days), len(histories)), np.nan)
        for column, history in enumerate(histories.values()):
            panels[0, :, column] = history["return"].reindex(days)
            carried = history[["shares", "level", "is_gone"]].reindex(days, method="ffill")
            panels[1:, :, column] = carried.T
        return cls(days, pd.Index(list(histories), dtype=object), *panels)

    def row_of(self, day: pd.Timestamp) -> int:
        """Find the last day with prices on or before this one, or else the first."""
        return max(int(self.days.searchsorted(day, side="right")) - 1, 0)

    def first_from(self, panel: Floats, day: pd.Timestamp) -> Floats:
        """Read each symbol's value on a day, or on its first if it had none by then."""
        later = panel[self.row_of(day) :]
        values = later[0].copy()
        for column in np.flatnonzero(np.isnan(values)):
            values[column] = later[np.isnan(later[:, column]).argmin(), column]
        return values

    @cached_property
    def hashes(self) -> Hashes:
        """For each day and symbol, a hash of all its prices so far."""
        days = pd.util.hash_array(self.days.asi8)
        hashes = np.empty(self.returns.shape, dtype=np.uint64)
        for column, returns in enumerate(self.returns.T):
            fields = (returns, self.levels[:, column], self.is_gone[:, column])
            of_days = combine_hashes(days, *map(pd.util.hash_array, fields))
            hashes[:, column] = np.cumsum(of_days * ~np.isnan(returns), dtype=np.uint64)
        return hashes
