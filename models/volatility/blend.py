"""The default forecast: three regressions that are each fitted to minimise QLIKE, and a HAR.

The calendar's pattern is first divided out of the variance. Each member then explains a power of
the mean variance over the horizon (its log, its root, or itself) by weighted averages of past
variance and, where there are prices, of past returns. Each horizon has its own coefficients,
shrunk towards a plain average of the past. The HAR is a hedge: it stays high in a calm, which pays
when the calm ends. The constants were chosen on data before 2010.

Variances are in percent squared per day, returns in percent, and half-lives in trading days.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from models.contract import (
    QUANTILE_LEVELS,
    Estimate,
    Floats,
    History,
    Model,
    Parameters,
    Prediction,
)
from models.statistics.moving_averages import leading_mean
from models.volatility.dummies import dummies
from models.volatility.har import HAR

MEMBERS = {"log": 0.0, "volatility": 0.5, "variance": 1.0}  # the power of variance in each
HAR_WEIGHT = 0.15
VARIANCE_HALF_LIVES = (0, 2, 6, 25)
RETURN_HALF_LIVES = (0, 2, 8, 30, 120)
LEVEL_HALF_LIFE = 8
PRIOR_DAYS = 50  # the weight of the plain average, in non-overlapping forecasts
SEASON_PRIOR_DAYS = 5
WARM_UP_DAYS = 22
MEMORY_DAYS = 1500  # beyond which no half-life leaves any weight
BAND_DAYS = 750  # the latest, whose errors give the forecast its distribution
# A regression that is linear in variance can come near zero, which QLIKE punishes without limit.
LEAST_SHARE_OF_RECENT = 0.25
SCHEDULES = ("calendar", "half_days", "events")
MOST_STEPS, LONGEST_STEP, TOLERANCE = 100, 0.7, 1e-3  # steps are in logs of the fitted variance


@dataclass(frozen=True, kw_only=True)
class VarianceBlend(Model):
    """mean(RV[t+1..t+h]) = 0.85 S mean(f over the members) + 0.15 of the HAR's forecast.

    S is the mean over those days of the seasonal factor exp(delta'z). A member's f is a variance
    with that factor divided out: f^p = b'x[t] for its power p, or ln f = b'x[t] where p is 0.
    """

    uses: tuple[str, ...] = ("returns", *SCHEDULES)
    refit_every: int = 20
    seconds_per_fit = 0.03

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        rv = history.values[:, 0]
        if not (rv > 0).all() or np.ptp(rv) == 0:
            raise ValueError("the variance must be positive, and not constant")
        schedules = tuple(role for role in SCHEDULES if role in history.inputs)
        dummy_names, z = dummies(history, schedules)
        delta = _seasonal_effects(np.log(rv), z[: len(rv)])
        adjusted = rv / np.exp(z[: len(rv)] @ delta)
        returns = _returns(history)
        if returns is not None and np.count_nonzero(returns) < len(returns) / 2:
            returns = None
        averages = _PastAverages.of(adjusted, returns)
        har = HAR.estimate(history)

        @cache
        def fit_at(horizon: int) -> _HorizonFit:
            return _HorizonFit.of(averages, adjusted, horizon)

        def predict(later: History, horizons: Sequence[int]) -> Prediction:
            n = len(later.target)
            first = max(n - MEMORY_DAYS, 0)
            if schedules:
                seasonal = np.exp(dummies(later, schedules).values[first:] @ delta)
            else:
                seasonal = np.ones(n - first + max(horizons))
            past_seasonal, coming_seasonal = np.split(seasonal, [n - first])
            later_returns = None if returns is None else _returns(later)
            recent = _PastAverages.of(
                later.values[first:, 0] / past_seasonal,
                None if later_returns is None else later_returns[first:],
            )
            today = recent.on(slice(-1, None))

            mean = np.array(
                [fit_at(h).forecast(today) * coming_seasonal[:h].mean() for h in horizons]
            )
            mean += HAR_WEIGHT * (har.predict(later, horizons).mean - mean)
            fits = [fit_at(horizon) for horizon in horizons]
            return Prediction(
                mean,
                sd=mean * [[fit.ratio_sd] for fit in fits],
                quantiles=mean * np.array([fit.ratio_quantiles for fit in fits]).T[:, :, None],
                extras={"volatility": np.sqrt(mean) * [[fit.mean_root_ratio] for fit in fits]},
            )

        one_day = fit_at(1)
        parameters = {
            f"{member}[{name}]": value
            for member, coefficients in one_day.coefficients.items()
            for name, value in zip(averages.names, coefficients, strict=True)
        }
        parameters |= {f"weight[{name}]": (1 - HAR_WEIGHT) / len(MEMBERS) for name in MEMBERS}
        parameters["weight[har]"] = HAR_WEIGHT
        for name, value in zip(dummy_names, delta, strict=True):
            parameters[f"delta[{name}]"] = value
        n_obs = len(rv) - WARM_UP_DAYS - 1
        return Estimate(parameters, predict, n_obs, converged=one_day.converged)


@dataclass(frozen=True)
class _PastAverages:
    """Weighted averages of the past, a row for each half-life and a column for each day."""

    variances: Floats
    volatilities: Floats  # of standard deviations, which one wild day moves less
    trends: Floats  # of returns, then the same again where they are negative
    level: Floats  # a standard deviation for each day, which gives the trends each member's unit

    @classmethod
    def of(cls, variance: Floats, returns: Floats | None) -> Self:
        variances = np.array([_weighted(variance, days) for days in VARIANCE_HALF_LIVES])
        volatilities = np.array([_weighted(variance**0.5, days) for days in VARIANCE_HALF_LIVES])
        trends = np.empty((0, len(variance)))
        if returns is not None:
            trends = np.array([_weighted(returns, days) for days in RETURN_HALF_LIVES])
        level = np.sqrt(_weighted(variance, LEVEL_HALF_LIFE))
        return cls(variances, volatilities, np.vstack([trends, np.minimum(trends, 0)]), level)

    @property
    def names(self) -> list[str]:
        """The name of each row of `regressors`."""
        names = ["const", *(f"variance_{days}" for days in VARIANCE_HALF_LIVES)]
        if len(self.trends):
            names += [f"{kind}_{days}" for kind in ("trend", "fall") for days in RETURN_HALF_LIVES]
        return names

    def on(self, days: slice) -> "_PastAverages":
        return _PastAverages(
            self.variances[:, days],
            self.volatilities[:, days],
            self.trends[:, days],
            self.level[days],
        )

    def regressors(self, power: float) -> Floats:
        """A member's x, as regressors by days, in the unit of variance to that power."""
        trends = self.trends * self.level ** (2 * power - 1)
        averages = self.variances if power == 1 else self.volatilities**2
        return np.vstack([np.ones(len(self.level)), _power_link(averages, power), trends])

    def fitted(self, index: Floats, power: float) -> Floats:
        """The variance f that a member's b'x stands for, on each day."""
        variance = np.maximum(index, 0) ** (1 / power) if power else np.exp(index)
        least_recent = self.variances[1:].min(axis=0)  # the first row is the last day alone
        return np.maximum(variance, LEAST_SHARE_OF_RECENT * least_recent)


@dataclass(frozen=True)
class _HorizonFit:
    """The members at one horizon, and the distribution of the outcome's ratio to their mean."""

    coefficients: dict[str, Floats]  # by member
    converged: bool
    ratio_sd: float
    ratio_quantiles: Floats  # at QUANTILE_LEVELS
    mean_root_ratio: float

    @classmethod
    def of(cls, averages: _PastAverages, variance: Floats, horizon: int) -> Self:
        days = slice(WARM_UP_DAYS, -horizon)
        outcome = leading_mean(variance, horizon)[days]
        known = averages.on(days)
        if len(outcome) <= len(averages.names):
            raise ValueError(f"{len(variance)} days are too few to forecast {horizon} days ahead")
        fits = {
            member: _least_qlike(outcome, known, power, PRIOR_DAYS * horizon)
            for member, power in MEMBERS.items()
        }
        coefficients = {member: fit.coefficients for member, fit in fits.items()}
        ratio = (outcome / _mean_of_members(coefficients, known))[-BAND_DAYS:]
        ratio /= ratio.mean()
        return cls(
            coefficients,
            converged=all(fit.converged for fit in fits.values()),
            ratio_sd=ratio.std(),
            ratio_quantiles=np.quantile(ratio, QUANTILE_LEVELS),
            mean_root_ratio=np.sqrt(ratio).mean(),
        )

    def forecast(self, today: _PastAverages) -> Floats:
        return _mean_of_members(self.coefficients, today)


class _MemberFit(NamedTuple):
    coefficients: Floats
    converged: bool


def _mean_of_members(coefficients: dict[str, Floats], averages: _PastAverages) -> Floats:
    fitted = [
        averages.fitted(coefficients[member] @ averages.regressors(power), power)
        for member, power in MEMBERS.items()
    ]
    return np.mean(fitted, axis=0)


def _least_qlike(y: Floats, averages: _PastAverages, power: float, prior_days: int) -> _MemberFit:
    """Fisher scoring of a gamma regression with a power link and a ridge penalty.

        minimise  sum(y / f + ln f) + sum over j of penalty[j] (b[j] - prior[j])^2 / 2

    `y` is the variance to be forecast on each day. The prior is a plain mean of the past variances,
    and weighs about as much as `prior_days` days of data.
    """
    x = averages.regressors(power)
    n_variances = len(averages.variances)
    prior = np.zeros(len(x))
    prior[1 : n_variances + 1] = 1 / n_variances

    def log_gradients(fitted: Floats) -> Floats:
        """The derivatives of ln f by b, as regressors by days."""
        return x / (power * fitted**power) if power else x

    penalty = prior_days * log_gradients(averages.fitted(prior @ x, power)).var(axis=1)

    def loss_and_fitted(b: Floats) -> tuple[float, Floats]:
        fitted = averages.fitted(b @ x, power)
        return np.sum(y / fitted + np.log(fitted)) + penalty @ (b - prior) ** 2 / 2, fitted

    b = prior
    loss, fitted = loss_and_fitted(b)
    for _ in range(MOST_STEPS):
        gradients = log_gradients(fitted)
        information = gradients @ gradients.T + np.diag(penalty)
        score = gradients @ (y / fitted - 1) - penalty * (b - prior)
        scale = np.sqrt(np.diag(information)) + np.finfo(float).tiny ** 0.25  # never zero
        step = np.linalg.lstsq(information / np.outer(scale, scale), score / scale)[0] / scale
        length = np.abs(step @ gradients).max()
        while length > TOLERANCE:
            if length <= LONGEST_STEP:
                trial_loss, trial_fitted = loss_and_fitted(b + step)
                # Any fall would not do: a step twice too long falls a little, back and forth.
                if trial_loss < loss - step @ score / 4:
                    break
            step = step / 2
            length = length / 2
        else:
            return _MemberFit(b, converged=True)
        b = b + step
        loss, fitted = trial_loss, trial_fitted
    return _MemberFit(b, converged=False)


def _seasonal_effects(y: Floats, z: Floats) -> Floats:
    """delta, by a ridge regression of log variance y on z, which is days by dummies.

    Every series is first taken less its own weighted mean up to the day before, so that the slow
    swings of variance are no part of the error.
    """
    series = np.vstack([y, z.T])
    surprises = series[:, 1:] - _weighted(series, VARIANCE_HALF_LIVES[1])[:, :-1]
    moments = surprises[1:] @ surprises.T
    z_by_y, z_by_z = moments[:, 0], moments[:, 1:]
    return np.linalg.solve(z_by_z + SEASON_PRIOR_DAYS * np.eye(len(moments)), z_by_y)


def _returns(history: History) -> Floats | None:
    """Each day's return, with zero for a missing one, if the history has returns."""
    return np.nan_to_num(history.column("returns")) if "returns" in history.inputs else None


def _weighted(x: Floats, half_life: int) -> Floats:
    """The exponentially weighted mean of x up to each day, along the last axis."""
    from scipy.signal import lfilter  # slow to import

    if half_life == 0:
        return x
    decay = 0.5 ** (1 / half_life)
    total_weight = -np.expm1(np.log(decay) * np.arange(1, x.shape[-1] + 1))
    return lfilter([1 - decay], [1, -decay], x) / total_weight


def _power_link(x: Floats, power: float) -> Floats:
    return x**power if power else np.log(x)


MODELS = (
    VarianceBlend(
        name="blend",
        description="Three regressions fitted by QLIKE on whichever inputs there are, and a HAR",
        reference="termvol",
        min_observations=60,
        designed_until=date(2010, 1, 1),
    ),
)
