"""Walks strategies through the sessions. A day's weights are fixed before it is seen.

All that it knows of the past is in a few arrays, so it can be stored and carried on a month later.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from models.contract import Floats
from models.portfolio.book import Book
from models.portfolio.market import Market, Session
from models.portfolio.strategy import Rules, Strategy, Universe
from models.realized.grid import Flags, Grid, Ints

EQUAL_WEIGHT = "equal_weight"


@dataclass(frozen=True)
class Holding:
    """One portfolio of one strategy. Equal weights have no estimator and no interval."""

    portfolio: str
    estimator: str | None = None
    minutes: int | None = None


@dataclass(frozen=True)
class Trades:
    """Arrays of holding by holding period."""

    weights: Floats  # and by symbol
    returns: Floats
    turnover: Floats
    benchmark_return: float  # NaN without one


@dataclass(frozen=True)
class Day:
    session: Session
    trades: Trades | None  # None during the burn-in
    figures: list[tuple[Holding, str, float]]  # the portfolio "covariance" is the day's matrix


@dataclass
class Past:
    days: Ints = field(default_factory=lambda: np.empty(0, dtype=int))  # with a return, by symbol
    total_return: Floats = field(default_factory=lambda: np.empty(0))
    traded_last: Flags = field(default_factory=lambda: np.empty(0, dtype=bool))
    # The same two sums over the days on which portfolios were held.
    days_held: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    return_held: Floats = field(default_factory=lambda: np.empty(0))

    def widen(self, n: int) -> None:
        for name, values in vars(self).items():
            setattr(self, name, np.pad(values, (0, n - len(values))))


class Simulation:
    def __init__(
        self, rules: Rules, estimator: str, minutes: Sequence[int], equal_weight: bool = False
    ) -> None:
        self.rules, self._equal_weight = rules, equal_weight
        self.strategies = [Strategy(estimator, interval, rules) for interval in minutes]
        self.holdings = [Holding(p, estimator, m) for m in minutes for p in rules.portfolios]
        self.holdings += [Holding(EQUAL_WEIGHT)] * equal_weight
        self.market, self.past = Market(), Past()
        self._book = Book.empty(len(self.holdings), rules.holding_days)

    def run(self, grid: Grid) -> Iterator[Day | pd.Timestamp]:
        """Each session's outcome, or the date of one that had to be passed over."""
        self.market.admit(list(grid.symbols))
        n = len(self.market.symbols)
        self.past.widen(n)
        self._book.widen(n)
        for strategy in self.strategies:
            strategy.recursion.widen(n)
        for session in self.market.sessions(grid, self.rules.bar_minutes):
            yield self._step(session) if isinstance(session, Session) else session

    def means_while_held(self) -> dict[str, float]:
        means = self.past.return_held / np.maximum(self.past.days_held, 1)
        return dict(zip(self.market.symbols.tolist(), means.tolist(), strict=True))

    def state(self) -> dict[str, np.ndarray]:
        parts = enumerate(self._parts())
        return {f"{i}_{name}": values for i, part in parts for name, values in vars(part).items()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        for i, part in enumerate(self._parts()):
            vars(part).update({name: state[f"{i}_{name}"] for name in vars(part)})

    def _parts(self) -> list[object]:
        own = (part for s in self.strategies for part in (s.recursion, s.record))
        return [self.market, self.past, self._book, *own]

    def _step(self, session: Session) -> Day:
        figures: list[tuple[Holding, str, float]] = []
        trades, returns = None, session.returns
        if universe := self._universe():
            weights, turnover = self._book.trade(self._new_weights(universe, figures), returns)
            has_benchmark = universe.benchmark is not None and session.traded[universe.benchmark]
            benchmark_return = float(returns[universe.benchmark]) if has_benchmark else np.nan
            trades = Trades(weights, weights @ returns, turnover, benchmark_return)
            for strategy in self.strategies:
                strategy.score(session, universe)
            self.past.days_held += session.traded
            self.past.return_held += returns

        n = int(session.traded.sum())
        for strategy in self.strategies:
            day = strategy.learn(session)
            label, trace = (
                Holding("covariance", strategy.estimator, strategy.minutes),
                day.matrix.trace(),
            )
            figures.append((label, "mean_variance", trace / n))
            if n > 1:
                figures.append(
                    (label, "mean_covariance", (day.matrix.sum() - trace) / (n * (n - 1)))
                )
            figures += [(label, "repaired", 1.0)] * day.repaired
        self.past.days += session.traded
        self.past.total_return += returns
        self.past.traded_last = session.traded
        return Day(session, trades, figures)

    def _universe(self) -> Universe | None:
        """Those that traded last time and have a burn-in behind them, once half of them have."""
        rules, past, symbols = self.rules, self.past, self.market.symbols
        is_benchmark, seasoned = symbols == (rules.benchmark or ""), past.days >= rules.burn_in
        trading = past.traded_last & ~is_benchmark
        eligible = np.flatnonzero(trading & seasoned)
        too_few = not past.days_held.any() and 2 * len(eligible) < trading.sum()
        if len(eligible) == 0 or too_few or (rules.benchmark and not seasoned[is_benchmark].any()):
            return None
        means = past.total_return / np.maximum(past.days, 1)
        if rules.known_means:
            means = np.array([rules.known_means.get(symbol, 0.0) for symbol in symbols.tolist()])
        return Universe(eligible, int(is_benchmark.argmax()) if rules.benchmark else None, means)

    def _new_weights(self, universe: Universe, figures: list[tuple[Holding, str, float]]) -> Floats:
        new = np.zeros((len(self.holdings), len(self.market.symbols)))
        choices = [choice for strategy in self.strategies for choice in strategy.choose(universe)]
        for weights, holding, choice in zip(new, self.holdings, choices, strict=False):
            weights[universe.symbols] = choice.weights
            figures.append((holding, "decay", choice.decay))
            figures += [(holding, "regularised", 1.0)] * choice.regularised
            figures += [(holding, "off_target", 1.0)] * choice.off_target
        if self._equal_weight:
            new[-1, universe.symbols] = 1 / len(universe.symbols)
        return new
