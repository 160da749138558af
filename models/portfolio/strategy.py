"""One estimator at one sampling interval: from its covariances to the weights of its portfolios."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from termvol.models.contract import Floats, Ints
from termvol.models.portfolio import covariance
from termvol.models.portfolio.absences import Absences
from termvol.models.portfolio.covariance import DailyCovariance
from termvol.models.portfolio.estimators import DAILY_MINUTES, ESTIMATORS
from termvol.models.portfolio.forecast import (
    CANDIDATES,
    PROVISIONAL_DECAY,
    Recursion,
    cholesky,
    normal_logliks,
    with_ridge,
)
from termvol.models.portfolio.market import Session
from termvol.models.portfolio.weights import against_last, least_variance

ACTIVE = ("tracking_error", "target_active_return")  # measured against the benchmark
RETURNS_PER_SYMBOL = 1.25  # before which a likelihood says only that the matrix is singular


@dataclass(frozen=True)
class Rules:
    """What all of a study's strategies share."""

    portfolios: tuple[str, ...]
    holding_days: tuple[int, ...]
    bar_minutes: int
    burn_in: int  # the daily returns that a symbol needs before it is held
    decay: float | Literal["likelihood", "performance"]
    training_days: int = 0  # the days to be scored before a decay is chosen
    targets: Mapping[str, float] = field(default_factory=dict)  # percent a day, by portfolio
    benchmark: str | None = None
    long_only: bool = False
    weight_cap: float = math.inf
    lags: int = 1
    # Estimates from the whole sample, which replace those from the past.
    known_decays: Mapping[int, float] = field(default_factory=dict)  # by minutes
    known_active_decays: Mapping[int, float] = field(default_factory=dict)  # of tracking portfolios
    known_means: Mapping[str, float] = field(default_factory=dict)  # by symbol

    def is_in_sample(self, portfolio: str) -> bool:
        uses_means = portfolio in self.targets and self.known_means
        return portfolio in self.portfolios and bool(self.known_decays or uses_means)


@dataclass(frozen=True)
class Universe:
    """What may be bought for one day, and what is expected of it."""

    symbols: Ints  # positions among the market's, as the benchmark is
    benchmark: int | None
    means: Floats  # the expected return of every symbol of the market, in percent a day


@dataclass(frozen=True)
class Choice:
    weights: Floats  # of the universe's symbols
    decay: float
    regularised: bool
    off_target: bool
    over_cap: bool


@dataclass
class CandidateEarnings:
    """What each candidate decay would have earned. Both sums are portfolios by candidates."""

    totals: Floats  # of the daily percent returns
    squares: Floats

    @classmethod
    def empty(cls, portfolios: int, candidates: int) -> Self:
        return cls(np.zeros((portfolios, candidates)), np.zeros((portfolios, candidates)))

    def best(self, portfolio: int, days: int, by_sharpe_ratio: bool) -> int:
        """The candidate with the highest ratio of mean to volatility, or the least variance."""
        totals = self.totals[portfolio]
        variance = np.maximum(self.squares[portfolio] / days - (totals / days) ** 2, 1e-30)
        return int(np.argmax(totals / np.sqrt(variance) if by_sharpe_ratio else -variance))


class Strategy:
    """Each day it chooses weights, scores its candidate decays, and learns the day's covariance."""

    def __init__(self, estimator: str, minutes: int, rules: Rules) -> None:
        self.estimator = estimator
        self.minutes = minutes
        self._method = ESTIMATORS[estimator]
        self._rules = rules
        decay = rules.known_decays.get(minutes, rules.decay)
        self._criterion = decay if isinstance(decay, str) else None
        if isinstance(decay, str):
            alphas = CANDIDATES
        else:
            self._given_alphas = -np.log([decay, rules.known_active_decays.get(minutes, decay)])
            alphas = np.unique(self._given_alphas)
        self.recursion = Recursion.empty(alphas)
        self.absences = Absences.empty(len(alphas))
        self.earnings = CandidateEarnings.empty(len(rules.portfolios), len(alphas))

    def widen(self, n_symbols: int) -> None:
        self.recursion.widen(n_symbols)
        self.absences.widen(n_symbols)

    def choose(self, universe: Universe, free_shares: Floats) -> list[Choice]:
        """A choice for each portfolio, from the days so far.

        `free_shares` is the share of each portfolio's wealth that its weights will be applied to.
        It is over 1 where a short position is stuck, and the cap must then allow for that.
        """
        factors: dict[tuple[float, bool], tuple[Floats, bool]] = {}
        choices = []
        for position, portfolio in enumerate(self._rules.portfolios):
            alpha = self._alpha(position)
            active = portfolio in ACTIVE
            if (alpha, active) not in factors:
                candidates, shares = self.recursion.mixture(alpha)
                matrices = self._forecasts(candidates, universe, active)
                factors[alpha, active] = cholesky(np.einsum("g,gij->ij", shares, matrices))
            factor, regularised = factors[alpha, active]
            free_share = free_shares[position]
            cap = self._rules.weight_cap / max(free_share, 1)
            weights, on_target = self._weights(portfolio, factor, universe, cap)
            over_cap = free_share / len(weights) > self._rules.weight_cap * (1 + 1e-9)
            decay = float(np.exp(-alpha))
            choices.append(Choice(weights, decay, regularised, not on_target, over_cap))
        return choices

    def score(self, session: Session, universe: Universe) -> None:
        """Judge each candidate's forecast by the day that has just ended."""
        if self._criterion == "likelihood":
            self._score_likelihood(session, universe)
        elif self._criterion == "performance":
            self._score_performance(session.returns, universe)

    def learn(self, session: Session) -> DailyCovariance:
        """Add the session's covariance to the forecast, and give it."""
        effective_returns = 1.0  # only a forecast that is shrunk needs the true number
        if self.minutes == DAILY_MINUTES:
            day = DailyCovariance(np.outer(session.log_returns, session.log_returns))
            n_returns = 1
        else:
            k = self.minutes // self._rules.bar_minutes
            day = self._method.of_day(session.path, session.night, k, self._rules.lags)
            n_returns = 1 + math.ceil((len(session.path) - 1) / k)  # the night, and the intervals
            if self._method.shrinks_forecast:
                effective_returns = covariance.effective_returns(session.path, session.night, k)
        self.recursion.update(day.matrix, session.traded, n_returns, effective_returns)
        self.absences.update(day.matrix, session.traded, self.recursion.alphas)
        return day

    def likeliest_decay(self, active: bool = False) -> float:
        if self.recursion.days_scored == 0:
            return PROVISIONAL_DECAY
        return float(np.exp(-self.recursion.most_likely_alpha(active)))

    def _alpha(self, position: int) -> float:
        """The alpha that the days so far give the portfolio at this position in the rules."""
        alphas = self.recursion.alphas
        days_scored = self.recursion.days_scored
        active = self._rules.portfolios[position] in ACTIVE
        if self._criterion is None:
            return float(self._given_alphas[int(active)])
        if days_scored < self._rules.training_days:
            return float(-np.log(PROVISIONAL_DECAY))
        if self._criterion == "likelihood":
            return self.recursion.most_likely_alpha(active)
        has_target = self._rules.portfolios[position] in self._rules.targets
        return float(alphas[self.earnings.best(position, days_scored, by_sharpe_ratio=has_target)])

    def _forecasts(self, candidates: slice, universe: Universe, active: bool = False) -> Floats:
        """Each candidate's covariance of returns or, if `active`, of those less the benchmark's."""
        symbols = universe.symbols
        if active and universe.benchmark is not None:
            symbols = np.append(symbols, universe.benchmark)
        matrices = self.recursion.covariances(candidates, symbols)
        share = self.recursion.share_present(candidates, symbols)
        matrices = self.absences.filled(matrices, candidates, symbols, share)
        if active:
            matrices = against_last(matrices)
        if self._method.shrinks_forecast:
            return covariance.shrunk(matrices, self.recursion.observations[candidates])
        return matrices

    def _weights(
        self, portfolio: str, factor: Floats, universe: Universe, cap: float
    ) -> tuple[Floats, bool]:
        excess = None
        if portfolio in self._rules.targets:
            excess = universe.means[universe.symbols] - self._rules.targets[portfolio]
            if portfolio in ACTIVE:
                excess -= universe.means[universe.benchmark]
        return least_variance(factor, excess, self._rules.long_only, cap)

    def _score_likelihood(self, session: Session, universe: Universe) -> None:
        symbols = universe.symbols[session.traded[universe.symbols]]
        if len(symbols) == 0 or self.recursion.returns_seen < RETURNS_PER_SYMBOL * len(symbols):
            return
        forecasts = self._forecasts(slice(None), Universe(symbols, None, universe.means))
        self.recursion.loglik += normal_logliks(forecasts, session.log_returns[symbols])
        benchmark = universe.benchmark
        if benchmark is not None and session.traded[benchmark]:
            forecasts = self._forecasts(
                slice(None), replace(universe, symbols=symbols), active=True
            )
            active_returns = session.log_returns[symbols] - session.log_returns[benchmark]
            self.recursion.active_loglik += normal_logliks(forecasts, active_returns)
        self.recursion.days_scored += 1

    def _score_performance(self, returns: Floats, universe: Universe) -> None:
        kinds = {portfolio in ACTIVE for portfolio in self._rules.portfolios}
        forecasts = {active: self._forecasts(slice(None), universe, active) for active in kinds}
        for candidate in range(len(self.recursion.alphas)):
            factors = {
                active: np.linalg.cholesky(with_ridge(matrices[candidate]))
                for active, matrices in forecasts.items()
            }
            for position, portfolio in enumerate(self._rules.portfolios):
                factor = factors[portfolio in ACTIVE]
                weights, _ = self._weights(portfolio, factor, universe, self._rules.weight_cap)
                earned = weights @ returns[universe.symbols]
                if portfolio in ACTIVE:
                    earned -= returns[universe.benchmark]
                self.earnings.totals[position, candidate] += earned
                self.earnings.squares[position, candidate] += earned**2
        self.recursion.days_scored += 1
