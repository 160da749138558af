"""Walks strategies through the sessions. A day's weights are fixed before it is seen.

    state = simulation.start()
    for prices in months:
        state, days, passed_over = simulation.run(state, prices)

A `Simulation` has only settings. All that it knows of the past is in the `SimulationState`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from termvol.models.bars.grid import PriceGrid
from termvol.models.contract import Floats
from termvol.models.portfolio.book import Book
from termvol.models.portfolio.covariance import DailyCovariance
from termvol.models.portfolio.market import DailyPanel, Market, Session, read_sessions
from termvol.models.portfolio.state import PastReturns, SimulationState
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
    """A session, and what the portfolios did in it."""

    session: Session
    trades: Trades | None  # None during the burn-in
    figures: list[DailyFigure]


@dataclass(frozen=True)
class Simulation:
    """One estimator's strategies, one for each sampling interval, and perhaps equal weights."""

    rules: Rules
    estimator: str
    minutes: tuple[int, ...]
    equal_weight: bool = False

    @property
    def strategies(self) -> list[Strategy]:
        return [Strategy(self.estimator, interval, self.rules) for interval in self.minutes]

    @property
    def holdings(self) -> list[Holding]:
        """Every portfolio of every strategy, in the order of the rows of weights."""
        portfolios = self.rules.portfolios
        chosen = [Holding(p, self.estimator, m) for m in self.minutes for p in portfolios]
        return [*chosen, Holding(EQUAL_WEIGHT)] if self.equal_weight else chosen

    def start(self) -> SimulationState:
        """The state before any price has been seen."""
        book = Book.empty(len(self.holdings), self.rules.holding_days)
        strategies = tuple(strategy.start() for strategy in self.strategies)
        return SimulationState(Market(), PastReturns(), book, strategies)

    def run(
        self, state: SimulationState, prices: PriceGrid | DailyPanel
    ) -> tuple[SimulationState, list[Day], list[pd.Timestamp]]:
        """The state after these prices, their sessions' outcomes, and the dates passed over."""
        read = read_sessions(state.market, prices, self.rules.bar_minutes)
        state = state.with_market(read.market)  # of which the days below see only the symbols
        days = []
        for session in read.sessions:
            # Trade on what was known before the session, and only then learn from it.
            universe = self._universe(state)
            state, trades, choices = self._trade(state, session, universe)
            state, matrix_figures = self._learn(state, session, universe)
            if session.relisted.any():
                state = state.forgetting(session.relisted)
            figures: list[DailyFigure] = []
            for holding, choice in zip(self.holdings, choices, strict=False):  # less equal weights
                figures += _choice_figures(holding, choice)
            days.append(Day(session, trades, figures + matrix_figures))
        return state, days, read.passed_over

    def coming_weights(self, state: SimulationState) -> Floats | None:
        """What the next session will hold, shaped as a day's weights. None during the burn-in."""
        if universe := self._universe(state):
            return self._buy(state, universe)[1]
        return state.book.drifted if state.book.has_traded else None

    def _universe(self, state: SimulationState) -> Universe | None:
        """The symbols that had a price at the last close, and have a burn-in behind them.

        There is none until half of the symbols, and the benchmark, have their burn-in.
        """
        rules, past, symbols = self.rules, state.past, state.market.symbols
        is_benchmark = symbols == (rules.benchmark or "")
        burnt_in = past.days >= rules.burn_in
        trading = past.priced_last & ~is_benchmark
        eligible = np.flatnonzero(trading & burnt_in)
        too_few_to_start = not state.book.has_traded and 2 * len(eligible) < trading.sum()
        awaits_benchmark = rules.benchmark and not burnt_in[is_benchmark].any()
        if len(eligible) == 0 or too_few_to_start or awaits_benchmark:
            return None
        if rules.known_means:
            means = np.array([rules.known_means.get(symbol, 0.0) for symbol in symbols.tolist()])
        else:
            means = past.total_return / np.maximum(past.days, 1)
        return Universe(eligible, int(is_benchmark.argmax()) if rules.benchmark else None, means)

    def _buy(
        self, state: SimulationState, universe: Universe
    ) -> tuple[Floats, Floats, list[Choice]]:
        """The day's tranches, what is held once they are bought, and the choices behind them."""
        book, is_stuck = state.book, state.past.is_stuck
        free_shares = book.free_share(is_stuck)
        if np.isinf(self.rules.weight_cap) or (free_shares == 1).all():
            bought, choices = self._choose(state, universe, free_shares[:, 0])
            return bought, book.weights(bought, is_stuck), choices

        # Each holding period has its own stuck share, and so its own cap on the rest. A tranche
        # keeps the stuck positions, or it would be over the cap once they trade again.
        held = np.empty_like(book.drifted)
        chosen = slice(-1 if self.equal_weight else None)
        for period, free in enumerate(free_shares.T):
            bought, choices = self._choose(state, universe, free)
            held[:, period] = book.weights(bought, is_stuck)[:, period]
        of_wealth = np.where(is_stuck, book.drifted[:, -1], free_shares[:, -1:] * bought)
        bought[chosen] = of_wealth[chosen]
        return bought, held, choices

    def _choose(
        self, state: SimulationState, universe: Universe, free_shares: Floats
    ) -> tuple[Floats, list[Choice]]:
        """The day's new portfolios, as holdings by symbols, and the choices behind them."""
        n = len(self.rules.portfolios)
        choices: list[Choice] = []
        for i, strategy in enumerate(self.strategies):
            shares = free_shares[i * n : (i + 1) * n]
            choices += strategy.choose(state.strategies[i], universe, shares)
        bought = np.zeros((len(free_shares), len(state.market.symbols)))
        for row, choice in enumerate(choices):
            bought[row, universe.symbols] = choice.weights
        if self.equal_weight:
            bought[-1, universe.symbols] = 1 / len(universe.symbols)
        return bought, choices

    def _trade(
        self, state: SimulationState, session: Session, universe: Universe | None
    ) -> tuple[SimulationState, Trades | None, list[Choice]]:
        """Buy the day's portfolios, if there is anything to buy, and earn the day's returns."""
        book = state.book
        if universe:
            bought, held, choices = self._buy(state, universe)
        elif book.drifted.any():
            bought, choices, held = None, [], book.drifted
        else:
            return state, None, []
        is_benchmark = (session.symbols == (self.rules.benchmark or "")) & session.traded
        benchmark_return = session.returns[is_benchmark].item() if is_benchmark.any() else np.nan
        trades = Trades(held, held @ session.booked, book.turnover(held), benchmark_return)
        book = book.after_day(bought, held, session.booked).without(session.gone)
        return replace(state, book=book), trades, choices

    def _learn(
        self, state: SimulationState, session: Session, universe: Universe | None
    ) -> tuple[SimulationState, list[DailyFigure]]:
        """Score the day's forecasts, and then add the day to the next ones."""
        n_traded = int(session.traded.sum())
        learnt = []
        figures: list[DailyFigure] = []
        for strategy, known in zip(self.strategies, state.strategies, strict=True):
            if universe:
                known = strategy.score(known, session, universe)
            if n_traded:
                day = strategy.measure(session)
                known = strategy.learn(known, session, day.matrix)
                label = Holding(COVARIANCE, strategy.estimator, strategy.minutes)
                figures += _matrix_figures(label, day, n_traded)
            learnt.append(known)
        past = state.past.updated(session, was_invested=state.book.has_traded)
        return replace(state, past=past, strategies=tuple(learnt)), figures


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
