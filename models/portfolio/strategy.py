"""One estimator at one sampling interval: from its covariances to the weights of its portfolios.

This is chapter 4 of De Pooter (2007). Day t has three steps, and r is its vector of returns:

    choose   w[t] minimises w' S[t] w,  subject to sum(w) = 1 and any target for w' mean(r)
    score    each candidate alpha, by -ln|S[t]| / 2 - r' S[t]⁻¹ r / 2 or by the return w[t]' r
    learn    S[t+1] = exp(-alpha) (S[t] + alpha V[t]),  where V[t] is the day's covariance

S is kept for every candidate alpha, and w[t] uses the alpha that had scored best by day t - 1. For
a portfolio that tracks the benchmark, r and S are those of returns less the benchmark's. Returns
are in percent a day.

A `Strategy` has only settings. What it has learnt is a `StrategyState`, which no step changes:
scoring and learning each return a new one.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np

from termvol.models.contract import Flags, Floats, Ints
from termvol.models.portfolio import covariance
from termvol.models.portfolio.absences import Absences
from termvol.models.portfolio.covariance import DailyCovariance
from termvol.models.portfolio.decay import (
    CANDIDATES,
    PROVISIONAL_DECAY,
    DecayScores,
    best_performing_alpha,
    most_likely_alpha,
)
from termvol.models.portfolio.estimators import DAILY_MINUTES, ESTIMATORS
from termvol.models.portfolio.forecast import Recursion, cholesky, normal_logliks, with_ridge
from termvol.models.portfolio.market import Session
from termvol.models.portfolio.weights import against_last, least_variance

ACTIVE = ("tracking_error", "target_active_return")  # measured against the benchmark
ALL_CANDIDATES = slice(None)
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
    """One portfolio for one day, and what there is to know about it."""

    weights: Floats  # of the universe's symbols
    decay: float
    regularised: bool  # S was nearly singular, so its diagonal was raised
    off_target: bool  # no allowed portfolio has the target's expected return
    over_cap: bool  # too few symbols could be bought for any weights to meet the cap


@dataclass(frozen=True)
class StrategyState:
    """All that a strategy has learnt from the days so far."""

    recursion: Recursion  # S
    absences: Absences  # what S lacks for the days that a symbol did not trade
    scores: DecayScores

    def widened(self, n_symbols: int) -> Self:
        return replace(
            self,
            recursion=self.recursion.widened(n_symbols),
            absences=self.absences.widened(n_symbols),
        )

    def forgetting(self, symbols: Flags) -> Self:
        return replace(
            self,
            recursion=self.recursion.forgetting(symbols),
            absences=self.absences.forgetting(symbols),
        )


@dataclass(frozen=True)
class Strategy:
    """The three steps of a day, for covariances from returns over `minutes`."""

    estimator: str
    minutes: int
    rules: Rules

    @property
    def decay(self) -> float | Literal["likelihood", "performance"]:
        """The decay if it is fixed, or else how it is chosen."""
        return self.rules.known_decays.get(self.minutes, self.rules.decay)

    def start(self) -> StrategyState:
        """S = 0, with no symbols. A fixed decay is its own only candidate."""
        if isinstance(self.decay, str):
            alphas = CANDIDATES
        else:
            alphas = np.unique([self._fixed_alpha(active) for active in (False, True)])
        scores = DecayScores.empty(len(self.rules.portfolios), len(alphas))
        return StrategyState(Recursion.empty(alphas), Absences.empty(len(alphas)), scores)

    def choose(self, state: StrategyState, universe: Universe, free_shares: Floats) -> list[Choice]:
        """w[t] of each portfolio, from the days before t.

        `free_shares` is the share of each portfolio's wealth that its weights will be applied to.
        It differs from 1 where a position is stuck. The cap is on shares of all the wealth.
        """
        portfolios, weight_cap = self.rules.portfolios, self.rules.weight_cap
        # Portfolios with the same alpha and the same kind of returns share S, and so its factor.
        uses = [(self._alpha(state.scores, name), name in ACTIVE) for name in portfolios]
        factors = {use: cholesky(self._forecast(state, universe, *use)) for use in set(uses)}
        choices = []
        for portfolio, (alpha, active), free in zip(portfolios, uses, free_shares, strict=True):
            factor, regularised = factors[alpha, active]
            cap = weight_cap / abs(free) if free else math.inf
            weights, on_target = self._weights(portfolio, factor, universe, cap)
            over_cap = abs(free) / len(weights) > weight_cap * (1 + 1e-9)
            decay = float(np.exp(-alpha))
            choices.append(Choice(weights, decay, regularised, not on_target, over_cap))
        return choices

    def score(self, state: StrategyState, session: Session, universe: Universe) -> StrategyState:
        """The state with day t added to each candidate's scores. A fixed decay needs none."""
        if self.decay == "likelihood":
            return replace(state, scores=self._add_likelihood(state, session, universe))
        if self.decay == "performance":
            return replace(state, scores=self._add_performance(state, session, universe))
        return state

    def measure(self, session: Session) -> DailyCovariance:
        """V[t]: the estimator's matrix or, from daily returns, r r'."""
        if self.minutes == DAILY_MINUTES:
            return DailyCovariance(np.outer(session.log_returns, session.log_returns))
        of_day = ESTIMATORS[self.estimator].of_day
        return of_day(session.path, session.night, self._bars_per_interval, self.rules.lags)

    def learn(self, state: StrategyState, session: Session, V: Floats) -> StrategyState:
        """The state with S[t+1] in place of S[t]."""
        n_returns, effective_returns = 1, 1.0
        if self.minutes != DAILY_MINUTES:
            k = self._bars_per_interval
            n_returns = 1 + math.ceil((len(session.path) - 1) / k)  # the night, and the intervals
            if ESTIMATORS[self.estimator].shrinks_forecast:  # nothing else needs the true number
                effective_returns = covariance.effective_returns(session.path, session.night, k)
        return replace(
            state,
            recursion=state.recursion.updated(V, session.traded, n_returns, effective_returns),
            absences=state.absences.updated(V, session.traded, state.recursion.alphas),
        )

    @property
    def _bars_per_interval(self) -> int:
        return self.minutes // self.rules.bar_minutes

    def _fixed_alpha(self, active: bool) -> float:
        tracking_decay = self.rules.known_active_decays.get(self.minutes, self.decay)
        return float(-np.log(tracking_decay if active else self.decay))

    def _alpha(self, scores: DecayScores, portfolio: str) -> float:
        """The alpha that the days so far give this portfolio."""
        active = portfolio in ACTIVE
        if not isinstance(self.decay, str):
            return self._fixed_alpha(active)
        if scores.days < self.rules.training_days:
            return float(-np.log(PROVISIONAL_DECAY))
        if self.decay == "likelihood":
            return most_likely_alpha(scores, active)
        row = self.rules.portfolios.index(portfolio)
        return best_performing_alpha(scores, row, by_sharpe_ratio=portfolio in self.rules.targets)

    def _forecast(
        self, state: StrategyState, universe: Universe, alpha: float, active: bool
    ) -> Floats:
        """S[t] at any alpha: a weighted mean of those of the candidates on either side of it."""
        candidates, shares = state.recursion.mixture(alpha)
        return np.einsum("g,gij->ij", shares, self._forecasts(state, candidates, universe, active))

    def _forecasts(
        self, state: StrategyState, candidates: slice, universe: Universe, active: bool
    ) -> Floats:
        """Each candidate's S[t], of returns or, if `active`, of returns less the benchmark's."""
        symbols = universe.symbols
        if active and universe.benchmark is not None:
            symbols = np.append(symbols, universe.benchmark)
        S = state.recursion.covariances(candidates, symbols)
        share_present = state.recursion.share_present(candidates, symbols)
        S = state.absences.filled(S, candidates, symbols, share_present)
        if active:
            S = against_last(S)
        if ESTIMATORS[self.estimator].shrinks_forecast:
            S = covariance.shrunk(S, state.recursion.observations[candidates])
        return S

    def _weights(
        self, portfolio: str, factor: Floats, universe: Universe, cap: float
    ) -> tuple[Floats, bool]:
        """The w of least w' S w, from S's Cholesky factor, and whether it meets the target."""
        excess = None
        if portfolio in self.rules.targets:
            excess = universe.means[universe.symbols] - self.rules.targets[portfolio]
            if portfolio in ACTIVE:
                excess -= universe.means[universe.benchmark]
        return least_variance(factor, excess, self.rules.long_only, cap)

    def _add_likelihood(
        self, state: StrategyState, session: Session, universe: Universe
    ) -> DecayScores:
        """The scores with the normal log likelihood of r, over the symbols that traded."""
        scores = state.scores
        symbols = universe.symbols[session.traded[universe.symbols]]
        if len(symbols) == 0 or state.recursion.returns_seen < RETURNS_PER_SYMBOL * len(symbols):
            return scores
        traded, r = replace(universe, symbols=symbols), session.log_returns[symbols]
        S = self._forecasts(state, ALL_CANDIDATES, traded, active=False)
        scores = replace(scores, days=scores.days + 1, loglik=scores.loglik + normal_logliks(S, r))
        if universe.benchmark is None or not session.traded[universe.benchmark]:
            return scores
        S = self._forecasts(state, ALL_CANDIDATES, traded, active=True)
        loglik = normal_logliks(S, r - session.log_returns[universe.benchmark])
        return replace(scores, active_loglik=scores.active_loglik + loglik)

    def _add_performance(
        self, state: StrategyState, session: Session, universe: Universe
    ) -> DecayScores:
        """The scores with w' r, which each portfolio would have earned under each candidate."""
        scores, portfolios, r = state.scores, self.rules.portfolios, session.returns
        factors = {}
        for active in {portfolio in ACTIVE for portfolio in portfolios}:
            S = self._forecasts(state, ALL_CANDIDATES, universe, active)
            factors[active] = np.linalg.cholesky(with_ridge(S))
        earned = np.empty_like(scores.earned)
        for row, portfolio in enumerate(portfolios):
            for candidate, factor in enumerate(factors[portfolio in ACTIVE]):
                w, _ = self._weights(portfolio, factor, universe, self.rules.weight_cap)
                earned[row, candidate] = w @ r[universe.symbols]
            if portfolio in ACTIVE:
                earned[row] -= r[universe.benchmark]
        return replace(
            scores,
            days=scores.days + 1,
            earned=scores.earned + earned,
            earned_squared=scores.earned_squared + earned**2,
        )
