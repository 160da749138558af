"""The heterogeneous autoregression of Corsi (2009), on the realized measure in levels.

RV has a value for each day, in percent squared per day, and forecasts are in the same unit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from termvol.models.contract import (
    Deferred,
    Estimate,
    Estimates,
    Flags,
    Floats,
    Histories,
    History,
    Ints,
    Model,
    Parameters,
    Prediction,
)
from termvol.models.statistics.moving_averages import leading_mean, trailing_mean
from termvol.models.volatility.expanding_regression import ExpandingRegression
from termvol.models.volatility.iterated_har import MONTH, WEEK, iterated_means, one_day_equations

# The series that say why a forecast is that of the iterated equation.
TOO_FEW_TARGETS, OUT_OF_RANGE = "iterated_for_few_targets", "iterated_out_of_range"
LEAST_TARGETS = 30  # that do not overlap, for a horizon to have a regression of its own
NOISE_SHARE = 0.03  # of the calmest month; a measure with days below it is mostly noise
LEAST_EIGENVALUE = 1e-12  # of X X', scaled to a unit diagonal; under it, regressors are collinear


@dataclass(frozen=True, kw_only=True)
class Har(Model):
    """mean(RV[t+1..t+h]) = c + b_d RV[t] + b_w mean(RV[t-4..t]) + b_m mean(RV[t-21..t]).

    Each horizon has its own regression; the stored parameters are those of h = 1. Where a horizon
    has too few independent targets, or its forecast leaves the range of the sample, the one-day
    equation is iterated instead, and the forecast is flagged.
    """

    takes_many_origins = True

    def daily_terms(self, history: History | Histories) -> dict[str, Floats]:
        """The regressors that stand for the last day, by name. Each has a value for every day."""
        return {"daily": history.values[:, 0]}

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        rv = history.values[:, 0]
        direct = self._regress(history)
        equation = cache(lambda: one_day_equations(rv, np.array([len(rv) - 1])))

        def predict_many(later: Histories, horizons: Sequence[int]) -> Prediction:
            assert direct.predict_many
            means = direct.predict_many(later, horizons).mean
            return _or_iterated(means, later, horizons, lambda _: equation())

        def predict(later: History, horizons: Sequence[int]) -> Prediction:
            return predict_many(Histories.of(later), horizons).at(0)

        return replace(direct, predict=predict, predict_many=predict_many)

    def estimate_many(self, histories: Histories, horizons: Sequence[int]) -> Estimates | None:
        if (direct := self._regress_many(histories, horizons)) is None:
            return None
        means, ends = direct.prediction.mean, histories.ends
        is_sound = np.isfinite(means[:, :, 0]) | has_too_few_targets(ends + 1, horizons)
        is_fitted = is_sound.all(axis=1) & np.isfinite(direct.parameters["const"])
        equations = partial(one_day_equations, histories.values[:, 0])
        prediction = _or_iterated(means, histories, horizons, equations, is_fitted)
        return replace(direct, prediction=prediction)

    def _regress_many(self, histories: Histories, horizons: Sequence[int]) -> Estimates | None:
        """The regressions alone. A forecast is NaN where it has too few targets, or no fit."""
        rv = histories.values[:, 0]
        names, x = self._regressors(histories)
        today = histories.ends - (MONTH - 1)  # among the days of x
        if today[0] < 0:
            return None
        regressions = {
            h: ExpandingRegression(leading_mean(rv, h)[MONTH - 1 :], x, counts=today + 1 - h)
            for h in {1, *horizons}
        }
        means = np.column_stack(
            [(x.T[today] * regressions[h].coefficients).sum(axis=1) for h in horizons]
        )
        one_day = regressions[1]
        means[np.isnan(one_day.coefficients[:, 0])] = np.nan
        means[has_too_few_targets(histories.ends + 1, horizons)] = np.nan
        std_errors, r_squared = one_day.std_errors_and_r_squared()
        return Estimates(
            dict(zip(names, one_day.coefficients.T, strict=True)) | {"r_squared": r_squared},
            Prediction(means[:, :, None]),
            n_obs=today,
            n_params=len(names),
            std_errors=dict(zip(names, std_errors.T, strict=True)),
        )

    def _regress(self, history: History) -> Estimate:
        """The regressions alone. A forecast is NaN where it has too few targets."""
        rv = history.values[:, 0]
        names, x = self._regressors(history)

        @cache
        def regression(horizon: int) -> _NormalEquations:
            outcomes = leading_mean(rv, horizon)[MONTH - 1 : -horizon]
            return _NormalEquations(outcomes, x[:, :-horizon])

        def predict_many(later: Histories, horizons: Sequence[int]) -> Prediction:
            todays = self._regressors(later)[1].T[later.ends - (MONTH - 1)]
            means = np.full((len(todays), len(horizons), 1), np.nan)
            [is_short] = has_too_few_targets(np.array([len(rv)]), horizons)
            for place, horizon in enumerate(horizons):
                if not is_short[place]:
                    means[:, place, 0] = todays @ regression(horizon).coefficients
            return Prediction(means)

        one_day = regression(1)
        coefficients = dict(zip(names, one_day.coefficients, strict=True))
        return Estimate(
            coefficients | {"r_squared": one_day.r_squared()},
            lambda later, horizons: predict_many(Histories.of(later), horizons).at(0),
            n_obs=len(one_day.y),
            std_errors=Deferred(lambda: dict(zip(names, one_day.std_errors(), strict=True))),
            n_params=len(names),
            predict_many=predict_many,
        )

    def _regressors(self, history: History | Histories) -> tuple[list[str], Floats]:
        """The regressors' names, and their values by day, from the first with a month behind it."""
        rv = history.values[:, 0]
        terms = {
            "const": np.ones(len(rv)),
            **self.daily_terms(history),
            "weekly": trailing_mean(rv, WEEK),
            "monthly": trailing_mean(rv, MONTH),
        }
        return list(terms), np.array([term[MONTH - 1 :] for term in terms.values()])


def has_too_few_targets(days: Ints, horizons: Sequence[int]) -> Flags:
    """For samples of so many days by horizons, whether too few of the targets do not overlap."""
    h = np.array(horizons)
    return (h > 1) & (days[:, None] - (MONTH - 1) - h < LEAST_TARGETS * h)


def is_out_of_range(means: Floats, rv: Floats, ends: Ints, horizons: Sequence[int]) -> Flags:
    """Whether each forecast is above every day up to its origin, or below every target.

    A regression in levels can even give a negative variance. The least of squared returns is next
    to zero by chance, so their range ends at the calmest month's mean.
    """
    least = np.minimum.accumulate(rv)[ends]
    calmest_month, *calmest = (
        np.fmin.accumulate(trailing_mean(rv, days))[ends] for days in (MONTH, *horizons)
    )
    least = np.where(least > NOISE_SHARE * calmest_month, least, calmest_month)
    lowest = np.fmax(calmest, least).T[:, :, None]
    return (means < lowest) | (means > np.maximum.accumulate(rv)[ends, None, None])


def _or_iterated(
    means: Floats,
    histories: Histories,
    horizons: Sequence[int],
    equations: Callable[[Ints], Floats],
    is_fitted: Flags | bool = True,
) -> Prediction:
    """Iterate the one-day equation where the regressions' `means` are NaN or out of range."""
    rv, ends = histories.values[:, 0], histories.ends
    reasons = {
        TOO_FEW_TARGETS: np.isnan(means),
        OUT_OF_RANGE: is_out_of_range(means, rv, ends, horizons),
    }
    is_replaced = reasons[TOO_FEW_TARGETS] | reasons[OUT_OF_RANGE]
    iterated = np.full(means.shape, np.nan)
    if (some := is_replaced.any(axis=(1, 2)) & is_fitted).any():
        iterated[some, :, 0] = iterated_means(equations(ends[some]), rv, ends[some], horizons)
    flags = {name: np.where(flag, 1.0, np.nan) for name, flag in reasons.items() if flag.any()}
    return Prediction(np.where(is_replaced, iterated, means), extras=flags)


class _NormalEquations:
    """Least squares as b = (X X')⁻¹ X y, where X is regressors by days.

    It is the quickest way, and every origin runs one for each horizon, on thousands of days.
    """

    def __init__(self, y: Floats, x: Floats) -> None:
        if len(y) <= len(x):
            raise ValueError(f"{len(y)} observations cannot fit {len(x)} coefficients")
        moments = x @ x.T
        norms = np.sqrt(np.diag(moments))
        scale = np.outer(norms, norms)
        if not norms.all() or np.linalg.eigvalsh(moments / scale)[0] < LEAST_EIGENVALUE:
            raise ValueError("a series is constant, or a combination of the others")
        self.y = y
        self._x = x
        self._inverse = np.linalg.inv(moments / scale) / scale
        self.coefficients = self._inverse @ (x @ y)

    @cached_property
    def residuals(self) -> Floats:
        return self.y - self.coefficients @ self._x

    def std_errors(self) -> Floats:
        """White's, the roots of the diagonal of (X X')⁻¹ X diag(e^2) X' (X X')⁻¹."""
        scores = self._x * self.residuals
        covariance = self._inverse @ (scores @ scores.T) @ self._inverse
        return np.sqrt(np.abs(np.diag(covariance)))

    def r_squared(self) -> float:
        return float(1 - self.residuals @ self.residuals / (len(self.y) * self.y.var()))


HAR = Har(
    name="har",
    description="Regression on the means of the last 1, 5 and 22 days, in levels",
    reference="Corsi (2009)",
    min_observations=60,
)
MODELS = (HAR,)
