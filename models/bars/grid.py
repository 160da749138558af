"""Bars on a common grid: the previous tick at every minute of every session."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from termvol.models.contract import Flags, Floats, Ints
from termvol.models.prices.findings import PriceFinding
from termvol.models.prices.splits import Splits

# A feed that repeats its last price for this long has stopped; a quiet market does not.
STALE_BARS = 10
STALE_MINUTES = 20
SD_MINUTES = 5
OPEN, BREAK_START, BREAK_END, CLOSE = range(4)  # the columns of a grid's `hours`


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
    def none(cls) -> Self:
        return cls(np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0), np.empty(0))

    @classmethod
    def joined(cls, pieces: Sequence["Bars"]) -> Self:
        return cls(
            np.concatenate([bars.symbol for bars in pieces]),
            np.concatenate([bars.end for bars in pieces]),
            np.concatenate([bars.open for bars in pieces]),
            np.concatenate([bars.close for bars in pieces]),
        )


@dataclass(frozen=True)
class Returns:
    """Percent log returns over the intervals that have a bar, with zeros after a row's `n`."""

    values: Floats  # rows of a grid by intervals
    n: Ints  # the number of returns in each row

    def sum_of_squares(self) -> Floats:
        return np.einsum("ij,ij->i", self.values, self.values)


class LastClose(NamedTuple):
    date: pd.Timestamp
    price: float


@dataclass(frozen=True)
class PriceGrid:
    """A row for each symbol and session, sessions running fastest, and a slot for each minute.

    Slot 0 is the first bar's open. A lunch break takes no slots, and a half day repeats its close.
    The row of a session without bars is NaN.
    """

    symbols: Sequence[str]
    dates: pd.DatetimeIndex
    hours: Ints  # sessions by (open, break start, break end, close), in microseconds, UTC
    prices: Floats  # rows by slots
    traded: Flags  # rows by slots: where a bar ended that is not stale
    length: Ints  # of the row's session, in minutes
    first: Ints  # the slots of the row's first and last bars; 0 without any
    last: Ints
    bar_minutes: Ints  # by row, judged from all of the symbol's sessions
    night: Bars  # those outside the sessions
    splits: Splits = field(default_factory=Splits)
    # Of each symbol that lacks the first session, but traded shortly before it.
    earlier: Mapping[str, LastClose] = field(default_factory=dict)
    set_aside: Sequence[PriceFinding] = ()  # the false bars that it is without

    @classmethod
    def of(cls, pieces: Sequence[Bars], symbols: Sequence[str], sessions: pd.DataFrame) -> Self:
        """Lay the bars on a grid of each session's minutes.

        `sessions` has UTC `open` and `close`, and perhaps `break_start` and `break_end`.
        """
        from termvol.models.bars import loops  # numba is slow to import

        hours = _hours(sessions)
        duration = hours[:, CLOSE] - hours[:, OPEN] - (hours[:, BREAK_END] - hours[:, BREAK_START])
        length = np.tile(-(-duration // loops.MINUTE), len(symbols))  # rounded up
        prices = np.full((len(length), length.max() + 1), np.nan)
        traded = np.zeros(prices.shape, dtype=bool)
        night = []
        for bars in pieces:
            outside = loops.place_bars(
                read_only(bars.symbol),
                read_only(bars.end),
                read_only(bars.open),
                read_only(bars.close),
                hours,
                prices,
                traded,
            )
            night.append(bars.take(outside))
        extent = loops.fill_forward(prices, traded, length, STALE_BARS, STALE_MINUTES)
        first, last, gap_divisor = extent.T.copy()
        divisor_by_symbol = np.gcd.reduce(gap_divisor.reshape(len(symbols), -1), axis=1)
        return cls(
            symbols=symbols,
            dates=sessions.index,
            hours=hours,
            prices=prices,
            traded=traded,
            length=length,
            first=first,
            last=last,
            bar_minutes=np.maximum(divisor_by_symbol, 1).repeat(len(hours)),
            night=Bars.joined(night),
        )

    @property
    def present(self) -> Flags:
        """The rows that have a bar."""
        return self.last > 0

    @property
    def is_first_session(self) -> Flags:
        """The rows of the first session, which is there to give the second its previous close."""
        return np.arange(len(self.prices)) % len(self.dates) == 0

    def unfinished(self) -> Flags:
        """Each symbol's last session, if its bars stop short of the close and none comes after."""
        days = np.arange(len(self.dates))
        last_day = np.where(self.by_symbol(self.present), days, -1).max(axis=1)
        last_night_bar = np.zeros(len(self.symbols), dtype=np.int64)
        np.maximum.at(last_night_bar, self.night.symbol, self.night.end)
        is_last = (days == last_day[:, None]) & (last_night_bar[:, None] <= self.hours[:, CLOSE])
        stops_short = self.last + self.bar_minutes <= self.length
        return is_last.ravel() & stops_short

    @cached_property
    def log_prices(self) -> Floats:
        """100 ln(prices), so that differences are percent returns."""
        log_prices = np.log(self.prices)
        log_prices *= 100
        return log_prices

    @cached_property
    def session_sds(self) -> Floats:
        """The root of each row's realized variance, in percent, by which its night is judged."""
        return np.sqrt(self.returns(SD_MINUTES).sum_of_squares())

    def by_symbol(self, values: np.ndarray) -> np.ndarray:
        """An array with a value for each row, reshaped as symbols by sessions."""
        return values.reshape(len(self.symbols), len(self.dates), *values.shape[1:])

    def returns(self, minutes: int) -> Returns:
        """Each session's percent log returns over intervals of `minutes`.

        From the first bar's open, then between the last closes of intervals of `minutes`.
        """
        from termvol.models.bars import loops

        values = np.ones((len(self.prices), math.ceil(self.length.max() / minutes)))
        n = loops.price_relatives(self.prices, self.traded, minutes, values)
        np.log(values, out=values)
        values *= 100
        return Returns(values, n)


def _hours(sessions: pd.DataFrame) -> Ints:
    """A grid's `hours`. A session without a break gets an empty one at its close."""
    edges = [sessions.get(name, sessions["close"]) for name in ("break_start", "break_end")]
    columns = [sessions["open"], *(edge.fillna(sessions["close"]) for edge in edges)]
    hours = np.column_stack(
        [pd.DatetimeIndex(times).as_unit("us").asi8 for times in (*columns, sessions["close"])]
    )
    return np.minimum(hours, hours[:, [CLOSE]])


def read_only(values: np.ndarray) -> np.ndarray:
    """Arrow's arrays are read-only, and numba would compile again for those that are not."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view
