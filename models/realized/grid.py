"""Bars on a common grid: the previous tick at every minute of every session."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from models.contract import Floats

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# A feed that repeats its last price for this long has stopped; a quiet market does not.
STALE_BARS = 10
STALE_MINUTES = 20


@dataclass(frozen=True)
class Bars:
    """Parallel arrays. Each symbol's bars are in time order."""

    symbol: NDArray[np.int32]  # a position in the list of symbols
    end: Ints  # microseconds, UTC
    open: Floats  # NaN where the vendor gives none
    close: Floats

    def take(self, which: Ints | Flags) -> "Bars":
        return Bars(self.symbol[which], self.end[which], self.open[which], self.close[which])

    @classmethod
    def joined(cls, pieces: Sequence["Bars"]) -> Self:
        return cls(*map(np.concatenate, zip(*(vars(p).values() for p in pieces), strict=True)))


@dataclass(frozen=True)
class Returns:
    """Percent log returns over the intervals that have a bar, with zeros after a row's `n`."""

    values: Floats
    n: Ints


@dataclass(frozen=True)
class Grid:
    """A row for each symbol and session, sessions running fastest, and a slot for each minute.

    Slot 0 is the first bar's open. A lunch break takes no slots, and a half day repeats its close.
    The row of a session without bars is NaN.
    """

    symbols: Sequence[str]
    dates: pd.DatetimeIndex
    hours: Ints  # by session: open, break start, break end, close
    prices: Floats
    traded: Flags  # where a bar ended that is not stale
    length: Ints  # of the row's session, in minutes
    first: Ints  # the slots of the row's first and last bars; 0 without any
    last: Ints
    bar_minutes: Ints  # by row, judged from all of the symbol's sessions
    night: Bars  # those outside the sessions

    @classmethod
    def of(cls, pieces: Sequence[Bars], symbols: Sequence[str], sessions: pd.DataFrame) -> Self:
        """`sessions` has UTC `open` and `close`, and perhaps `break_start` and `break_end`."""
        from models.realized import loops  # numba is slow to import

        hours = _hours(sessions)
        duration = hours[:, 3] - hours[:, 0] - (hours[:, 2] - hours[:, 1])
        length = np.tile(-(-duration // loops.MINUTE), len(symbols))
        prices = np.full((len(length), length.max() + 1), np.nan)
        traded = np.zeros(prices.shape, dtype=bool)
        night = []
        for bars in pieces:
            symbol, end, opening, close = map(_read_only, vars(bars).values())
            outside = loops.place_bars(symbol, end, opening, close, hours, prices, traded)
            night.append(bars.take(outside))
        first, last, divisor = loops.fill_forward(
            prices, traded, length, STALE_BARS, STALE_MINUTES
        ).T.copy()
        by_symbol = np.gcd.reduce(divisor.reshape(len(symbols), -1), axis=1)
        bar_minutes = np.maximum(by_symbol, 1).repeat(len(hours))
        rows = (prices, traded, length, first, last, bar_minutes)
        return cls(symbols, sessions.index, hours, *rows, Bars.joined(night))

    @property
    def present(self) -> Flags:
        return self.last > 0

    def unfinished(self) -> Flags:
        """Each symbol's last session, if its bars stop short of the close and none comes after."""
        later = np.flip(np.logical_or.accumulate(np.flip(self.by_symbol(self.present), 1), 1), 1)
        is_last = later & ~np.column_stack([later[:, 1:], np.zeros(len(later), dtype=bool)])
        latest_night = np.zeros(len(self.symbols), dtype=np.int64)
        np.maximum.at(latest_night, self.night.symbol, self.night.end)
        is_last &= latest_night[:, None] <= self.hours[:, 3]
        return is_last.ravel() & (self.last + self.bar_minutes <= self.length)

    @cached_property
    def log_prices(self) -> Floats:
        """Times 100, so that differences are percent returns."""
        log_prices = np.log(self.prices)
        log_prices *= 100
        return log_prices

    def by_symbol(self, values: np.ndarray) -> np.ndarray:
        """Rows as symbols by sessions."""
        return values.reshape(len(self.symbols), len(self.dates), *values.shape[1:])

    def returns(self, minutes: int) -> Returns:
        """From the first bar's open, then between the last closes of intervals of `minutes`."""
        from models.realized import loops

        values = np.ones((len(self.prices), -(-self.length.max() // minutes)))
        n = loops.price_relatives(self.prices, self.traded, minutes, values)
        np.log(values, out=values)
        values *= 100
        return Returns(values, n)

    def subsampled_variance(self, minutes: int | Ints) -> Floats:
        """Realized variance, averaged over every way to lay intervals of `minutes` on the bars.

        The loose ends, which no whole interval covers, are made up for in proportion.
        """
        from models.realized import loops

        start = np.maximum(self.first - self.bar_minutes, 0)
        lag = self.whole_bars(minutes) * self.bar_minutes
        squares = loops.mean_square_change(self.log_prices, start, self.last, self.bar_minutes, lag)
        return squares * (self.last - start) / lag

    def whole_bars(self, minutes: int | Ints) -> Ints:
        return np.maximum(minutes // self.bar_minutes, 1)


def _hours(sessions: pd.DataFrame) -> Ints:
    """A session without a break gets an empty one at its close."""
    edges = [sessions.get(name, sessions["close"]) for name in ("break_start", "break_end")]
    columns = [sessions["open"], *(edge.fillna(sessions["close"]) for edge in edges)]
    hours = np.column_stack(
        [pd.DatetimeIndex(times).as_unit("us").asi8 for times in (*columns, sessions["close"])]
    )
    return np.minimum(hours, hours[:, 3:])


def _read_only(values: np.ndarray) -> np.ndarray:
    """Arrow's arrays are read-only, and numba would compile again for those that are not."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view
