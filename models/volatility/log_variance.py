"""The models of log realized variance in De Pooter (2007), chapter 3.

    phi(L) (1 - L)^d (y[t] - mu[t]) = beta'x[t] + e[t],    y = ln RV,    mu[t] = c(t) + delta'z[t]

A name is `sp` if c(t) is a kernel trend, the dynamics, and a suffix that lists the terms: d for
calendar dummies, a for announcements, r for the size of the last return, l for its sign. Those
before an x are in the mean, z; those after it are exogenous, x. RV is in percent squared per day,
and returns are in percent.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, Self

import numpy as np

from termvol.models.attempt import FIT_ERRORS
from termvol.models.contract import (
    QUANTILE_LEVELS,
    Estimate,
    Flags,
    Floats,
    History,
    Ints,
    Model,
    Parameters,
    Prediction,
)
from termvol.models.statistics.orders import Criterion, information
from termvol.models.statistics.serial_correlation import SERIAL_ORDERS, serial_correlation
from termvol.models.statistics.verdict import Verdict
from termvol.models.volatility.beran import (
    D_BOUNDS,
    Coefficients,
    Dynamics,
    LagAverage,
    Solution,
    least_squares_fit,
)
from termvol.models.volatility.dummies import dummies, estimable
from termvol.models.volatility.lag_polynomials import inverse, kernel_trend

PATHS = 2000
ARFI_ORDERS = range(1, 6)
# Simulated returns feed simulated variance, which can explode. A return stops at the largest seen,
# and a variance at e times the largest seen.
HEADROOM = 1.0
RETURN_TERMS = ("abs_return", "fall", "abs_return_in_fall")
INPUTS = {"d": "calendar", "a": "events", "r": "returns"}


@dataclass(frozen=True, kw_only=True)
class LogVariance(Model):
    dynamics: Dynamics
    trend: bool  # whether c(t) is a kernel trend, or a constant
    suffix: str
    order_by: Criterion | None = None  # chooses the lags of a long-memory model, at each refit
    refit_every: int = 20

    def with_chosen_order(self, history: History) -> Self:
        """The model with the number of lags that `order_by` prefers.

        With long memory every order has a residual for each day, so they can be compared.
        """
        criterion = self.order_by
        if criterion is None or not self.dynamics.long_memory:
            return self

        def value(model: "LogVariance") -> float:
            _, solution = model.solve(history)
            return information(solution.residuals[:, None], len(solution.gradients), criterion)

        candidates = [
            replace(self, dynamics=_autoregression(order, long_memory=True), order_by=None)
            for order in ARFI_ORDERS
        ]
        return min(candidates, key=value)

    def solve(self, history: History) -> tuple["_Regressors", Solution]:
        """The regressors that the history allows, and the least-squares fit on them."""
        rv = history.values[:, 0]
        if not (rv > 0).all() or np.ptp(rv) == 0:
            raise ValueError("the variance must be positive, and not constant")
        y = np.log(rv)
        regressors = _Regressors.of(self.suffix, history)
        values = regressors.values(history)[:, : len(y)]
        z = np.vstack([np.ones(len(y)), values[regressors.in_mean]])
        x = values[~regressors.in_mean]
        return regressors, least_squares_fit(y - self.level(y), z, x, self.dynamics)

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        if (chosen := self.with_chosen_order(history)) is not self:
            return chosen.estimate(history)
        regressors, solution = self.solve(history)
        c = solution.coefficients
        names = [
            *(f"phi[{average.name}]" for average in self.dynamics.lags),
            "const",
            *(f"delta[{name}]" for name in regressors.names[regressors.in_mean]),
            *(f"beta[{name}]" for name in regressors.names[~regressors.in_mean]),
        ]
        estimates = [*c.a, *c.delta, *c.beta]
        if self.dynamics.long_memory:
            names.append("d")
            estimates.append(c.d)

        n = len(solution.residuals)
        if n < 2 * len(names):
            raise ValueError(f"{n} days are too few for {len(names)} parameters")
        squares = solution.residuals @ solution.residuals
        sigma = float(np.sqrt(squares / (n - len(names))))
        return Estimate(
            dict(zip(names, estimates, strict=True)) | {"sigma": sigma},
            _SimulatedForecast(self, regressors, c, sigma, history.seed),
            n_obs=n,
            loglik=-n / 2 * (np.log(2 * np.pi * squares / n) + 1),
            converged=solution.converged,
            std_errors=dict(zip(names, solution.std_errors, strict=True)),
            message=f"d is at its bound of {c.d:g}" if c.d in D_BOUNDS else None,
        )

    def residual_tests(self, history: History) -> dict[str, Verdict]:
        """Breusch-Godfrey tests of e[t] in a fit on all of `history`, by their stored names."""
        names = {order: f"serial_correlation_{order}" for order in SERIAL_ORDERS}
        try:
            _, solution = self.with_chosen_order(history).solve(history)
            return {
                name: serial_correlation(solution.residuals, solution.gradients, order)
                for order, name in names.items()
            }
        except FIT_ERRORS as error:
            return dict.fromkeys(names.values(), Verdict.no_test(error))

    def level(self, y: Floats) -> Floats:
        """c(t) less the constant, from the days up to the origin alone."""
        return kernel_trend(y) if self.trend else np.zeros(len(y))


def return_terms(returns: Floats) -> Floats:
    """|r|, 1{r < 0} and their product, as terms by days: the news impact curve of equation 3.2."""
    return np.array([np.abs(returns), returns < 0, np.maximum(-returns, 0)])


@dataclass(frozen=True)
class _Regressors:
    """The regressors that a fit uses: dummies, then terms in the last return less their means."""

    names: np.ndarray
    in_mean: Flags  # for each regressor, whether it is in z; if not, it is in x
    schedules: tuple[str, ...]  # the inputs that have the dummies
    kept_dummies: Ints  # their columns there
    return_means: Floats  # of each of the RETURN_TERMS that is used
    largest_return: float = 0.0
    return_scale: float = 1.0  # a daily return's variance over the measure, which may omit nights

    @classmethod
    def of(cls, suffix: str, history: History) -> Self:
        letters_in_mean = suffix.partition("x")[0]
        letters = [letter for letter in "da" if letter in suffix]
        schedules = tuple(INPUTS[letter] for letter in letters)
        offered = dummies(history, schedules)
        letter_of_dummy = [
            letter for letter in letters for _ in history.inputs[INPUTS[letter]].columns
        ]
        kept = estimable(offered.values[: len(history.target)])
        names = [offered.names[column] for column in kept]
        in_mean = [letter_of_dummy[column] in letters_in_mean for column in kept]

        if "r" not in suffix:
            no_means = np.empty(0)
            return cls(np.array(names, str), np.array(in_mean, bool), schedules, kept, no_means)

        returns = history.column("returns")
        known = ~np.isnan(returns)
        if known.mean() < 0.5 or np.ptp(returns[known]) == 0:
            raise ValueError("the returns are constant, or missing on most days")
        terms = RETURN_TERMS if "l" in suffix else RETURN_TERMS[:1]
        names += terms
        in_mean += ["r" in letters_in_mean for _ in terms]
        return cls(
            np.array(names, str),
            np.array(in_mean, bool),
            schedules,
            kept,
            return_means=return_terms(returns[known])[: len(terms)].mean(axis=1),
            largest_return=np.abs(returns[known]).max(),
            return_scale=np.mean(returns[known] ** 2) / history.values[known, 0].mean(),
        )

    @property
    def uses_returns(self) -> bool:
        return len(self.return_means) > 0

    def values(self, history: History, ahead: int = 1) -> Floats:
        """Regressors by days, over the past and `ahead` more. Unknown returns count as average."""
        n = len(history.target)
        n_dummies = len(self.kept_dummies)
        values = np.zeros((len(self.names), n + ahead))
        if n_dummies:
            scheduled = dummies(history, self.schedules).values[: n + ahead]
            values[:n_dummies, : len(scheduled)] = scheduled.T[self.kept_dummies]
        if self.uses_returns:
            returns = history.column("returns")
            terms = np.where(np.isnan(returns), 0.0, self.centred_terms(returns))
            values[n_dummies:, 1 : n + 1] = terms  # a return explains the day after it
        return values

    def centred_terms(self, returns: Floats) -> Floats:
        """The terms of each return, less their means in the sample, as terms by returns."""
        return return_terms(returns)[: len(self.return_means)] - self.return_means[:, None]


class _Draws(NamedTuple):
    """The randomness of the coming days, which every origin shares until the next fit."""

    responses: Floats  # days by days: [j, i] is what a unit of e on day i adds to y on day j
    deviations: Floats  # days by paths: what the drawn e add to y
    standardised_returns: Floats  # days by paths


class _SimulatedForecast:
    """Forecasts mean(RV[t+1..t+h]) as its mean over simulated paths of y = ln RV."""

    def __init__(
        self,
        model: LogVariance,
        regressors: _Regressors,
        coefficients: Coefficients,
        sigma: float,
        seed: int,
    ) -> None:
        self._model = model
        self._regressors = regressors
        self._coefficients = coefficients
        self._sigma = sigma
        self._seed = seed
        self._draws = cache(self._draw)

    def __call__(self, history: History, horizons: Sequence[int]) -> Prediction:
        y = np.log(history.values[:, 0])
        draws = self._draws(max(horizons))
        paths = self._expected_path(history, y, draws.responses)[:, None] + draws.deviations
        ceiling = y.max() + HEADROOM
        if self._regressors.uses_returns:
            self._add_returns(paths, draws, ceiling)
        daily = np.exp(np.minimum(paths, ceiling))
        # Horizons by paths, each row in rising order.
        means = np.sort([daily[:horizon].mean(axis=0) for horizon in horizons])
        return Prediction(
            mean=means.mean(axis=1, keepdims=True),
            sd=means.std(axis=1, keepdims=True),
            quantiles=means[:, (QUANTILE_LEVELS * PATHS).astype(int)].T[:, :, None],
            extras={"volatility": np.sqrt(means).mean(axis=1, keepdims=True)},
        )

    def _draw(self, days: int) -> _Draws:
        """Draws are antithetic and have unit variance, which removes most simulation error."""
        half = np.random.default_rng(self._seed).standard_normal((days, 2, PATHS // 2))
        half /= np.sqrt(np.mean(half**2, axis=2, keepdims=True))
        shocks, returns = np.concatenate([half, -half], axis=2).swapaxes(0, 1)
        psi = inverse(self._coefficients.polynomial(self._model.dynamics, days), days)
        responses = np.tril(psi[np.subtract.outer(np.arange(days), np.arange(days))])
        return _Draws(responses, self._sigma * responses @ shocks, returns)

    def _expected_path(self, history: History, y: Floats, responses: Floats) -> Floats:
        """y on each coming day, if there are no shocks and the returns are average.

        With pi(L) = phi(L) (1 - L)^d and u = y - mu, the model is pi(L) u = beta'x + e. The terms
        in past values of u go to the right-hand side, and `responses` then undoes pi(L).
        """
        n, days = len(y), len(responses)
        values = self._regressors.values(history, days)
        in_mean = self._regressors.in_mean
        constant = self._coefficients.delta[0]
        level = np.pad(self._model.level(y), (0, days), "edge")
        mu = constant + (self._slopes * in_mean) @ values + level

        pi = self._coefficients.polynomial(self._model.dynamics, n + days)
        past_u = (y - mu[:n])[-len(pi) :]
        padded_pi = np.pad(pi, (0, len(past_u) + days - len(pi)))
        from_past = -np.convolve(padded_pi[1:], past_u, "valid")
        exogenous = (self._slopes * ~in_mean) @ values[:, n:]
        return mu[n:] + responses @ (from_past + exogenous)

    def _add_returns(self, paths: Floats, draws: _Draws, ceiling: float) -> None:
        """Add to `paths`, which is y by day and path, what simulated returns do to later days.

        Each day's return is drawn with that day's variance. Terms in the mean move the next day
        alone, and exogenous ones pass through the dynamics as a shock does.
        """
        regressors = self._regressors
        slopes = self._slopes[len(regressors.kept_dummies) :]
        returns_are_in_mean = regressors.in_mean[-1]
        responses = np.eye(len(paths)) if returns_are_in_mean else draws.responses
        largest = regressors.largest_return
        effects = np.zeros_like(paths)
        for day in range(1, len(paths)):
            sd = np.sqrt(regressors.return_scale) * np.exp(np.minimum(paths[day - 1], ceiling) / 2)
            returns = np.clip(sd * draws.standardised_returns[day - 1], -largest, largest)
            effects[day] = slopes @ regressors.centred_terms(returns)
            paths[day] += responses[day, : day + 1] @ effects[: day + 1]

    @cached_property
    def _slopes(self) -> Floats:
        """Each regressor's coefficient, whether it is in the mean or exogenous."""
        in_mean = self._regressors.in_mean
        slopes = np.empty(len(in_mean))
        slopes[in_mean] = self._coefficients.delta[1:]  # the first is the constant
        slopes[~in_mean] = self._coefficients.beta
        return slopes


def _autoregression(order: int, long_memory: bool = False) -> Dynamics:
    lags = tuple(LagAverage(str(lag), lag, lag) for lag in range(1, order + 1))
    return Dynamics(lags, long_memory)


_HAR_LAGS = (LagAverage("daily", 1, 1), LagAverage("weekly", 1, 5), LagAverage("monthly", 1, 20))
_FAMILIES = {
    "arfi": (_autoregression(2, long_memory=True), "ARFI(2, d)"),
    **{f"ar{p}": (_autoregression(p), f"AR({p})") for p in (1, 5, 10, 20)},
    "log-har": (Dynamics(_HAR_LAGS), "HAR(1, 5, 20)"),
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


def _variant(family: str, trend: bool, suffix: str) -> LogVariance:
    dynamics, label = _FAMILIES[family]
    stem = f"sp{family}" if trend else family
    around = " around a kernel trend" if trend else ""
    return LogVariance(
        name=f"{stem}-{suffix}" if suffix else stem,
        description=f"{label} of log variance{around}{_SUFFIXES[suffix]}",
        reference="De Pooter (2007), chapter 3",
        min_observations=150 if suffix or dynamics.long_memory else 100,
        needs=tuple(role for letter, role in INPUTS.items() if letter in suffix),
        dynamics=dynamics,
        trend=trend,
        suffix=suffix,
    )


MODELS = tuple(
    _variant(family, trend, suffix)
    for family in _FAMILIES
    for trend in (False, True)
    for suffix in _SUFFIXES
)
