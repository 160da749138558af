"""The heterogeneous autoregression of Corsi (2009), on the realized measure in levels.

RV has a value for each day, in percent squared per day, and forecasts are in the same unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from termvol.models.contract import (
    Deferred,
    Estimate,
    Estimates,
    Floats,
    Histories,
    History,
    Model,
    Parameters,
    Prediction,
)
from termvol.models.statistics.moving_averages import leading_mean, trailing_mean
from termvol.models.volatility.expanding_regression import ExpandingRegression

WEEK, MONTH = 5, 22  # in trading days
NOISE_SHARE = 0.03  # of the calmest month; a measure with days below it is mostly noise
LEAST_EIGENVALUE = 1e-12  # of X X', scaled to a unit diagonal; under it, regressors are collinear


@dataclass(frozen=True, kw_only=True)
class Har(Model):
    """mean(RV[t+1..t+h]) = c + b_d RV[t] + b_w mean(RV[t-4..t]) + b_m mean(RV[t-21..t]).

    Each horizon has its own regression; the stored parameters are those of h = 1.
    """

    takes_many_origins = True

    def daily_terms(self, history: History | Histories) -> dict[str, Floats]:
        """The regressors that stand for the last day, by name. Each has a value for every day."""
        return {"daily": history.values[:, 0]}

    def estimate(self, history: History, start: Parameters | None = None) -> Estimate:
        return self._regress(history, least=_least_forecasts(history.values[:, 0])[-1])

    def estimate_many(self, histories: Histories, horizons: Sequence[int]) -> Estimates | None:
        least = _least_forecasts(histories.values[:, 0])[histories.ends]
        return self._regress_many(histories, horizons, least)

    def _regress_many(
        self, histories: Histories, horizons: Sequence[int], least: Floats
    ) -> Estimates | None:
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
        std_errors, r_squared = one_day.std_errors_and_r_squared()
        return Estimates(
            dict(zip(names, one_day.coefficients.T, strict=True)) | {"r_squared": r_squared},
            Prediction(np.maximum(means, least[:, None])[:, :, None]),
            n_obs=today,
            n_params=len(names),
            std_errors=dict(zip(names, std_errors.T, strict=True)),
        )

    def _regress(self, history: History, least: float) -> Estimate:
        rv = history.values[:, 0]
        names, x = self._regressors(history)

        @cache
        def regression(horizon: int) -> _NormalEquations:
            outcomes = leading_mean(rv, horizon)[MONTH - 1 : -horizon]
            return _NormalEquations(outcomes, x[:, :-horizon])

        def predict(later: History, horizons: Sequence[int]) -> Prediction:
            _, later_x = (names, x) if later is history else self._regressors(later)
            today = later_x[:, -1]
            means = np.array([[today @ regression(h).coefficients] for h in horizons])
            return Prediction(np.maximum(means, least))

        def predict_many(later: Histories, horizons: Sequence[int]) -> Prediction:
            todays = self._regressors(later)[1].T[later.ends - (MONTH - 1)]
            means = np.column_stack([todays @ regression(h).coefficients for h in horizons])
            return Prediction(np.maximum(means, least)[:, :, None])

        one_day = regression(1)
        coefficients = dict(zip(names, one_day.coefficients, strict=True))
        return Estimate(
            coefficients | {"r_squared": one_day.r_squared()},
            predict,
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


def _least_forecasts(rv: Floats) -> Floats:
    """A regression in levels can give a negative variance, so it stops at the sample's least.

    The least of squared returns is next to zero by chance, so theirs is the calmest month's mean.
    There is a value for the sample up to each day.
    """
    least = np.minimum.accumulate(rv)
    calmest_month = np.fmin.accumulate(trailing_mean(rv, MONTH))
    return np.where(least > NOISE_SHARE * calmest_month, least, calmest_month)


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
