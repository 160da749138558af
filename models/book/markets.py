"""The days of the markets that one book is in, and what its stocks and the curve did on each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.models.backtest.row_hashes import Hashes, combine_hashes
from termvol.models.book.curves import DailyCurves
from termvol.models.book.stocks import Stocks
from termvol.models.contract import Flags, Floats, Ints
from termvol.models.prices.holes import (
    LONGEST_HALT_DAYS,
    SPARSE_DAYS,
    SPARSE_STRETCH,
    days_since_last,
)


@dataclass(frozen=True, eq=False)
class Markets:
    """The factors are the book's stocks, and then a zero-coupon bond at each of the pillars.

    A day counts if either market is open. The other's prices then stand, and its next day has the
    whole move. The days begin once both markets have, and end when the first of them does.
    """

    stocks: Stocks  # with those of other books, which change nothing here
    symbols: tuple[str, ...]
    curves: DailyCurves | None
    start: pd.Timestamp | None

    @cached_property
    def columns(self) -> Ints:
        """Where the symbols are in `stocks`."""
        return self.stocks.symbols.get_indexer(list(self.symbols))

    @cached_property
    def open_days(self) -> dict[str, pd.DatetimeIndex]:
        markets = {}
        if self.symbols:
            has_price = ~np.isnan(self.stocks.returns[:, self.columns]).all(axis=1)
            markets["prices"] = self.stocks.days[has_price]
        if self.curves:
            markets["yields"] = self.curves.days[~np.isnan(self.curves.log_discounts[:, 0])]
        return {
            name: days[days >= self.start] if self.start else days for name, days in markets.items()
        }

    @cached_property
    def days(self) -> pd.DatetimeIndex:
        markets = [each.to_numpy("datetime64[ns]") for each in self.open_days.values()]
        if not all(map(len, markets)):
            return pd.DatetimeIndex([])
        days = np.unique(np.concatenate(markets))
        first, last = max(each[0] for each in markets), min(each[-1] for each in markets)
        return pd.DatetimeIndex(days[(days >= first) & (days <= last)])

    @cached_property
    def is_origin(self) -> Flags:
        """The days on which no market's prices are old."""
        return self._is_recent("right")

    @cached_property
    def is_daily(self) -> Flags:
        """The days whose move spans no hole in either market. They are the scenarios."""
        return self._is_recent("left") & (np.arange(len(self.days)) > 0)

    @cached_property
    def is_sparse(self) -> Flags:
        """The days from which a market has had a long stretch of weekly or monthly rows."""
        is_sparse = np.zeros(len(self.days), dtype=bool)
        for days in self.open_days.values():
            usual_gaps = pd.Series(days_since_last(days), days).rolling(SPARSE_STRETCH).median()
            if len(sparse := days[usual_gaps >= SPARSE_DAYS]):
                is_sparse |= self.days >= sparse[0]
        return is_sparse

    @cached_property
    def counts(self) -> Ints:
        """How many scenarios are known on each day."""
        return np.cumsum(self.is_daily)

    @cached_property
    def stock_rows(self) -> Ints:
        return self.stocks.days.searchsorted(self.days, side="right") - 1

    @cached_property
    def curve_rows(self) -> Ints:
        """The row of the last sound curve on or before each day."""
        assert self.curves
        sound = self.open_days["yields"]
        return self.curves.days.get_indexer(sound[sound.searchsorted(self.days, side="right") - 1])

    @cached_property
    def has_price(self) -> Flags:
        """Days by symbols."""
        return ~np.isnan(self._on_days(self.stocks.returns[:, self.columns], self.stocks.days))

    @cached_property
    def is_proxied(self) -> Flags:
        """Days by symbols: the symbol had no price in the days before, so its move is unknown."""
        return _day_numbers(self.days)[:, None] - self._last_priced > LONGEST_HALT_DAYS

    @cached_property
    def returns(self) -> Floats:
        """Days by factors: the simple return that a holder booked."""
        returns = [self._on_days(self.stocks.returns[:, self.columns], self.stocks.days)]
        if self.curves:
            returns.append(self._on_days(self.curves.returns, self.curves.days))
        return np.nan_to_num(np.hstack(returns), copy=False)

    @cached_property
    def stock_moves(self) -> Floats:
        """Days by symbols: the returns, with the mean of the other stocks' for an unknown one."""
        returns = self.returns[:, : len(self.symbols)]
        return np.where(self.is_proxied, self._mean_of_known(returns), returns)

    @cached_property
    def spans_hole(self) -> Flags:
        """The days whose move is not one day's, for a whole market or for one stock."""
        is_back = self.has_price & self.is_proxied & (self._last_priced > -np.inf)
        return ~self.is_daily | is_back.any(axis=1)

    @cached_property
    def scenarios(self) -> Floats:
        """The days that are `is_daily`, by factors.

        An unknown return also gets a part of its own, or else it would be a perfect hedge of the
        others. That is their root mean square, with a sign that a hash of symbol and day picks.
        """
        scenarios, moves = self.returns.copy(), self.stock_moves.copy()
        day, symbol = np.nonzero(self.is_proxied)
        if len(day):
            sizes = np.sqrt(self._mean_of_known(moves**2))[day, 0]
            of_symbols = pd.util.hash_array(np.array(self.symbols, dtype=object))
            coins = combine_hashes(self.days.asi8.view(np.uint64)[day], of_symbols[symbol]) % 2
            moves[day, symbol] += np.where(coins, sizes, -sizes)
        scenarios[:, : len(self.symbols)] = moves
        return scenarios[self.is_daily]

    @cached_property
    def hashes(self) -> Hashes:
        """For each day, a hash of all that was known of these markets."""
        hashes = [pd.util.hash_array(self.days.asi8)]
        if self.symbols:
            by_day = self.stocks.hashes[:, self.columns].sum(axis=1, dtype=np.uint64)
            hashes.append(by_day[self.stock_rows])
        if self.curves:
            hashes.append(self.curves.hashes[self.curve_rows])
        return combine_hashes(*hashes)

    @cached_property
    def _last_priced(self) -> Floats:
        """Days by symbols: the number of the last day before with a price, or else -inf."""
        own = _day_numbers(self.stocks.days)
        is_priced = ~np.isnan(self.stocks.returns[:, self.columns])
        last = np.maximum.accumulate(np.where(is_priced, own[:, None], -np.inf))
        last = np.vstack([np.full(len(self.symbols), -np.inf), last])
        return last[own.searchsorted(_day_numbers(self.days))]

    def _mean_of_known(self, values: Floats) -> Floats:
        is_known = self.has_price & ~self.is_proxied
        counts = np.maximum(is_known.sum(axis=1, keepdims=True), 1)
        return (values * is_known).sum(axis=1, keepdims=True) / counts

    def _is_recent(self, side: str) -> Flags:
        """Say whether every market was open lately: up to each day, or else before it."""
        numbers, is_recent = _day_numbers(self.days), np.ones(len(self.days), dtype=bool)
        for days in self.open_days.values():
            last = np.append(-np.inf, _day_numbers(days))[days.searchsorted(self.days, side=side)]
            is_recent &= numbers - last <= LONGEST_HALT_DAYS
        return is_recent

    def _on_days(self, values: Floats, of_days: pd.DatetimeIndex) -> Floats:
        return pd.DataFrame(values, of_days).reindex(self.days).to_numpy(float)


def _day_numbers(days: pd.DatetimeIndex) -> Floats:
    return days.to_numpy("datetime64[D]").astype(float)
