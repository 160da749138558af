"""What happens between one session's close and the next one's open."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from termvol.models.bars.grid import CLOSE, PriceGrid
from termvol.models.contract import Flags, Floats, Ints
from termvol.models.prices.findings import PriceFinding, Reason
from termvol.models.prices.splits import Gaps, Moves

NIGHT_INTERVAL = 30 * 60_000_000  # De Pooter (2007), equation 3.1, in microseconds


@dataclass(frozen=True)
class Nights:
    """The time from a symbol's last close to the open of each row of a grid.

    That is one night, unless the symbol was halted in between.
    """

    moves: Moves

    @classmethod
    def of(cls, grid: PriceGrid) -> Self:
        since, last_close = _last_closes(grid)
        gaps = Gaps(
            symbols=np.repeat(grid.symbols, len(grid.dates)),
            since=since,
            dates=np.tile(grid.dates.to_numpy(), len(grid.symbols)),
            returns=100 * np.log(grid.prices[:, 0] / last_close),
            sd=grid.session_sds,
            is_intraday=True,
            follows_halt=np.isnan(_previous_close(grid)),
        )
        return cls(grid.splits.take_out(gaps))

    @property
    def returns(self) -> Floats:
        """Percent log, less any split. NaN after a hole, and for a move that is left out."""
        return np.where(self.moves.gaps.spans_hole, np.nan, self.moves.returns)

    @property
    def split(self) -> Floats:
        """New shares for one old; NaN without a split."""
        return self.moves.ratios

    def halts(self, among: Flags) -> Iterator[PriceFinding]:
        """The rows, among these, whose return reaches back over a session without bars."""
        gaps = self.moves.gaps
        days = gaps.days
        is_halt = among & gaps.follows_halt & ~np.isnan(self.returns)
        for i in np.flatnonzero(is_halt):
            yield PriceFinding(
                str(gaps.symbols[i]), pd.Timestamp(gaps.dates[i]), Reason.HALT, days[i]
            )

    def variance(self, grid: PriceGrid) -> Floats:
        """The sum of squared half-hour returns, in percent squared.

        A night with no bars, a split or a halt has only its one return from close to open.
        """
        rows, prices = _half_hourly(grid)
        squares = self.returns**2
        if len(rows) == 0:
            return squares
        is_first = np.diff(rows, prepend=-1) != 0  # of its night's prices
        is_last = np.diff(rows, append=-1) != 0
        nights = rows[is_last]
        before = np.where(is_first, _previous_close(grid)[rows], np.roll(prices, 1))
        total = np.bincount(rows, (100 * np.log(prices / before)) ** 2)[nights]
        total += (100 * np.log(grid.prices[nights, 0] / prices[is_last])) ** 2  # on to the open
        is_plain = np.isnan(self.split[nights]) & ~np.isnan(total + squares[nights])
        squares[nights[is_plain]] = total[is_plain]
        return squares


def _last_closes(grid: PriceGrid) -> tuple[np.ndarray, Floats]:
    """For each row, the day and the price of the symbol's last close before it, or NaT and NaN."""
    closes = grid.by_symbol(grid.prices[:, -1]).copy()
    dates = np.tile(grid.dates.to_numpy(), (len(closes), 1))
    for row, symbol in enumerate(grid.symbols):
        if symbol in grid.earlier:
            dates[row, 0], closes[row, 0] = grid.earlier[symbol]
    latest = np.maximum.accumulate(np.where(np.isnan(closes), 0, np.arange(len(grid.dates))), 1)
    last_close = np.roll(np.take_along_axis(closes, latest, axis=1), 1, axis=1)
    since = np.roll(np.take_along_axis(dates, latest, axis=1), 1, axis=1)
    last_close[:, 0] = np.nan
    since[np.isnan(last_close)] = np.datetime64("NaT")
    return since.ravel(), last_close.ravel()


def _previous_close(grid: PriceGrid) -> Floats:
    closes = np.roll(grid.by_symbol(grid.prices[:, -1]), 1, axis=1)
    closes[:, 0] = np.nan
    return closes.ravel()


def _half_hourly(grid: PriceGrid) -> tuple[Ints, Floats]:
    """For each half hour of a night that has a bar: the next session's row, and the last price."""
    closes = grid.hours[:, CLOSE]
    day = np.searchsorted(closes, grid.night.end)
    between = (day > 0) & (day < len(closes))
    bars = grid.night.take(between)
    day = day[between]
    rows = bars.symbol.astype(np.int64) * len(closes) + day
    order = np.argsort(rows, kind="stable")
    rows = rows[order]
    interval = ((bars.end - closes[day - 1] - 1) // NIGHT_INTERVAL)[order]
    last = (np.diff(rows, append=-1) != 0) | (np.diff(interval, append=-1) != 0)
    return rows[last], bars.close[order][last]
