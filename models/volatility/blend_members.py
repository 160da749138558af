"""The three regressions of the variance blend: their regressors, their prior and their fit.

Variances are in percent squared per day, returns in percent, and half-lives in trading days.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from termvol.models.contract import QUANTILE_LEVELS, Floats, Ints
from termvol.models.statistics.moving_averages import leading_mean

MEMBERS = {"log": 0.0, "volatility": 0.5, "variance": 1.0}  # the power of variance in each
VARIANCE_HALF_LIVES = (0, 2, 6, 25)
RETURN_HALF_LIVES = (0, 2, 8, 30, 120)
LEVEL_HALF_LIFE = 8
IMPLIED_ROW = 1 + len(VARIANCE_HALF_LIVES)  # of x, where there is an implied variance
PRIOR_DAYS = 50  # the weight of the plain average, in non-overlapping forecasts
WARM_UP_DAYS = 22
LEAST_OUTCOMES = 16  # to fit a horizon on
LEAST_IMPLIED_DAYS = 60
MEMORY_DAYS = 1500  # beyond which no half-life leaves any weight
BAND_DAYS = 750  # the latest, whose errors give the forecast its distribution
# A regression that is linear in variance can come near zero, which QLIKE punishes without limit.
LEAST_SHARE_OF_RECENT = 0.25
# After a lasting rise, the few outcomes that straddle it give slopes that would take a member far
# above anything seen. So it has a ceiling too, and a surprise counts only up to a size.
MOST_TIMES_USUAL, USUAL_HALF_LIFE = 4.0, 250
LARGEST_SURPRISE = 10.0  # times the ceiling
LARGEST_TREND = 6.0  # in standard deviations of that average, were returns independent
LEAST_SPREAD = 0.25  # the standard deviation of a log variance, in the calmest of markets
FALL_SHARE = 0.5 - 0.5 / np.pi  # the variance of min(e, 0), for a standard normal e


@dataclass(frozen=True)
class PastAverages:
    """Weighted averages of the past, a row for each half-life and a column for each day."""

    variances: Floats
    volatilities: Floats  # of standard deviations, which one wild day moves less
    trends: Floats  # of returns over `level`, then the same again where they are negative
    level: Floats  # a standard deviation for each day, which gives the trends each member's unit
    usual: Floats  # the variance over about a year

    @classmethod
    def of(
        cls,
        variance: Floats,
        returns: Floats | None,
        weighted: Callable[[Floats, tuple[int, ...]], Floats],
    ) -> Self:
        """`weighted` takes a series and half-lives, and decides on which days there is a column."""
        variances = weighted(variance, (*VARIANCE_HALF_LIVES, LEVEL_HALF_LIFE, USUAL_HALF_LIFE))
        volatilities = weighted(np.sqrt(variance), VARIANCE_HALF_LIVES)
        level, trends = np.sqrt(variances[-2]), variances[:0]
        if returns is not None:
            # The measure may miss a move, as rv misses the night's, and one member takes exp.
            limit = LARGEST_TREND * np.sqrt(_trend_variances())[:, None]
            trends = np.clip(weighted(returns, RETURN_HALF_LIVES) / level, -limit, limit)
        trends = np.vstack([trends, np.minimum(trends, 0)])
        return cls(variances[:-2], volatilities, trends, level, variances[-1])

    def names(self, has_implied: bool) -> list[str]:
        """The name of each row of `regressors`."""
        names = ["const", *(f"variance_{days}" for days in VARIANCE_HALF_LIVES)]
        names += ["implied"] if has_implied else []
        if len(self.trends):
            names += [f"{kind}_{days}" for kind in ("trend", "fall") for days in RETURN_HALF_LIVES]
        return names

    def regressors(self, implied: Floats | None = None) -> "Regressors":
        """`implied` is the implied variance on each day."""
        x = {}
        for member, power in MEMBERS.items():
            trends = self.trends * self.level ** (2 * power)
            averages = self.variances if power == 1 else self.volatilities**2
            if implied is not None:
                averages = np.vstack([averages, implied])
            linked = averages**power if power else np.log(averages)
            x[member] = np.vstack([np.ones(len(self.level)), linked, trends])
        least_recent = self.variances[1:].min(axis=0)  # the first row is the last day alone
        of_trends = np.append(_trend_variances(), FALL_SHARE * _trend_variances())
        highest = np.maximum(self.variances[1:].max(axis=0), self.usual)
        ceiling = MOST_TIMES_USUAL * (highest if implied is None else np.fmax(highest, implied))
        floor = LEAST_SHARE_OF_RECENT * least_recent
        return Regressors(x, floor, ceiling, of_trends[: len(self.trends)])


@dataclass(frozen=True)
class Regressors:
    """Each member's x, as regressors by days, in the unit of variance to the member's power."""

    x: dict[str, Floats]
    floor: Floats  # the least variance that a member gives, on each day
    ceiling: Floats  # and the most
    trend_variances: Floats  # of the last rows of the log member's x, were returns independent

    def on(self, days: slice | Ints) -> "Regressors":
        x = {name: x[:, days] for name, x in self.x.items()}
        return Regressors(x, self.floor[days], self.ceiling[days], self.trend_variances)

    @property
    def prior(self) -> Floats:
        """The coefficients of a plain mean of the past variances."""
        prior = np.zeros(len(self.x["log"]))
        prior[1 : len(VARIANCE_HALF_LIVES) + 1] = 1 / len(VARIANCE_HALF_LIVES)
        return prior

    def penalty(self, member: str, outcome: Floats, horizon: int) -> Floats:
        """Each coefficient's ridge penalty, which gives the prior the weight of `PRIOR_DAYS`.

        It follows the variance of d ln f / d b over the days, at the prior, but not below that of
        ordinary data. A regressor that has hardly moved, such as a slow trend's falls in a rally,
        would otherwise escape its penalty just when nothing is known of it. Outcomes count for
        less if they overlap or are widely dispersed, so that one wild day cannot outweigh it.
        """
        from termvol.models.volatility.blend_kernel import fitted_variances  # slow to import

        x, power = self.x[member], MEMBERS[member]
        f = fitted_variances(self.prior, x, self.floor, power)
        gradients = x * (1 / (power * f**power)) if power else x
        means = gradients.mean(axis=1)
        spreads = np.einsum("it,it->i", gradients, gradients) / len(f) - means**2
        least = np.full(len(x), LEAST_SPREAD**2)
        least[0] = (power * LEAST_SPREAD * means[0]) ** 2
        least[len(x) - len(self.trend_variances) :] = self.trend_variances / (power or 1) ** 2
        ratio = outcome / f
        dispersion = ratio.var() / ratio.mean() ** 2
        return PRIOR_DAYS * max(horizon, dispersion) * np.maximum(spreads, least)

    def mean_of_members(self, coefficients: dict[str, Floats]) -> Floats:
        from termvol.models.volatility.blend_kernel import fitted_variances

        total = np.zeros(len(self.floor))
        for member, power in MEMBERS.items():
            fitted = fitted_variances(coefficients[member], self.x[member], self.floor, power)
            total += np.minimum(fitted, self.ceiling)
        return total / len(MEMBERS)


@dataclass(frozen=True)
class HorizonFit:
    """The members at one horizon, and the distribution of the outcome's ratio to their mean."""

    coefficients: dict[str, Floats]  # by member
    converged: bool
    shape: Floats  # the ratio's standard deviation, its mean root, and then its QUANTILE_LEVELS

    @classmethod
    def of(cls, regressors: Regressors, variance: Floats, horizon: int) -> Self:
        from termvol.models.volatility.blend_kernel import least_qlike

        days = slice(WARM_UP_DAYS, -horizon)
        outcome = leading_mean(variance, horizon)[days]
        known = regressors.on(days)
        outcome = np.minimum(outcome, LARGEST_SURPRISE * known.ceiling)
        if len(outcome) < LEAST_OUTCOMES:
            raise ValueError(f"{len(variance)} days are too few to forecast {horizon} days ahead")
        fits = {}
        for member, power in MEMBERS.items():
            x, penalty = known.x[member], known.penalty(member, outcome, horizon)
            fits[member] = least_qlike(outcome, x, known.floor, power, known.prior, penalty)
        coefficients = {member: fit.coefficients for member, fit in fits.items()}
        latest = slice(-BAND_DAYS, None)
        ratio = outcome[latest] / known.on(latest).mean_of_members(coefficients)
        ratio /= ratio.mean()
        return cls(
            coefficients,
            converged=all(fit.converged for fit in fits.values()),
            shape=np.r_[ratio.std(), np.sqrt(ratio).mean(), np.quantile(ratio, QUANTILE_LEVELS)],
        )


@dataclass(frozen=True)
class Members:
    """The members on one sample, which are fitted at a horizon when it is first asked for."""

    variance: Floats
    averages: PastAverages
    implied: Floats | None  # the implied variance, which is NaN on a day that has none
    _fits: dict[tuple[int, bool], HorizonFit] = field(default_factory=dict)

    def fit(self, horizon: int, reads_implied: bool) -> HorizonFit:
        if (horizon, reads_implied) not in self._fits:
            regressors = self._with_implied if reads_implied else self._plain
            self._fits[horizon, reads_implied] = HorizonFit.of(regressors, self.variance, horizon)
        return self._fits[horizon, reads_implied]

    @property
    def can_read_implied(self) -> bool:
        return self.implied is not None and np.isfinite(self.implied).sum() >= LEAST_IMPLIED_DAYS

    @cached_property
    def _plain(self) -> Regressors:
        return self.averages.regressors()

    @cached_property
    def _with_implied(self) -> Regressors:
        """A day that lacks it gets what its past variances suggest, and so counts for the rest."""
        assert self.implied is not None
        regressors, is_known = self.averages.regressors(self.implied), np.isfinite(self.implied)
        for member, power in MEMBERS.items() if not is_known.all() else ():
            x = regressors.x[member]
            scaled = x[: IMPLIED_ROW + 1, is_known] / self.averages.level[is_known] ** (2 * power)
            weights = np.linalg.lstsq(scaled[:-1].T, scaled[-1])[0]
            x[IMPLIED_ROW, ~is_known] = weights @ x[:IMPLIED_ROW, ~is_known]
        return regressors


def weighted(x: Floats, half_lives: tuple[int, ...]) -> Floats:
    """The exponentially weighted means of x up to each day, as half-lives by days."""
    from termvol.models.volatility.blend_kernel import weighted_means

    return weighted_means(np.tile(x, (len(half_lives), 1)), decays(half_lives))


def weighted_at(days: Ints, x: Floats, half_lives: tuple[int, ...]) -> Floats:
    """Exponentially weighted means of x on some days, each from the `MEMORY_DAYS` up to it."""
    padded = np.concatenate([np.zeros(MEMORY_DAYS - 1), x])
    sums = _weights(half_lives) @ sliding_window_view(padded, MEMORY_DAYS)[days].T
    return sums / (1 - decays(half_lives)[:, None] ** np.minimum(days + 1, MEMORY_DAYS))


def decays(half_lives: tuple[int, ...]) -> Floats:
    return np.array([0.5 ** (1 / days) if days else 0.0 for days in half_lives])


@cache
def _weights(half_lives: tuple[int, ...]) -> Floats:
    """The weight of each of the last `MEMORY_DAYS`, oldest first, for each half-life."""
    decay = decays(half_lives)[:, None]
    return (1 - decay) * decay ** np.arange(MEMORY_DAYS)[::-1]


def _trend_variances() -> Floats:
    """The variance of each weighted mean of independent returns whose own variance is 1."""
    decay = decays(RETURN_HALF_LIVES)
    return (1 - decay) / (1 + decay)
