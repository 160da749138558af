"""The models of log realized variance in De Pooter (2007), chapter 3.

    phi(L) (1 - L)^d (y[t] - mu[t]) = beta'x[t] + e[t],    y = ln RV,    mu[t] = c(t) + delta'z[t]

A name is `sp` if c(t) is a kernel trend, the dynamics, and a suffix that lists the terms: d for
calendar dummies, a for announcements, r for the size of the last return, l for its sign. Those
before an x are in the mean, z; those after it are exogenous, x.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from models.attempt import FIT_ERRORS
from models.contract import (
    QUANTILE_LEVELS,
    Estimate,
    Floats,
    History,
    Model,
    Parameters,
    Prediction,
)
from models.evaluation.efficiency import serial_correlation
from models.statistics.verdict import Verdict
from models.volatility.beran import D_BOUNDS, Dynamics, Solution, least_squares_fit
from models.volatility.lag_polynomials import inverse, kernel_trend
from models.volatility.schedule import dummies, estimable

PATHS = 2000
# Simulated returns feed simulated variance, which can explode. A return stops at the largest seen,
# and a variance at e times the largest seen.
HEADROOM = 1.0
RETURN_TERMS = ("abs_return", "fall", "abs_return_in_fall")
RESIDUAL_LAGS = (1, 5, 10)  # the orders of serial correlation that are tested
INPUTS = {"d": "calendar", "a": "events", "r": "returns"}


@dataclass(frozen=True, kw_only=True)
class LogVariance(Model):
    dynamics: Dynamics
    trend: bool
    suffix: str
    refit_every: int = 20
    seconds_per_fit = 0.03

    def solve(self, history: History) -> tuple["_Terms", Solution]:
        rv = history.values[:, 0]
        if not (rv > 0).all() or np.ptp(rv) == 0:
            raise ValueError("the variance must be positive, and not constant")
        y, terms = np.log(rv), _Terms.of(self, history)
        values = terms.values(history)[:, : len(y)]
        z = np.vstack([np.ones(len(y)), values[terms.in_mean]])
        x = values[~terms.in_mean]
        return terms, least_squares_fit(y - self.level(y), z, x, self.dynamics)

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        terms, solution = self.solve(history)
        c, residuals = solution.coefficients, solution.residuals
        names = [
            *(f"phi[{name}]" for name, _, _ in self.dynamics.lags),
            "const",
            *(f"delta[{name}]" for name in terms.names[terms.in_mean]),
            *(f"beta[{name}]" for name in terms.names[~terms.in_mean]),
            *["d"] * self.dynamics.long_memory,
        ]
        if len(residuals) < 2 * len(names):
            raise ValueError(f"{len(residuals)} days are too few for {len(names)} parameters")
        squares = residuals @ residuals
        sigma = float(np.sqrt(squares / (len(residuals) - len(names))))
        estimates = dict(zip(names, [*c.a, *c.delta, *c.beta, c.d], strict=False))
        return Estimate(
            estimates | {"sigma": sigma},
            _Simulation(self, terms, solution, sigma, history.seed),
            n_obs=len(residuals),
            loglik=-len(residuals) / 2 * (np.log(2 * np.pi * squares / len(residuals)) + 1),
            converged=solution.converged,
            std_errors=dict(zip(names, solution.std_errors, strict=True)),
            message=f"d is at its bound of {c.d:g}" if c.d in D_BOUNDS else None,
        )

    def residual_tests(self, history: History) -> dict[str, Verdict]:
        """Breusch-Godfrey tests of e[t] in a fit on all of `history`, by their stored names."""
        names = {order: f"serial_correlation_{order}" for order in RESIDUAL_LAGS}
        try:
            _, solution = self.solve(history)
            return {
                name: serial_correlation(solution.residuals, solution.gradients, order)
                for order, name in names.items()
            }
        except FIT_ERRORS as error:
            return dict.fromkeys(names.values(), Verdict(message=f"no test: {error}"))

    def level(self, y: Floats) -> Floats:
        """c(t) less the constant, from the days up to the origin alone."""
        return kernel_trend(y) if self.trend else np.zeros(len(y))


def return_terms(returns: Floats) -> Floats:
    """|r|, 1{r < 0} and their product: the news impact curve of equation 3.2."""
    return np.array([np.abs(returns), returns < 0, np.maximum(-returns, 0)])


@dataclass(frozen=True)
class _Terms:
    """The regressors that a fit uses: dummies, then terms in the last return less their means."""

    schedules: tuple[str, ...]
    kept: np.ndarray
    return_means: Floats
    names: np.ndarray
    in_mean: np.ndarray
    largest_return: float = 0.0
    return_scale: float = 1.0  # a daily return's variance over the measure, which may omit nights

    @classmethod
    def of(cls, model: LogVariance, history: History) -> "_Terms":
        inside = model.suffix.partition("x")[0]
        letters = [letter for letter in "da" if letter in model.suffix]
        schedules = tuple(INPUTS[letter] for letter in letters)
        names, values = dummies(history, schedules)
        in_mean = [c in inside for c in letters for _ in history.inputs[INPUTS[c]].columns]
        kept = estimable(values[: len(history.target)])
        count = 3 if "l" in model.suffix else int("r" in model.suffix)
        labels = np.array([*(names[i] for i in kept), *RETURN_TERMS[:count]], dtype=str)
        placed = np.array([*(in_mean[i] for i in kept), *["r" in inside] * count], dtype=bool)
        if not count:
            return cls(schedules, kept, np.empty(0), labels, placed)
        returns = history.column("returns")
        known = ~np.isnan(returns)
        if known.mean() < 0.5 or np.ptp(returns[known]) == 0:
            raise ValueError("the returns are constant, or missing on most days")
        means = return_terms(returns[known])[:count].mean(axis=1)
        scale = np.mean(returns[known] ** 2) / history.values[known, 0].mean()
        return cls(schedules, kept, means, labels, placed, np.abs(returns[known]).max(), scale)

    def values(self, history: History, ahead: int = 1) -> Floats:
        """A row per term, over the past and `ahead` days. An unknown return has average terms."""
        n = len(history.target)
        values = np.zeros((len(self.names), n + ahead))
        if len(self.kept):
            scheduled = dummies(history, self.schedules)[1][: n + ahead]
            values[: len(self.kept), : len(scheduled)] = scheduled.T[self.kept]
        if len(self.return_means):
            returns = history.column("returns")
            terms = np.where(np.isnan(returns), 0.0, self.centred(returns))
            values[len(self.kept) :, 1 : n + 1] = terms
        return values

    def centred(self, returns: Floats) -> Floats:
        return return_terms(returns)[: len(self.return_means)] - self.return_means[:, None]


class _Simulation:
    """Forecasts as means over simulated paths of y, each transformed before it is averaged."""

    def __init__(
        self, model: LogVariance, terms: _Terms, solution: Solution, sigma: float, seed: int
    ) -> None:
        self._model, self._terms, self._c = model, terms, solution.coefficients
        self._sigma, self._seed = sigma, seed
        self._draws = cache(self._draw)

    def __call__(self, history: History, horizons: Sequence[int]) -> Prediction:
        y, days = np.log(history.values[:, 0]), max(horizons)
        responses, shocks, innovations = self._draws(days)
        paths = self._expected_path(history, y, responses)[:, None] + shocks
        ceiling = y.max() + HEADROOM
        if len(self._terms.return_means):
            self._add_returns(paths, responses, innovations, ceiling)
        daily = np.exp(np.minimum(paths, ceiling))
        means = np.sort([daily[:horizon].mean(axis=0) for horizon in horizons])
        return Prediction(
            mean=means.mean(axis=1, keepdims=True),
            sd=means.std(axis=1, keepdims=True),
            quantiles=means[:, (QUANTILE_LEVELS * PATHS).astype(int)].T[:, :, None],
            extras={"volatility": np.sqrt(means).mean(axis=1, keepdims=True)},
        )

    def _draw(self, days: int) -> tuple[Floats, Floats, Floats]:
        """Responses[j, i] of day j to a shock on day i; y's shocks; and standardised returns.

        Draws are antithetic and have unit variance, which removes most of the simulation error.
        """
        half = np.random.default_rng(self._seed).standard_normal((days, 2, PATHS // 2))
        half /= np.sqrt(np.mean(half**2, axis=2, keepdims=True))
        draws = np.concatenate([half, -half], axis=2)
        psi = inverse(self._c.polynomial(self._model.dynamics, days), days)
        responses = np.tril(psi[np.subtract.outer(np.arange(days), np.arange(days))])
        return responses, self._sigma * responses @ draws[:, 0], draws[:, 1]

    def _expected_path(self, history: History, y: Floats, responses: Floats) -> Floats:
        """Of y over the coming days, with no shocks and with average returns."""
        n, days = len(y), len(responses)
        terms, level = self._terms.values(history, days), self._model.level(y)
        in_mean = self._terms.in_mean
        mu = self._c.delta[0] + self._slopes * in_mean @ terms + np.pad(level, (0, days), "edge")
        pi = self._c.polynomial(self._model.dynamics, n + days)
        past = (y - mu[:n])[-len(pi) :]
        padded = np.pad(pi, (0, len(past) + days - len(pi)))
        from_past = -np.convolve(padded[1:], past, "valid")
        return mu[n:] + responses @ (from_past + self._slopes * ~in_mean @ terms[:, n:])

    def _add_returns(self, paths: Floats, responses: Floats, draws: Floats, ceiling: float) -> None:
        """Each day's return is drawn with that day's variance, and moves the days after it."""
        terms = self._terms
        slopes = self._slopes[len(terms.kept) :]
        spread = np.eye(len(paths)) if terms.in_mean[-1] else responses
        effects = np.zeros_like(paths)
        for day in range(1, len(paths)):
            sd = np.sqrt(terms.return_scale) * np.exp(np.minimum(paths[day - 1], ceiling) / 2)
            returns = np.clip(sd * draws[day - 1], -terms.largest_return, terms.largest_return)
            effects[day] = slopes @ terms.centred(returns)
            paths[day] += spread[day, : day + 1] @ effects[: day + 1]

    @cached_property
    def _slopes(self) -> Floats:
        """Each term's coefficient, whether it is in the mean or exogenous."""
        slopes = np.empty(len(self._terms.names))
        slopes[self._terms.in_mean], slopes[~self._terms.in_mean] = self._c.delta[1:], self._c.beta
        return slopes


def _autoregression(order: int, long_memory: bool = False) -> Dynamics:
    return Dynamics(tuple((str(lag), lag, lag) for lag in range(1, order + 1)), long_memory)


_FAMILIES = {
    "arfi": (_autoregression(2, long_memory=True), "ARFI(2, d)"),
    **{f"ar{p}": (_autoregression(p), f"AR({p})") for p in (1, 5, 10, 20)},
    "log-har": (
        Dynamics((("daily", 1, 1), ("weekly", 1, 5), ("monthly", 1, 20))),
        "HAR(1, 5, 20)",
    ),
}
_SUFFIXES = {
    "": "",
    "d": ", with calendar dummies",
    "da": ", with calendar and announcement dummies",
    "dar": ", with dummies and the last absolute return in the mean",
    "darl": ", with dummies, the last return and leverage in the mean",
    "daxr": ", with dummies in the mean and the last absolute return exogenous",
    "daxrl": ", with dummies in the mean, and the last return and leverage exogenous",
    "dxarl": ", with announcements, the last return and leverage exogenous",
}


MODELS = tuple(
    LogVariance(
        name=f"{'sp' * trend}{family}-{suffix}".rstrip("-"),
        description=f"{label} of log variance{' around a kernel trend' * trend}{terms}",
        reference="De Pooter (2007), chapter 3",
        min_observations=150 if suffix or dynamics.long_memory else 100,
        needs=tuple(role for letter, role in INPUTS.items() if letter in suffix),
        dynamics=dynamics,
        trend=trend,
        suffix=suffix,
    )
    for family, (dynamics, label) in _FAMILIES.items()
    for trend in (False, True)
    for suffix, terms in _SUFFIXES.items()
)
