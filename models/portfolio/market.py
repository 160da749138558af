"""A changing list of symbols, session by session: who traded, at what prices, for what return."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from models.bars.grid import PriceGrid
from models.bars.splits import session_sds, without_splits
from models.contract import Flags, Floats, Ints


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
        """Each symbol's simple return from close to close, in percent."""
        return 100 * np.expm1(self.log_returns / 100)


@dataclass
class Market:
    """Symbols keep the position that they get on first appearing."""

    symbols: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=str))
    last_close: Floats = field(default_factory=lambda: np.empty(0))
    was_present: Flags = field(default_factory=lambda: np.empty(0, dtype=bool))

    def admit(self, symbols: list[str]) -> Ints:
        """Add those that are new, and give the position of each."""
        new = np.array(sorted(set(symbols) - set(self.symbols.tolist())), dtype=str)
        self.symbols = np.concatenate([self.symbols, new])
        self.last_close = np.pad(self.last_close, (0, len(new)), constant_values=np.nan)
        self.was_present = np.pad(self.was_present, (0, len(new)))
        return pd.Index(self.symbols).get_indexer(symbols)

    def sessions(self, grid: PriceGrid, bar_minutes: int) -> Iterator[Session | pd.Timestamp]:
        """The grid's sessions but the first, or only the date of one that has to be passed over.

        That is one which most symbols have not finished, or which most of them lack. Its return
        becomes part of the next night, as does that of a day which one symbol lacks.
        """
        positions = self.admit(list(grid.symbols))
        prices = grid.by_symbol(grid.prices)
        unfinished = grid.by_symbol(grid.unfinished())
        sds = grid.by_symbol(session_sds(grid))
        for day in range(1, len(grid.dates)):
            present = grid.by_symbol(grid.present)[:, day]
            if not present.any():
                continue
            most_are_unfinished = 2 * unfinished[:, day].sum() > present.sum()
            most_are_absent = 2 * present.sum() < self.was_present.sum()
            if most_are_unfinished or most_are_absent:
                yield grid.dates[day]
                continue
            length = grid.length[day]
            slots = np.append(np.arange(0, length, bar_minutes), length)
            day_prices = prices[present, day][:, slots].T
            session = self._advance(
                grid.dates[day], positions[present], day_prices, sds[present, day]
            )
            if session.traded.any():
                yield session

    def _advance(self, date: pd.Timestamp, present: Ints, prices: Floats, sds: Floats) -> Session:
        """Move on to this day. `prices` is bars by the symbols that are `present`."""
        logs = 100 * np.log(prices)
        gap, split_ratio = without_splits(logs[0] - 100 * np.log(self.last_close[present]), sds)
        self.last_close[present] = prices[-1]
        self.was_present = self._flags(present)

        # A first day has no return, and one price all day and night is a halt, not a calm.
        moved = ~np.isnan(gap) & ((np.ptp(logs, axis=0) > 0) | (gap != 0))
        traded = present[moved]
        path = np.zeros((len(prices), len(self.symbols)))
        path[:, traded] = (logs - logs[0])[:, moved]
        night = np.zeros(len(self.symbols))
        night[traded] = gap[moved]
        split = present[~np.isnan(split_ratio)]
        return Session(date, path, night, self._flags(traded), self._flags(split))

    def _flags(self, positions: Ints) -> Flags:
        return np.isin(np.arange(len(self.symbols)), positions)
