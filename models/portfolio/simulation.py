"""Walks strategies through the sessions. A day's weights are fixed before it is seen.

All that it knows of the past is in a few arrays, so it can be stored and carried on a month later.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from termvol.models.bars.grid import PriceGrid
from termvol.models.contract import Flags, Floats, Ints
from termvol.models.portfolio.book import Book
from termvol.models.portfolio.covariance import DailyCovariance
from termvol.models.portfolio.market import DailyPanel, Market, Session
from termvol.models.portfolio.strategy import Choice, Rules, Strategy, Universe

EQUAL_WEIGHT = "equal_weight"
COVARIANCE = "covariance"  # stands in for a portfolio, in what is said of a day's matrix


@dataclass(frozen=True)
class Holding:
    """One portfolio of one strategy. Equal weights have no estimator and no interval."""

    portfolio: str
    estimator: str | None = None
    minutes: int | None = None


@dataclass(frozen=True)
class Trades:
    """What was held for one day, and what it earned. Arrays are holdings by holding periods."""

    weights: Floats  # and by symbols
    returns: Floats  # simple, in percent
    turnover: Floats  # bought plus sold, as a share of wealth
    benchmark_return: float  # NaN without one

    @property
    def active_returns(self) -> Floats:
        return self.returns - self.benchmark_return

    @property
    def short_interest(self) -> Floats:
        """The sum of the short positions, as a share of wealth."""
        return np.maximum(-self.weights, 0).sum(axis=2)


class DailyFigure(NamedTuple):
    """Something to know about a day's weights or matrix. A flag is there only if it is raised."""

    holding: Holding
    name: str
    value: float


@dataclass(frozen=True)
class Day:
    session: Session
    trades: Trades | None  # None during the burn-in
    figures: list[DailyFigure]


@dataclass
class PastReturns:
    """Each array has a value for each symbol."""

    days: Ints = field(default_factory=lambda: np.empty(0, dtype=int))  # that have a return
    total_return: Floats = field(default_factory=lambda: np.empty(0))  # their sum, in percent
    priced_last: Flags = field(default_factory=lambda: np.empty(0, dtype=bool))
    # The same two sums over the days on which portfolios were held.
    days_held: Ints = field(default_factory=lambda: np.empty(0, dtype=int))
    return_held: Floats = field(default_factory=lambda: np.empty(0))

    def widen(self, n_symbols: int) -> None:
        padding = (0, n_symbols - len(self.days))
        self.days = np.pad(self.days, padding)
        self.total_return = np.pad(self.total_return, padding)
        self.priced_last = np.pad(self.priced_last, padding)
        self.days_held = np.pad(self.days_held, padding)
        self.return_held = np.pad(self.return_held, padding)


class Simulation:
    """One estimator's strategies, one for each sampling interval, and perhaps equal weights."""

    def __init__(
        self, rules: Rules, estimator: str, minutes: Sequence[int], equal_weight: bool = False
    ) -> None:
        self.rules = rules
        self.strategies = [Strategy(estimator, interval, rules) for interval in minutes]
        self.holdings = [Holding(p, estimator, m) for m in minutes for p in rules.portfolios]
        if equal_weight:
            self.holdings.append(Holding(EQUAL_WEIGHT))
        self.market = Market()
        self._equal_weight = equal_weight
        self._past = PastReturns()
        self._book = Book.empty(len(self.holdings), rules.holding_days)

    def run(self, prices: PriceGrid | DailyPanel) -> Iterator[Day | pd.Timestamp]:
        """Each session's outcome, or the date of one that had to be passed over."""
        self.market.admit(list(prices.symbols))
        n_symbols = len(self.market.symbols)
        self._past.widen(n_symbols)
        self._book.widen(n_symbols)
        for strategy in self.strategies:
            strategy.widen(n_symbols)
        for session in self.market.sessions(prices, self.rules.bar_minutes):
            yield self._step(session) if isinstance(session, Session) else session

    def coming_weights(self) -> Floats | None:
        """What the next session will hold, shaped as a day's weights. None during the burn-in."""
        if universe := self._universe():
            return self._book.weights(self._choose(universe)[0], ~self._past.priced_last)
        return self._book.drifted if self._has_started else None

    def stuck_since(self) -> dict[str, pd.Timestamp]:
        """The day of the last price of each symbol that is held, but had none at the last close."""
        is_stuck = self._book.drifted.any(axis=(0, 1)) & ~self._past.priced_last
        symbols, dates = self.market.symbols[is_stuck], self.market.last_date[is_stuck]
        return dict(zip(symbols.tolist(), pd.DatetimeIndex(dates), strict=True))

    def means_while_held(self) -> dict[str, float]:
        """Each symbol's mean return after the burn-in, in percent a day."""
        means = self._past.return_held / np.maximum(self._past.days_held, 1)
        return dict(zip(self.market.symbols.tolist(), means.tolist(), strict=True))

    def state(self) -> dict[str, np.ndarray]:
        """All that the simulation has learnt, as named arrays for `restore`."""
        return {
            f"{label}.{each.name}": np.asarray(getattr(part, each.name))
            for label, part in self._changing_parts().items()
            for each in fields(part)
        }

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        for label, part in self._changing_parts().items():
            for each in fields(part):
                values = state[f"{label}.{each.name}"]
                setattr(part, each.name, values if values.ndim else values.item())

    def _changing_parts(self) -> dict[str, Any]:
        """The dataclasses that a session changes. Their fields are arrays and counts."""
        parts = {"market": self.market, "past": self._past, "book": self._book}
        for strategy in self.strategies:
            parts[f"recursion{strategy.minutes}"] = strategy.recursion
            parts[f"absences{strategy.minutes}"] = strategy.absences
            parts[f"earnings{strategy.minutes}"] = strategy.earnings
        return parts

    def _step(self, session: Session) -> Day:
        """Trade on what was known before the session, and only then learn from it."""
        returns = session.returns
        trades = None
        figures: list[DailyFigure] = []
        if universe := self._universe():
            bought, choices = self._choose(universe)
            held = self._book.trade(bought, ~self._past.priced_last, session.booked)
            trades = self._trades(*held, session)
            for holding, choice in zip(self.holdings, choices, strict=False):  # less equal weights
                figures += _choice_figures(holding, choice)
            for strategy in self.strategies:
                strategy.score(session, universe)
        elif self._has_started:
            trades = self._trades(*self._book.wait(session.booked), session)
        if trades:
            self._past.days_held += session.traded
            self._past.return_held += returns

        n_traded = int(session.traded.sum())
        for strategy in self.strategies if n_traded else ():
            label = Holding(COVARIANCE, strategy.estimator, strategy.minutes)
            figures += _matrix_figures(label, strategy.learn(session), n_traded)
        self._past.days += session.traded
        self._past.total_return += returns
        self._past.priced_last = session.priced
        return Day(session, trades, figures)

    @property
    def _has_started(self) -> bool:
        return self._book.tranches.shape[1] > 0

    def _universe(self) -> Universe | None:
        """The symbols that had a price at the last close, and have a burn-in behind them.

        There is none until half of the symbols, and the benchmark, have their burn-in.
        """
        rules, past = self.rules, self._past
        symbols = self.market.symbols
        is_benchmark = symbols == (rules.benchmark or "")
        burnt_in = past.days >= rules.burn_in
        trading = past.priced_last & ~is_benchmark
        eligible = np.flatnonzero(trading & burnt_in)
        too_few_to_start = not self._has_started and 2 * len(eligible) < trading.sum()
        awaits_benchmark = rules.benchmark and not burnt_in[is_benchmark].any()
        if len(eligible) == 0 or too_few_to_start or awaits_benchmark:
            return None
        if rules.known_means:
            means = np.array([rules.known_means.get(symbol, 0.0) for symbol in symbols.tolist()])
        else:
            means = past.total_return / np.maximum(past.days, 1)
        return Universe(eligible, int(is_benchmark.argmax()) if rules.benchmark else None, means)

    def _choose(self, universe: Universe) -> tuple[Floats, list[Choice]]:
        """The day's new portfolios, as holdings by symbols, and the choices behind them."""
        free_shares = self._book.free_share(~self._past.priced_last).max(axis=1)
        choices: list[Choice] = []
        for strategy in self.strategies:
            choices += strategy.choose(universe, free_shares[len(choices) :])
        bought = np.zeros((len(self.holdings), len(self.market.symbols)))
        for row, choice in enumerate(choices):
            bought[row, universe.symbols] = choice.weights
        if self._equal_weight:
            bought[-1, universe.symbols] = 1 / len(universe.symbols)
        return bought, choices

    def _trades(self, weights: Floats, turnover: Floats, session: Session) -> Trades:
        is_benchmark = (self.market.symbols == (self.rules.benchmark or "")) & session.traded
        benchmark_return = session.returns[is_benchmark].item() if is_benchmark.any() else np.nan
        return Trades(weights, weights @ session.booked, turnover, benchmark_return)


def _choice_figures(holding: Holding, choice: Choice) -> Iterator[DailyFigure]:
    yield DailyFigure(holding, "decay", choice.decay)
    if choice.regularised:
        yield DailyFigure(holding, "regularised", 1.0)
    if choice.off_target:
        yield DailyFigure(holding, "off_target", 1.0)
    if choice.over_cap:
        yield DailyFigure(holding, "over_cap", 1.0)


def _matrix_figures(label: Holding, day: DailyCovariance, n: int) -> Iterator[DailyFigure]:
    """The means are over the `n` symbols that traded. The others' rows and columns are zero."""
    trace = day.matrix.trace()
    yield DailyFigure(label, "mean_variance", trace / n)
    if n > 1:
        yield DailyFigure(label, "mean_covariance", (day.matrix.sum() - trace) / (n * (n - 1)))
    if day.repaired:
        yield DailyFigure(label, "repaired", 1.0)
