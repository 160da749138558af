"""What a simulation carries from one month to the next: a frozen value of arrays and counts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from termvol.models.contract import Flags, Floats, Ints
from termvol.models.portfolio.book import Book
from termvol.models.portfolio.market import Market, Session
from termvol.models.portfolio.strategy import StrategyState


@dataclass(frozen=True)
class PastReturns:
    """Counts and sums of simple daily returns. Each array has a value for each symbol."""

    days: Ints = field(default_factory=lambda: np.empty(0, dtype=int))  # that have a return
    total_return: Floats = field(default_factory=lambda: np.empty(0))  # their sum, in percent
    priced_last: Flags = field(default_factory=lambda: np.empty(0, dtype=bool))
    # The same two sums over the days on which portfolios were held.
    days_held: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    return_held: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def is_stuck(self) -> Flags:
        """The symbols that had no price at the last close, and so cannot be traded."""
        return ~self.priced_last

    def widened(self, n_symbols: int) -> Self:
        padding = (0, n_symbols - len(self.days))
        return replace(self, **{name: np.pad(old, padding) for name, old in vars(self).items()})

    def forgetting(self, symbols: Flags) -> Self:
        return replace(self, days=self.days * ~symbols, total_return=self.total_return * ~symbols)

    def updated(self, session: Session, was_invested: bool) -> Self:
        returns = session.returns
        return replace(
            self,
            days=self.days + session.traded,
            total_return=self.total_return + returns,
            priced_last=session.priced,
            days_held=self.days_held + was_invested * session.traded,
            return_held=self.return_held + was_invested * returns,
        )


@dataclass(frozen=True)
class SimulationState:
    """All that a simulation knows at a close."""

    market: Market
    past: PastReturns
    book: Book
    strategies: tuple[StrategyState, ...]  # in the order of the simulation's `minutes`

    def with_market(self, market: Market) -> Self:
        """The state with a later market, and room in every array for its new symbols."""
        n_symbols = len(market.symbols)
        if n_symbols == len(self.market.symbols):
            return replace(self, market=market)
        return replace(
            self,
            market=market,
            past=self.past.widened(n_symbols),
            book=self.book.widened(n_symbols),
            strategies=tuple(strategy.widened(n_symbols) for strategy in self.strategies),
        )

    def forgetting(self, symbols: Flags) -> Self:
        """The state as if these symbols were new: not held, and with no past."""
        return replace(
            self,
            past=self.past.forgetting(symbols),
            book=self.book.without(symbols),
            strategies=tuple(strategy.forgetting(symbols) for strategy in self.strategies),
        )

    def stuck_since(self) -> dict[str, pd.Timestamp]:
        """The day of the last price of each symbol that is held, but had none at the last close."""
        is_stuck = self.book.drifted.any(axis=(0, 1)) & self.past.is_stuck
        symbols, dates = self.market.symbols[is_stuck], self.market.last_date[is_stuck]
        return dict(zip(symbols.tolist(), pd.DatetimeIndex(dates), strict=True))

    def means_while_held(self) -> dict[str, float]:
        """Each symbol's mean return after the burn-in, in percent a day."""
        means = self.past.return_held / np.maximum(self.past.days_held, 1)
        return dict(zip(self.market.symbols.tolist(), means.tolist(), strict=True))

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Every array and count by its path, such as state.strategies.0.recursion.sums."""
        return _flattened(self, "state")

    def with_arrays(self, arrays: Mapping[str, np.ndarray]) -> Self:
        """The state that `to_arrays` gave these, when called on any state of that simulation."""
        return _rebuilt(self, "state", arrays)


def _flattened(value: Any, path: str) -> dict[str, np.ndarray]:
    if isinstance(value, np.ndarray | int):
        return {path: np.asarray(value)}
    parts = enumerate(value) if isinstance(value, tuple) else vars(value).items()
    arrays = {}
    for name, part in parts:
        arrays.update(_flattened(part, f"{path}.{name}"))
    return arrays


def _rebuilt(like: Any, path: str, arrays: Mapping[str, np.ndarray]) -> Any:
    if isinstance(like, tuple):
        return tuple(_rebuilt(part, f"{path}.{i}", arrays) for i, part in enumerate(like))
    if isinstance(like, np.ndarray):
        return arrays[path]
    if isinstance(like, int):
        return int(arrays[path])
    parts = {name: _rebuilt(part, f"{path}.{name}", arrays) for name, part in vars(like).items()}
    return replace(like, **parts)
