"""A book on its markets, day by day: what it was worth, and how much of that rode on each factor.

A stock or a payment gains its value times a return. So the book's profit and loss under any day's
changes is exposures @ returns, which is a repricing in full, with all of its convexity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from termvol.models.backtest.row_hashes import Hashes, combine_hashes, integer_hash
from termvol.models.book.holdings import Book, Payments
from termvol.models.book.markets import Markets
from termvol.models.book.pillars import Placement
from termvol.models.contract import Floats, Ints

ROUNDING = 1e-13  # of the gross value: what is left where a long and a short position cancel


class Exposures(NamedTuple):
    value: float
    by_factor: Floats


class _Discounted(NamedTuple):
    payments: Payments
    placement: Placement
    values: Floats


@dataclass(frozen=True, eq=False)
class HeldBook:
    """A `day` is a position in the days of the markets."""

    book: Book
    markets: Markets
    # For each of the stocks, what one share of its first day was when the book's were counted.
    shares_when_counted: Floats

    @cached_property
    def first_day(self) -> int:
        return 0 if self.book.date is None else int(self.markets.days.searchsorted(self.book.date))

    @cached_property
    def symbol_of_leg(self) -> Ints:
        """For each leg of stock, its place among the markets' symbols."""
        return pd.Index(self.markets.symbols).get_indexer(self.book.stocks["symbol"])

    def stock_values(self, day: int) -> Floats:
        """Value each leg of stock. One that has had no price yet is not in the book."""
        if not self.book.symbols:
            return np.empty(0)
        levels = self.markets.stocks.levels[self.markets.stock_rows[day], self._columns]
        units, constant = self._sizes
        return np.where(np.isnan(levels), 0, units * levels + constant)

    def stocks_at_risk(self, day: int) -> Floats:
        """The same, less what delistings have turned into cash."""
        if not self.book.symbols:
            return np.empty(0)
        is_gone = self.markets.stocks.is_gone[self.markets.stock_rows[day], self._columns] == 1
        return np.where(is_gone, 0, self.stock_values(day))

    def not_yet_priced(self, day: int) -> dict[str, float]:
        """Give the stocks that have had no price by this day, each valued at its first."""
        if not self.book.symbols:
            return {}
        stocks, (units, constant) = self.markets.stocks, self._sizes
        is_missing = np.isnan(stocks.levels[self.markets.stock_rows[day], self._columns])
        if not is_missing.any():
            return {}
        first = stocks.first_from(stocks.levels, self.markets.days[day])[self._columns]
        values = pd.Series(np.abs(units * first + constant), self.book.stocks["symbol"])
        return values[is_missing & (values > 0)].groupby(level=0).sum().to_dict()

    def exposures(self, day: int) -> Exposures:
        stocks, paid = self.stocks_at_risk(day), self._discounted(day)
        by_factor = np.bincount(self.symbol_of_leg, stocks, len(self.markets.symbols)).astype(float)
        if curves := self.markets.curves:
            at_pillars = paid.placement.spread(paid.values, len(curves.pillars))
            by_factor = np.append(by_factor, at_pillars)
        gross = np.abs(stocks).sum() + np.abs(paid.values).sum()
        by_factor[np.abs(by_factor) < ROUNDING * gross] = 0
        return Exposures(self.stock_values(day).sum() + paid.values.sum(), by_factor)

    def pnl_by_position(self, day: int, returns: Floats) -> Floats:
        """Reprice each position under these returns of the factors."""
        of_stocks = self.stocks_at_risk(day) * returns[self.symbol_of_leg]
        pnl = self.book.by_position(self.book.stocks.index.to_numpy(), of_stocks)
        if self.markets.curves:
            paid = self._discounted(day)
            of_payments = paid.values * paid.placement.read(returns[len(self.markets.symbols) :])
            pnl += self.book.by_position(paid.payments.leg, of_payments)
        return pnl

    def outcomes(self, day: int, horizons: Sequence[int]) -> Floats:
        """Reprice the day's holdings at the prices of so many days later, or give NaN."""
        later = slice(day + 1, day + 1 + max(horizons))
        growth = np.cumprod(1 + self.markets.returns[later], axis=0)
        pnl = (growth - 1) @ self.exposures(day).by_factor
        pnl[np.cumsum(self.markets.spans_hole[later]) > 0] = np.nan
        return np.array([pnl[h - 1] if h <= len(pnl) else np.nan for h in horizons])

    def hashes(self, days: Ints) -> Hashes:
        """For each of these days, a hash of the book and of all that was known of its markets."""
        book = integer_hash(self.book.legs, self.book.date, self.book.coupons, self._sizes)
        return combine_hashes(self.markets.hashes[days], book)

    @cached_property
    def _columns(self) -> Ints:
        return self.markets.columns[self.symbol_of_leg]

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats]:
        """Each leg is worth units x level + constant. A value drifts only from a book's date."""
        shares, values = self.book.stocks[["shares", "value"]].to_numpy(float).T
        units = shares / self.shares_when_counted[self._columns]
        if self.book.date is None or not self.book.symbols:
            return np.nan_to_num(units), np.nan_to_num(values)
        stocks = self.markets.stocks
        levels = stocks.first_from(stocks.levels, self.book.date)[self._columns]
        by_value = np.divide(values, levels, out=np.zeros(len(values)), where=levels > 0)
        return np.where(np.isnan(shares), by_value, units), np.zeros(len(values))

    @cached_property
    def _first_payments(self) -> Payments:
        return self.book.payments(self.markets.days[self.first_day])

    @cached_property
    def _days_held(self) -> Ints:
        days = self.markets.days
        return (days - days[self.first_day]).days.to_numpy()

    def _discounted(self, day: int) -> _Discounted:
        payments = self._first_payments.after(self._days_held[day])
        placement, discounts = Placement.of(payments.months), np.ones(len(payments.months))
        if curves := self.markets.curves:
            discounts = np.exp(placement.read(curves.log_discounts[self.markets.curve_rows[day]]))
        return _Discounted(payments, placement, payments.with_par_coupons(discounts) * discounts)
