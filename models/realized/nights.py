"""What happens between one session's close and the next one's open."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.contract import Floats
from models.realized.estimators import variance
from models.realized.grid import Grid
from models.realized.splits import without_splits

NIGHT_INTERVAL = 30 * 60_000_000  # De Pooter (2007), equation 3.1, in microseconds


@dataclass(frozen=True)
class Nights:
    """By row of a grid; NaN where the symbol has no bars in the session before."""

    returns: Floats  # close to open, percent log, less any split
    split: Floats  # new shares per old; NaN without one

    @classmethod
    def of(cls, grid: Grid) -> Self:
        gap = 100 * np.log(grid.prices[:, 0] / _previous_close(grid))
        return cls(*without_splits(gap, np.sqrt(variance(grid.returns(5)))))

    def variance(self, grid: Grid) -> Floats:
        """The sum of squared half-hour returns, which is one return if there are no night bars."""
        rows, prices = _half_hourly(grid)
        squares = self.returns**2
        if len(rows) == 0:
            return squares
        starts, ends = np.diff(rows, prepend=-1) != 0, np.diff(rows, append=-1) != 0
        before = np.where(starts, _previous_close(grid)[rows], np.roll(prices, 1))
        total = np.bincount(rows, (100 * np.log(prices / before)) ** 2)[rows[ends]]
        total += (100 * np.log(grid.prices[rows[ends], 0] / prices[ends])) ** 2
        unsplit = np.isnan(self.split[rows[ends]])
        squares[rows[ends][unsplit]] = total[unsplit]
        return squares


def _previous_close(grid: Grid) -> Floats:
    closes = np.roll(grid.by_symbol(grid.prices[:, -1]), 1, axis=1)
    closes[:, 0] = np.nan
    return closes.ravel()


def _half_hourly(grid: Grid) -> tuple[np.ndarray, Floats]:
    """The last night price in each half hour since the close, and the row of the next session."""
    closes = grid.hours[:, 3]
    day = np.searchsorted(closes, grid.night.end)
    between = (day > 0) & (day < len(closes))
    bars, day = grid.night.take(between), day[between]
    rows = bars.symbol.astype(np.int64) * len(closes) + day
    order = np.argsort(rows, kind="stable")
    rows, interval = rows[order], ((bars.end - closes[day - 1] - 1) // NIGHT_INTERVAL)[order]
    last = (np.diff(rows, append=-1) != 0) | (np.diff(interval, append=-1) != 0)
    return rows[last], bars.close[order][last]
