"""A changing list of symbols, session by session: who traded, at what prices, for what return."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from models.contract import Floats
from models.realized.estimators import variance
from models.realized.grid import Flags, Grid, Ints
from models.realized.splits import without_splits


@dataclass(frozen=True)
class Session:
    """One day of every symbol seen so far. A symbol that did not trade has zeros."""

    date: pd.Timestamp
    path: Floats  # percent log prices over the open, a row per bar from the open
    night: Floats  # the percent log return from the last close to the open, less any split
    traded: Flags
    split: Flags

    @property
    def log_returns(self) -> Floats:
        return self.night + self.path[-1]

    @property
    def returns(self) -> Floats:
        """Simple, close to close, in percent."""
        return 100 * np.expm1(self.log_returns / 100)


@dataclass
class Market:
    """Symbols keep the position that they get on first appearing."""

    symbols: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=str))
    last_close: Floats = field(default_factory=lambda: np.empty(0))
    was_present: Flags = field(default_factory=lambda: np.empty(0, dtype=bool))

    def admit(self, symbols: list[str]) -> Ints:
        new = np.array(sorted(set(symbols) - set(self.symbols.tolist())), dtype=str)
        self.symbols = np.concatenate([self.symbols, new])
        self.last_close = np.pad(self.last_close, (0, len(new)), constant_values=np.nan)
        self.was_present = np.pad(self.was_present, (0, len(new)))
        return pd.Index(self.symbols).get_indexer(symbols)

    def sessions(self, grid: Grid, bar_minutes: int) -> Iterator[Session | pd.Timestamp]:
        """The grid's sessions but the first, or only the date of one that has to be passed over.

        That is one which most symbols have not finished, or which most of them lack. Its return
        becomes part of the next night, as does that of a day which one symbol lacks.
        """
        positions, n = self.admit(list(grid.symbols)), len(self.symbols)
        prices, unfinished = grid.by_symbol(grid.prices), grid.by_symbol(grid.unfinished())
        session_sd = grid.by_symbol(np.sqrt(variance(grid.returns(5))))
        for day in range(1, len(grid.dates)):
            present = grid.by_symbol(grid.present)[:, day]
            if not present.any():
                continue
            if 2 * unfinished[:, day].sum() > present.sum() or (
                2 * present.sum() < self.was_present.sum()
            ):
                yield grid.dates[day]
                continue
            own, length = positions[present], grid.length[day]
            slots = np.append(np.arange(0, length, bar_minutes), length)
            logs = 100 * np.log(prices[present, day][:, slots].T)
            gap = logs[0] - 100 * np.log(self.last_close[own])
            gap, ratio = without_splits(gap, session_sd[present, day])
            self.last_close[own] = prices[present, day, -1]
            self.was_present = np.isin(np.arange(n), own)

            # A first day has no return, and one price all day and night is a halt, not a calm.
            moved = ~np.isnan(gap) & ((np.ptp(logs, axis=0) > 0) | (gap != 0))
            path, night = np.zeros((len(slots), n)), np.zeros(n)
            path[:, own[moved]], night[own[moved]] = (logs - logs[0])[:, moved], gap[moved]
            traded, split = (np.isin(np.arange(n), own[w]) for w in (moved, ~np.isnan(ratio)))
            if traded.any():
                yield Session(grid.dates[day], path, night, traded, split)
