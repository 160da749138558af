"""Regressions on the realized measure in levels: Corsi's HAR and its kin, and the random walk."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from models.contract import Estimate, Floats, History, Model, Parameters, Prediction
from models.statistics.moving_averages import leading_mean, trailing_mean

WEEK, MONTH = 5, 22
LEAST_INDEPENDENT = 1e-12  # the least eigenvalue of the regressors' correlation matrix


@dataclass(frozen=True, kw_only=True)
class RandomWalk(Model):
    """Every coming day is like the last."""

    seconds_per_fit = 0.0002

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        def predict(history: History, horizons: Sequence[int]) -> Prediction:
            return Prediction(np.tile(history.values[-1], (len(horizons), 1)))

        return Estimate({}, predict, n_obs=1)


@dataclass(frozen=True, kw_only=True)
class Har(Model):
    """mean(RV[t+1..t+h]) = c + b_d RV[t] + b_w mean(RV[t-4..t]) + b_m mean(RV[t-21..t]).

    Each horizon has its own regression; the stored parameters are those of h = 1. A regression
    in levels can forecast a negative variance, so forecasts stop at the sample's least.
    """

    seconds_per_fit = 0.0007

    def daily_terms(self, history: History) -> dict[str, Floats]:
        return {"daily": history.values[:, 0]}

    def sane(self, forecasts: Floats, rv: Floats) -> Floats:
        return np.maximum(forecasts, rv.min())

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        rv = history.values[:, 0]
        names, x = self._regressors(history)

        @cache
        def regression(horizon: int) -> _Regression:
            return _Regression(leading_mean(rv, horizon)[MONTH - 1 : -horizon], x[:, :-horizon])

        def predict(later: History, horizons: Sequence[int]) -> Prediction:
            today = (x if later is history else self._regressors(later)[1])[:, -1]
            means = np.array([[today @ regression(h).coefficients] for h in horizons])
            return Prediction(self.sane(means, rv))

        one_day = regression(1)
        std_errors, r_squared = one_day.summary()
        return Estimate(
            dict(zip(names, one_day.coefficients, strict=True)) | {"r_squared": r_squared},
            predict,
            n_obs=len(one_day.y),
            std_errors=dict(zip(names, std_errors, strict=True)),
            n_params=len(names),
        )

    def _regressors(self, history: History) -> tuple[list[str], Floats]:
        """A row per regressor, from the first day that has a month behind it."""
        rv = history.values[:, 0]
        terms = {
            "const": np.ones(len(rv)),
            **self.daily_terms(history),
            "weekly": trailing_mean(rv, WEEK),
            "monthly": trailing_mean(rv, MONTH),
        }
        return list(terms), np.array([term[MONTH - 1 :] for term in terms.values()])


@dataclass(frozen=True, kw_only=True)
class _FilteredHar(Har):
    def sane(self, forecasts: Floats, rv: Floats) -> Floats:
        """A coefficient that can be negative can run wild: fall back on the sample's mean."""
        return np.where((forecasts < rv.min()) | (forecasts > rv.max()), rv.mean(), forecasts)


@dataclass(frozen=True, kw_only=True)
class HarQ(_FilteredHar):
    """The HAR with b_d + b_q sqrt(RQ[t]) for b_d: a noisily measured day counts for less."""

    needs: tuple[str, ...] = ("quarticity",)

    def daily_terms(self, history: History) -> dict[str, Floats]:
        rv, root = history.values[:, 0], np.sqrt(np.abs(history.column("quarticity")))
        return {"daily": rv, "daily_quarticity": rv * _filled(root, rv)}


@dataclass(frozen=True, kw_only=True)
class SemivarianceHar(_FilteredHar):
    """The HAR with the last day split into the variance of its rises and that of its falls."""

    needs: tuple[str, ...] = ("semivariance_down",)

    def daily_terms(self, history: History) -> dict[str, Floats]:
        rv = history.values[:, 0]
        down = _filled(history.column("semivariance_down"), rv)
        return {"daily_up": rv - down, "daily_down": down}


def _filled(x: Floats, rv: Floats) -> Floats:
    """A gap in x takes the day's variance times the two series' usual ratio."""
    gaps = np.isnan(x)
    if gaps.mean() > 0.5:
        raise ValueError("the model's second measure is missing on most days")
    return np.where(gaps, rv * np.median(x[~gaps] / rv[~gaps]), x) if gaps.any() else x


class _Regression:
    """By the normal equations: every origin runs one for each horizon, on thousands of days."""

    def __init__(self, y: Floats, x: Floats) -> None:
        if len(y) <= len(x):
            raise ValueError(f"{len(y)} observations cannot fit {len(x)} coefficients")
        moments = x @ x.T
        size = np.sqrt(np.diag(moments))
        scale = np.outer(size, size)
        if not size.all() or np.linalg.eigvalsh(moments / scale)[0] < LEAST_INDEPENDENT:
            raise ValueError("a series is constant, or a combination of the others")
        self.y, self._x, self._inverse = y, x, np.linalg.inv(moments / scale) / scale
        self.coefficients = self._inverse @ (x @ y)

    def summary(self) -> tuple[Floats, float]:
        """Heteroskedasticity-consistent standard errors, and R squared."""
        residuals = self.y - self.coefficients @ self._x
        scores = self._x * residuals
        covariance = self._inverse @ (scores @ scores.T) @ self._inverse
        explained = 1 - residuals @ residuals / (len(self.y) * self.y.var())
        return np.sqrt(np.abs(np.diag(covariance))), float(explained)


HAR = Har(
    name="har",
    description="Regression on the means of the last 1, 5 and 22 days, in levels",
    reference="Corsi (2009)",
    min_observations=60,
)
MODELS = (
    RandomWalk(
        name="rw",
        description="Random walk: the last day's variance",
        reference="The usual benchmark",
        min_observations=1,
    ),
    HAR,
    HarQ(
        name="harq",
        description="HAR in which the last day counts for less when its quarticity is high",
        reference="Bollerslev, Patton and Quaedvlieg (2016)",
        min_observations=60,
    ),
    SemivarianceHar(
        name="shar",
        description="HAR with the last day split into upward and downward semivariance",
        reference="Patton and Sheppard (2015)",
        min_observations=60,
    ),
)
