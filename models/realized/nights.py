"""What happens between one session's close and the next one's open."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.bars.grid import CLOSE, PriceGrid
from models.bars.splits import session_sds, without_splits
from models.contract import Floats, Ints

NIGHT_INTERVAL = 30 * 60_000_000  # De Pooter (2007), equation 3.1, in microseconds


@dataclass(frozen=True)
class Nights:
    """The night before each row of a grid. It is NaN if the session before has no bars."""

    returns: Floats  # close to open, percent log, less any split
    split: Floats  # new shares per old; NaN without one

    @classmethod
    def of(cls, grid: PriceGrid) -> Self:
        gap = 100 * np.log(grid.prices[:, 0] / _previous_close(grid))
        returns, split = without_splits(gap, session_sds(grid))
        return cls(returns, split)

    def variance(self, grid: PriceGrid) -> Floats:
        """The sum of squared half-hour returns, in percent squared.

        A night with no bars, or with a split, has only its one return from close to open.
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
        unsplit = np.isnan(self.split[nights])
        squares[nights[unsplit]] = total[unsplit]
        return squares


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
