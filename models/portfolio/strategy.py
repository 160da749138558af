"""One estimator at one sampling interval: from its covariances to the weights of its portfolios."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from models.contract import Floats
from models.portfolio import covariance
from models.portfolio.covariance import DailyCovariance
from models.portfolio.forecast import (
    CANDIDATES,
    PROVISIONAL_DECAY,
    Recursion,
    cholesky,
    normal_logliks,
    with_ridge,
)
from models.portfolio.market import Session
from models.portfolio.weights import against_last, least_variance
from models.realized.grid import Ints

DAILY_MINUTES = 390
ACTIVE = ("tracking_error", "target_active_return")  # measured against the benchmark
RETURNS_PER_SYMBOL = 1.25  # before which a likelihood says only that the matrix is singular


@dataclass(frozen=True)
class Rules:
    """What all of a study's strategies share."""

    portfolios: tuple[str, ...]
    holding_days: tuple[int, ...]
    bar_minutes: int
    burn_in: int
    decay: float | Literal["likelihood", "performance"]
    training_days: int = 0
    targets: Mapping[str, float] = field(default_factory=dict)  # percent a day, by portfolio
    benchmark: str | None = None
    long_only: bool = False
    lags: int = 1
    # Estimates from the whole sample, which replace those from the past.
    known_decays: Mapping[int, float] = field(default_factory=dict)  # by minutes
    known_means: Mapping[str, float] = field(default_factory=dict)  # by symbol

    def is_in_sample(self, portfolio: str) -> bool:
        uses_means = portfolio in self.targets and self.known_means
        return portfolio in self.portfolios and bool(self.known_decays or uses_means)


@dataclass(frozen=True)
class Universe:
    """What may be bought for one day, and what is expected of it."""

    symbols: Ints
    benchmark: int | None
    means: Floats  # of every symbol


@dataclass(frozen=True)
class Choice:
    weights: Floats  # of the universe's symbols
    decay: float
    regularised: bool
    off_target: bool


@dataclass
class Record:
    """What each candidate decay would have earned: sums of 1, r and r^2, by portfolio."""

    moments: Floats


class Strategy:
    def __init__(self, estimator: str, minutes: int, rules: Rules) -> None:
        self.estimator, self.minutes, self._rules = estimator, minutes, rules
        decay = rules.known_decays.get(minutes, rules.decay)
        self._criterion = decay if isinstance(decay, str) else None
        alphas = CANDIDATES if isinstance(decay, str) else -np.log([decay])
        self.recursion = Recursion.empty(alphas)
        self.record = Record(np.zeros((len(rules.portfolios), 3, len(alphas))))

    def choose(self, universe: Universe) -> list[Choice]:
        """A choice for each portfolio, from the days so far."""
        factors: dict[tuple[float, bool], tuple[Floats, bool]] = {}
        choices = []
        for position, portfolio in enumerate(self._rules.portfolios):
            alpha, active = self._alpha(position), portfolio in ACTIVE
            if (alpha, active) not in factors:
                candidates, shares = self.recursion.mixture(alpha)
                matrices = self._forecasts(candidates, universe, active)
                factors[alpha, active] = cholesky(np.einsum("g,gij->ij", shares, matrices))
            factor, regularised = factors[alpha, active]
            weights, on_target = self._weights(portfolio, factor, universe)
            choices.append(Choice(weights, float(np.exp(-alpha)), regularised, not on_target))
        return choices

    def score(self, session: Session, universe: Universe) -> None:
        """Judge each candidate's forecast by the day that has just ended."""
        if self._criterion == "likelihood":
            self._score_likelihood(session, universe)
        elif self._criterion == "performance":
            self._score_performance(session.returns, universe)

    def learn(self, session: Session) -> DailyCovariance:
        path, night, k = session.path, session.night, self.minutes // self._rules.bar_minutes
        count, effective = 1 + -(-(len(path) - 1) // k), 1.0
        if self.minutes == DAILY_MINUTES:
            day, count = DailyCovariance(np.outer(session.log_returns, session.log_returns)), 1
        elif self.estimator == "two_scale":
            day = covariance.two_scale(path, night, k)
        elif self.estimator == "subsampled":
            day = DailyCovariance(covariance.subsampled(path, night, k))
        elif self.estimator == "lead_lag":
            day = DailyCovariance(covariance.lead_lag(path, night, k, self._rules.lags))
        else:
            day = DailyCovariance(covariance.realized(path, night, k))
            if self.estimator == "shrinkage":
                effective = covariance.effective_returns(path, night, k)
        self.recursion.update(day.matrix, session.traded, count, effective)
        return day

    def likeliest_decay(self) -> float:
        scored = self.recursion.counts[1] > 0
        return float(np.exp(-self.recursion.most_likely_alpha())) if scored else PROVISIONAL_DECAY

    def _alpha(self, position: int) -> float:
        alphas = self.recursion.alphas
        if self._criterion is None:
            return float(alphas[0])
        if self.recursion.counts[1] < self._rules.training_days:
            return float(-np.log(PROVISIONAL_DECAY))
        if self._criterion == "likelihood":
            return self.recursion.most_likely_alpha()
        days, total, squares = self.record.moments[position]
        variance = np.maximum(squares / days - (total / days) ** 2, 1e-30)
        has_target = self._rules.portfolios[position] in self._rules.targets
        return float(alphas[np.argmax(total / np.sqrt(variance) if has_target else -variance)])

    def _forecasts(self, candidates: slice, universe: Universe, active: bool = False) -> Floats:
        symbols = universe.symbols
        if active and universe.benchmark is not None:
            symbols = np.append(symbols, universe.benchmark)
        matrices = self.recursion.covariances(candidates, symbols)
        if active:
            matrices = against_last(matrices)
        if self.estimator == "shrinkage":
            return covariance.shrunk(matrices, self.recursion.observations[candidates])
        return matrices

    def _weights(self, portfolio: str, factor: Floats, universe: Universe) -> tuple[Floats, bool]:
        excess = None
        if portfolio in self._rules.targets:
            excess = universe.means[universe.symbols] - self._rules.targets[portfolio]
            if portfolio in ACTIVE:
                excess -= universe.means[universe.benchmark]
        return least_variance(factor, excess, self._rules.long_only)

    def _score_likelihood(self, session: Session, universe: Universe) -> None:
        symbols = universe.symbols[session.traded[universe.symbols]]
        if len(symbols) == 0 or self.recursion.counts[0] < RETURNS_PER_SYMBOL * len(symbols):
            return
        traded, returns = Universe(symbols, None, universe.means), session.log_returns[symbols]
        self.recursion.loglik += normal_logliks(self._forecasts(slice(None), traded), returns)
        self.recursion.counts[1] += 1

    def _score_performance(self, returns: Floats, universe: Universe) -> None:
        kinds = {portfolio in ACTIVE for portfolio in self._rules.portfolios}
        forecasts = {active: self._forecasts(slice(None), universe, active) for active in kinds}
        for candidate in range(len(self.recursion.alphas)):
            factors = {
                active: np.linalg.cholesky(with_ridge(matrices[candidate]))
                for active, matrices in forecasts.items()
            }
            for moments, portfolio in zip(self.record.moments, self._rules.portfolios, strict=True):
                weights, _ = self._weights(portfolio, factors[portfolio in ACTIVE], universe)
                earned = weights @ returns[universe.symbols]
                earned -= returns[universe.benchmark] if portfolio in ACTIVE else 0
                moments[:, candidate] += [1, earned, earned**2]
        self.recursion.counts[1] += 1
