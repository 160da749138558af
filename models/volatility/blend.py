"""The default forecast: three regressions that are each fitted to minimise QLIKE, and a HAR.

The calendar's pattern is first divided out of the variance. Each member then explains a power of
the mean variance over the horizon (its log, its root, or itself) by weighted averages of past
variance and, where there are prices, of past returns; and by any implied variance. Each horizon has
its own coefficients, shrunk towards a plain average of the past. The HAR is a hedge: it stays high
in a calm, which pays when the calm ends. The constants were chosen on data before 2010.

Variances are in percent squared per day, returns in percent, and half-lives in trading days.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Self

import numpy as np

from termvol.models.contract import (
    QUANTILE_LEVELS,
    Estimate,
    Flags,
    Floats,
    Histories,
    History,
    Model,
    Parameters,
    Prediction,
)
from termvol.models.volatility.blend_members import (
    MEMBERS,
    VARIANCE_HALF_LIVES,
    WARM_UP_DAYS,
    Members,
    PastAverages,
    decays,
    weighted,
    weighted_at,
)
from termvol.models.volatility.dummies import dummies
from termvol.models.volatility.har import HAR

HAR_WEIGHT = 0.15
SEASON_PRIOR_DAYS = 5
SCHEDULES = ("calendar", "half_days", "events")
DAYS_A_YEAR = 252
WITHOUT_IMPLIED = "without_implied"


@dataclass(frozen=True, kw_only=True)
class VarianceBlend(Model):
    """mean(RV[t+1..t+h]) = 0.85 S mean(f over the members) + 0.15 of the HAR's forecast.

    S is the mean over those days of the seasonal factor exp(delta'z). A member's f is a variance
    with that factor divided out: f^p = b'x[t] for its power p, or ln f = b'x[t] where p is 0.

    The input `event_effects` has the deltas of the events that are pooled over symbols. Those are
    too large for the HAR to ignore, so they are divided out of its variance too.
    """

    uses: tuple[str, ...] = ("returns", "implied", "event_effects", *SCHEDULES)
    refit_every: int = 20
    takes_many_origins = True

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        rv = history.values[:, 0]
        if not (rv > 0).all() or np.ptp(rv) == 0:
            raise ValueError("the variance must be positive, and not constant")
        seasons = _Seasons.of(history)
        sample = Histories.of(history)
        moves = np.count_nonzero(_returns(sample)) if "returns" in history.inputs else 0
        has_returns = moves >= len(rv) / 2

        def adjusted(days: Histories) -> tuple[Floats, Floats | None]:
            variance = days.values[:, 0] / seasons.past(days, seasons.delta)
            if not has_returns:
                return variance, None
            return variance, _returns(days) / np.sqrt(seasons.past(days, seasons.pooled))

        variance, returns = adjusted(sample)
        averages, implied = PastAverages.of(variance, returns, weighted), _implied(sample)
        members = Members(variance, averages, implied)
        har = HAR.estimate(
            History(history.target.div(seasons.past(sample, seasons.pooled), axis="index"))
        )

        def predict_many(later: Histories, horizons: Sequence[int]) -> Prediction:
            today = PastAverages.of(*adjusted(later), partial(weighted_at, later.ends))
            implied = _implied(later)
            mean, shapes, reads_implied = _of_members(
                members, today, None if implied is None else implied[later.ends], horizons
            )
            mean *= seasons.coming(later, seasons.delta, horizons)

            assert har.predict_many
            ordinary = later.values / seasons.past(later, seasons.pooled)[:, None]
            of_har = har.predict_many(replace(later, values=ordinary), horizons).mean
            mean += HAR_WEIGHT * (of_har * seasons.coming(later, seasons.pooled, horizons) - mean)

            sd, root, quantiles = shapes[0], shapes[1], shapes[2:]
            extras = {"volatility": np.sqrt(mean) * root}
            if implied is not None:
                extras[WITHOUT_IMPLIED] = np.where(
                    reads_implied[:, None, None], np.nan, np.ones(mean.shape)
                )
            return Prediction(mean, mean * sd, mean * quantiles, extras)

        def predict(later: History, horizons: Sequence[int]) -> Prediction:
            return predict_many(Histories.of(later), horizons).at(0)

        is_quoted = implied is not None and not np.isnan(implied[-1])
        reads_implied = is_quoted and members.can_read_implied
        one_day = members.fit(1, reads_implied)
        parameters = {
            f"{member}[{name}]": value
            for member, coefficients in one_day.coefficients.items()
            for name, value in zip(averages.names(reads_implied), coefficients, strict=True)
        }
        parameters |= {f"weight[{name}]": (1 - HAR_WEIGHT) / len(MEMBERS) for name in MEMBERS}
        parameters["weight[har]"] = HAR_WEIGHT
        for name, value in zip(seasons.names, seasons.delta, strict=True):
            parameters[f"delta[{name}]"] = value
        n_obs = len(rv) - WARM_UP_DAYS - 1
        return Estimate(
            parameters, predict, n_obs, converged=one_day.converged, predict_many=predict_many
        )


def _of_members(
    members: Members, today: PastAverages, implied: Floats | None, horizons: Sequence[int]
) -> tuple[Floats, Floats, Flags]:
    """The members' mean, the shape of its errors, and whether it reads the implied variance.

    The mean is origins by horizons by 1. The shape has the axis of `HorizonFit.shape` before those.
    """
    reads_implied = np.zeros(len(today.level), dtype=bool)
    if implied is not None and members.can_read_implied:
        reads_implied = ~np.isnan(implied)
    mean = np.empty((len(reads_implied), len(horizons)))
    shapes = np.empty((2 + len(QUANTILE_LEVELS), *mean.shape))
    for reads in set(reads_implied.tolist()):
        some = np.flatnonzero(reads_implied == reads)
        regressors = today.regressors(implied if reads else None).on(some)
        for place, horizon in enumerate(horizons):
            fit = members.fit(horizon, reads)
            mean[some, place] = regressors.mean_of_members(fit.coefficients)
            shapes[:, some, place] = fit.shape[:, None]
    return mean[..., None], shapes[..., None], reads_implied


@dataclass(frozen=True)
class _Seasons:
    """How the calendar and the events scale the variance: by exp(delta'z), for dummies z."""

    roles: tuple[str, ...]  # the inputs that have the dummies
    names: list[str]
    delta: Floats
    pooled: Floats  # delta where it comes from all of the symbols, and otherwise zero

    @classmethod
    def of(cls, history: History) -> Self:
        roles = tuple(role for role in SCHEDULES if role in history.inputs)
        names, z = dummies(history, roles)
        z = z[: len(history.target)]
        effects = history.inputs.get("event_effects")
        given = {} if effects is None else effects.iloc[-1].to_dict()
        pooled = np.array([given.get(name, 0.0) for name in names])
        is_free = np.array([name not in given for name in names], dtype=bool)
        delta = pooled.copy()
        delta[is_free] = _seasonal_effects(np.log(history.values[:, 0]) - z @ pooled, z[:, is_free])
        return cls(roles, names, delta, pooled)

    def past(self, days: Histories, delta: Floats) -> Floats:
        """The factor of each day so far."""
        if not delta.any():
            return np.ones(len(days.values))
        return np.exp(np.hstack([days.inputs[role] for role in self.roles]) @ delta)

    def coming(self, days: Histories, delta: Floats, horizons: Sequence[int]) -> Floats | float:
        """The mean factor over each horizon, as origins by horizons by 1."""
        if not delta.any():
            return 1.0
        factors = np.exp(np.dstack([days.coming[role] for role in self.roles]) @ delta)
        return np.column_stack([factors[:, :h].mean(axis=1) for h in horizons])[:, :, None]


def _seasonal_effects(y: Floats, z: Floats) -> Floats:
    """delta, by a ridge regression of log variance y on z, which is days by dummies.

    Every series is first taken less its own weighted mean up to the day before, so that the slow
    swings of variance are no part of the error.
    """
    from termvol.models.volatility.blend_kernel import weighted_means

    series = np.vstack([y, z.T])
    half_lives = (VARIANCE_HALF_LIVES[1],) * len(series)
    surprises = series[:, 1:] - weighted_means(series, decays(half_lives))[:, :-1]
    moments = surprises[1:] @ surprises.T
    z_by_y, z_by_z = moments[:, 0], moments[:, 1:]
    return np.linalg.solve(z_by_z + SEASON_PRIOR_DAYS * np.eye(len(moments)), z_by_y)


def _returns(history: Histories) -> Floats:
    """Each day's return, with zero for a missing one."""
    returns = history.column("returns")
    return np.where(np.isnan(returns), 0.0, returns)


def _implied(history: Histories) -> Floats | None:
    """Each day's implied variance, from a volatility in percent a year. It is NaN in a gap."""
    return history.column("implied") ** 2 / DAYS_A_YEAR if "implied" in history.inputs else None


MODELS = (
    VarianceBlend(
        name="blend",
        description="Three regressions fitted by QLIKE on whichever inputs there are, and a HAR",
        reference="termvol",
        min_observations=60,
        designed_until=date(2010, 1, 1),
    ),
)
