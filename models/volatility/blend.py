"""The default forecast: three regressions that are each fitted to minimise QLIKE, and a HAR.

The calendar's pattern is first divided out of the variance. Each member then explains a power of
the mean variance over the horizon (its log, its root, or itself) by weighted averages of past
variance and, where there are prices, of past returns. Each horizon has its own coefficients,
shrunk towards a plain average of the past. The HAR is a hedge: it stays high in a calm, which pays
when the calm ends. The constants were chosen on data before 2010.

Variances are in percent squared per day, returns in percent, and half-lives in trading days.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, partial
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from termvol.models.contract import (
    QUANTILE_LEVELS,
    Estimate,
    Floats,
    Histories,
    History,
    Ints,
    Model,
    Parameters,
    Prediction,
)
from termvol.models.statistics.moving_averages import leading_mean
from termvol.models.volatility.dummies import dummies
from termvol.models.volatility.har import HAR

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


@dataclass(frozen=True, kw_only=True)
class VarianceBlend(Model):
    """mean(RV[t+1..t+h]) = 0.85 S mean(f over the members) + 0.15 of the HAR's forecast.

    S is the mean over those days of the seasonal factor exp(delta'z). A member's f is a variance
    with that factor divided out: f^p = b'x[t] for its power p, or ln f = b'x[t] where p is 0.
    """

    uses: tuple[str, ...] = ("returns", *SCHEDULES)
    refit_every: int = 20
    takes_many_origins = True

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        rv = history.values[:, 0]
        if not (rv > 0).all() or np.ptp(rv) == 0:
            raise ValueError("the variance must be positive, and not constant")
        schedules = tuple(role for role in SCHEDULES if role in history.inputs)
        dummy_names, z = dummies(history, schedules)
        delta = _seasonal_effects(np.log(rv), z[: len(rv)])
        adjusted = rv / np.exp(z[: len(rv)] @ delta)
        returns = _returns(history) if "returns" in history.inputs else None
        if returns is not None and np.count_nonzero(returns) < len(returns) / 2:
            returns = None
        averages = _PastAverages.of(adjusted, returns, _weighted)
        regressors = averages.regressors()
        har = HAR.estimate(history)

        @cache
        def fit_at(horizon: int) -> _HorizonFit:
            return _HorizonFit.of(regressors, adjusted, horizon)

        def predict_many(later: Histories, horizons: Sequence[int]) -> Prediction:
            past = np.ones(len(later.values))
            coming = np.ones((len(later.ends), max(horizons)))
            if schedules:
                past = np.exp(np.hstack([later.inputs[role] for role in schedules]) @ delta)
                coming = np.exp(np.dstack([later.coming[role] for role in schedules]) @ delta)
            today = _PastAverages.of(
                later.values[:, 0] / past,
                None if returns is None else _returns(later),
                partial(_weighted_at, later.ends),
            ).regressors()

            fits = [fit_at(horizon) for horizon in horizons]
            members = np.column_stack([today.mean_of_members(fit.coefficients) for fit in fits])
            seasonal = np.column_stack([coming[:, :h].mean(axis=1) for h in horizons])
            mean = (members * seasonal)[:, :, None]
            assert har.predict_many
            mean += HAR_WEIGHT * (har.predict_many(later, horizons).mean - mean)
            quantiles = np.array([fit.ratio_quantiles for fit in fits]).T
            return Prediction(
                mean,
                sd=mean * [[fit.ratio_sd] for fit in fits],
                quantiles=mean * quantiles[:, None, :, None],
                extras={"volatility": np.sqrt(mean) * [[fit.mean_root_ratio] for fit in fits]},
            )

        def predict(later: History, horizons: Sequence[int]) -> Prediction:
            return predict_many(Histories.of(later), horizons).at(0)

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
        return Estimate(
            parameters, predict, n_obs, converged=one_day.converged, predict_many=predict_many
        )


@dataclass(frozen=True)
class _PastAverages:
    """Weighted averages of the past, a row for each half-life and a column for each day."""

    variances: Floats
    volatilities: Floats  # of standard deviations, which one wild day moves less
    trends: Floats  # of returns, then the same again where they are negative
    level: Floats  # a standard deviation for each day, which gives the trends each member's unit

    @classmethod
    def of(
        cls,
        variance: Floats,
        returns: Floats | None,
        weighted: Callable[[Floats, tuple[int, ...]], Floats],
    ) -> Self:
        """`weighted` takes a series and half-lives, and decides on which days there is a column."""
        variances = weighted(variance, (*VARIANCE_HALF_LIVES, LEVEL_HALF_LIFE))
        volatilities = weighted(np.sqrt(variance), VARIANCE_HALF_LIVES)
        trends = variances[:0] if returns is None else weighted(returns, RETURN_HALF_LIVES)
        trends = np.vstack([trends, np.minimum(trends, 0)])
        return cls(variances[:-1], volatilities, trends, level=np.sqrt(variances[-1]))

    @property
    def names(self) -> list[str]:
        """The name of each row of `regressors`."""
        names = ["const", *(f"variance_{days}" for days in VARIANCE_HALF_LIVES)]
        if len(self.trends):
            names += [f"{kind}_{days}" for kind in ("trend", "fall") for days in RETURN_HALF_LIVES]
        return names

    def regressors(self) -> "_Regressors":
        x = {}
        for member, power in MEMBERS.items():
            trends = self.trends * self.level ** (2 * power - 1)
            averages = self.variances if power == 1 else self.volatilities**2
            linked = averages**power if power else np.log(averages)
            x[member] = np.vstack([np.ones(len(self.level)), linked, trends])
        least_recent = self.variances[1:].min(axis=0)  # the first row is the last day alone
        return _Regressors(x, LEAST_SHARE_OF_RECENT * least_recent)


@dataclass(frozen=True)
class _Regressors:
    """Each member's x, as regressors by days, in the unit of variance to the member's power."""

    x: dict[str, Floats]
    floor: Floats  # the least variance that a member gives, on each day

    def on(self, days: slice) -> "_Regressors":
        return _Regressors({name: x[:, days] for name, x in self.x.items()}, self.floor[days])

    def mean_of_members(self, coefficients: dict[str, Floats]) -> Floats:
        from termvol.models.volatility.blend_kernel import fitted_variances  # slow to import

        total = np.zeros(len(self.floor))
        for member, power in MEMBERS.items():
            total += fitted_variances(coefficients[member], self.x[member], self.floor, power)
        return total / len(MEMBERS)


@dataclass(frozen=True)
class _HorizonFit:
    """The members at one horizon, and the distribution of the outcome's ratio to their mean."""

    coefficients: dict[str, Floats]  # by member
    converged: bool
    ratio_sd: float
    ratio_quantiles: Floats  # at QUANTILE_LEVELS
    mean_root_ratio: float

    @classmethod
    def of(cls, regressors: _Regressors, variance: Floats, horizon: int) -> Self:
        from termvol.models.volatility.blend_kernel import least_qlike

        days = slice(WARM_UP_DAYS, -horizon)
        outcome = leading_mean(variance, horizon)[days]
        known = regressors.on(days)
        # The prior is a plain mean of the past variances.
        prior = np.zeros(len(known.x["log"]))
        prior[1 : len(VARIANCE_HALF_LIVES) + 1] = 1 / len(VARIANCE_HALF_LIVES)
        if len(outcome) <= len(prior):
            raise ValueError(f"{len(variance)} days are too few to forecast {horizon} days ahead")
        prior_days = PRIOR_DAYS * horizon
        fits = {
            member: least_qlike(outcome, known.x[member], known.floor, power, prior, prior_days)
            for member, power in MEMBERS.items()
        }
        coefficients = {member: fit.coefficients for member, fit in fits.items()}
        latest = slice(-BAND_DAYS, None)
        ratio = outcome[latest] / known.on(latest).mean_of_members(coefficients)
        ratio /= ratio.mean()
        return cls(
            coefficients,
            converged=all(fit.converged for fit in fits.values()),
            ratio_sd=ratio.std(),
            ratio_quantiles=np.quantile(ratio, QUANTILE_LEVELS),
            mean_root_ratio=np.sqrt(ratio).mean(),
        )


def _seasonal_effects(y: Floats, z: Floats) -> Floats:
    """delta, by a ridge regression of log variance y on z, which is days by dummies.

    Every series is first taken less its own weighted mean up to the day before, so that the slow
    swings of variance are no part of the error.
    """
    from termvol.models.volatility.blend_kernel import weighted_means

    series = np.vstack([y, z.T])
    half_lives = (VARIANCE_HALF_LIVES[1],) * len(series)
    surprises = series[:, 1:] - weighted_means(series, _decays(half_lives))[:, :-1]
    moments = surprises[1:] @ surprises.T
    z_by_y, z_by_z = moments[:, 0], moments[:, 1:]
    return np.linalg.solve(z_by_z + SEASON_PRIOR_DAYS * np.eye(len(moments)), z_by_y)


def _returns(history: History | Histories) -> Floats:
    """Each day's return, with zero for a missing one."""
    returns = history.column("returns")
    return np.where(np.isnan(returns), 0.0, returns)


def _weighted(x: Floats, half_lives: tuple[int, ...]) -> Floats:
    """The exponentially weighted means of x up to each day, as half-lives by days."""
    from termvol.models.volatility.blend_kernel import weighted_means

    return weighted_means(np.tile(x, (len(half_lives), 1)), _decays(half_lives))


def _weighted_at(days: Ints, x: Floats, half_lives: tuple[int, ...]) -> Floats:
    """Exponentially weighted means of x on some days, each from the `MEMORY_DAYS` up to it."""
    padded = np.concatenate([np.zeros(MEMORY_DAYS - 1), x])
    sums = _weights(half_lives) @ sliding_window_view(padded, MEMORY_DAYS)[days].T
    return sums / (1 - _decays(half_lives)[:, None] ** np.minimum(days + 1, MEMORY_DAYS))


@cache
def _weights(half_lives: tuple[int, ...]) -> Floats:
    """The weight of each of the last `MEMORY_DAYS`, oldest first, for each half-life."""
    decays = _decays(half_lives)[:, None]
    return (1 - decays) * decays ** np.arange(MEMORY_DAYS)[::-1]


def _decays(half_lives: tuple[int, ...]) -> Floats:
    return np.array([0.5 ** (1 / days) if days else 0.0 for days in half_lives])


MODELS = (
    VarianceBlend(
        name="blend",
        description="Three regressions fitted by QLIKE on whichever inputs there are, and a HAR",
        reference="termvol",
        min_observations=60,
        designed_until=date(2010, 1, 1),
    ),
)
