"""The Python API of the variance models: a series in, frames out."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from termvol.models.api import Fit, Forecast, checked_horizons
from termvol.models.bars.sessions import exchange_sessions
from termvol.models.contract import History, Model
from termvol.models.frames import with_dates
from termvol.models.names import listed, unknown_name
from termvol.models.prices.holes import require_daily
from termvol.models.prices.splits import DAILY_SDS, NEARLY_DOUBLE_PCT
from termvol.models.volatility.catalog import MODELS
from termvol.models.volatility.fallbacks import FALLBACKS
from termvol.models.volatility.implied import last_closes, other_unit
from termvol.models.volatility.schedule import calendar_dummies, event_dummies

LEAST_TYPICAL = {"variances": 0.003, "returns": 0.03}  # a median size; under it they are decimals
PRICE_NAMES = ("open", "high", "low", "close", "adj_close", "adj close", "price")
# A series that changes so little from day to day is a price, if it is high or falls as fast as it
# rises. A smooth variance, such as a GARCH model's, leaps up and decays slowly.
PRICE_LEVEL, PRICE_CHANGE, VARIANCE_SKEW = 10.0, 0.04, 1.0
MOST_DAYS_BEHIND = 5  # by which another input may end before the variances


@dataclass(frozen=True)
class _Sample:
    variances: pd.DataFrame
    measures: Mapping[str, pd.DataFrame]  # the other daily inputs, by role
    calendar: str | None
    events: Mapping[str, pd.DatetimeIndex]

    def history(self, model: Model, days_ahead: int) -> History:
        inputs = dict(self.measures)
        days = self.variances.index
        if isinstance(days, pd.DatetimeIndex):
            # One more day than is forecast, since an announcement marks the day before it too.
            planned = days.append(self._coming(days, days_ahead + 1))
            inputs["calendar"] = calendar_dummies(planned).iloc[:-1]
            if self.events:
                inputs["events"] = event_dummies(planned, self.events).iloc[:-1]
        for role in model.needs:
            if role == "calendar" and role not in inputs:
                raise ValueError(f"{model.name} needs the variances to have dates as their index")
            if role not in inputs:
                raise ValueError(f"{model.name} needs {role}: call fit(variances, {role}=...)")
        return History(self.variances, {r: inputs[r] for r in model.inputs if r in inputs})

    def _coming(self, days: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex:
        first = days[-1] + pd.Timedelta(days=1)
        if self.calendar:
            last = first + pd.Timedelta(days=1.6 * count)
            return exchange_sessions(self.calendar, first, last).loc[first:].index[:count]
        has_weekends = (days.day_of_week >= 5).mean() > 0.2
        return pd.date_range(first, periods=count, freq="D" if has_weekends else "B")


@dataclass(frozen=True)
class VarianceFit(Fit):
    """A variance model, fitted on the days that it forecasts from."""

    _model: Model = field(repr=False)
    _sample: _Sample = field(repr=False)

    def forecast(self, horizons: Iterable[int]) -> Forecast:
        """The mean variance over so many coming days, in percent squared per day."""
        index = checked_horizons(horizons)
        history = self._sample.history(self._model, index.max())
        prediction = self._estimate.predict(history, index.tolist())
        for name, (cause, remedy) in FALLBACKS.items():
            if name in prediction.extras and (is_set := prediction.extras[name][:, 0] == 1).any():
                days = listed(index[is_set].astype(str).tolist())
                warnings.warn(
                    f"{self._model.name} {cause} at h = {days}, and {remedy}", stacklevel=2
                )
        return self._forecast(index, prediction)


@dataclass(frozen=True)
class VarianceForecaster:
    """A variance model that has yet to see data."""

    _model: Model

    def fit(
        self,
        variances: pd.Series,
        *,
        returns: pd.Series | None = None,
        quarticity: pd.Series | None = None,
        semivariance_down: pd.Series | None = None,
        implied: pd.Series | None = None,
        events: Mapping[str, Iterable[object]] | None = None,
        calendar: str | None = None,
    ) -> VarianceFit:
        """Fit on daily variances in percent squared. A day with none, or zero, is left out.

        `returns` are percent log returns, `implied` is a volatility in percent a year, and `events`
        has the days of each announcement. The coming days are those of the exchange's `calendar`,
        or else every weekday.
        """
        model = self._model
        target = _checked_variances(variances)
        if len(target) < model.min_observations:
            raise ValueError(
                f"{model.name} needs {model.min_observations} days, and there are {len(target)}"
            )
        given = {
            "returns": returns,
            "quarticity": quarticity,
            "semivariance_down": semivariance_down,
        }
        measures = {
            role: _aligned(role, values, target.index)
            for role, values in given.items()
            if values is not None
        }
        _check_against(target, measures)
        if implied is not None:
            measures["implied"] = _implied_on(target.index, implied)
        sample = _Sample(target.to_frame(), measures, calendar, _event_days(events))
        history = sample.history(model, days_ahead=1)
        estimate = model.estimate(history)
        parameters = pd.Series(estimate.parameters, dtype=float)
        return VarianceFit(
            parameters, estimate.loglik, estimate.converged, estimate, history, model, sample
        )


def variance_forecaster(name: str) -> VarianceForecaster:
    """A variance model by the name that `termvol models` lists."""
    if name not in MODELS:
        raise ValueError(unknown_name("model", str(name), MODELS))
    return VarianceForecaster(MODELS[name])


def _event_days(events: Mapping[str, Iterable[object]] | None) -> dict[str, pd.DatetimeIndex]:
    if events is not None and not isinstance(events, Mapping):
        raise ValueError('events must give each name its days, as in {"fomc": days}')
    days = {}
    for name, dates in (events or {}).items():
        rows = with_dates(pd.DataFrame(index=[dates] if isinstance(dates, str) else list(dates)))
        days[name] = rows.index.tz_localize(None).normalize()
    return days


def _checked_variances(variances: pd.Series) -> pd.Series:
    values = _checked_series("variances", variances)
    if (values < 0).any():
        raise ValueError("a variance is negative. If these are returns, give their squares")
    values = values[values > 0]
    changes = np.log(values).diff()
    is_smooth = changes.abs().median() < PRICE_CHANGE
    is_like_a_price = values.median() > PRICE_LEVEL or changes.skew() < VARIANCE_SKEW
    if str(values.name).lower() in PRICE_NAMES or (is_smooth and is_like_a_price):
        raise ValueError("these look like prices. Give variances, such as squared percent returns")
    if isinstance(values.index, pd.DatetimeIndex):
        require_daily(values.index)
    return values.rename("variance" if values.name is None else values.name)


def _checked_series(role: str, values: pd.Series | pd.DataFrame) -> pd.Series:
    """A user's series as floats in date order, with no gaps."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if not isinstance(values, pd.Series):
        raise ValueError(f"{role} must be a Series with a value for each day")
    try:
        values = values.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{role} must be numbers: {error}") from None
    values = with_dates(values.dropna())
    if isinstance(values.index, pd.DatetimeIndex):
        values.index = values.index.tz_localize(None).normalize().as_unit("ns")
    if not values.index.is_unique:
        raise ValueError(f"a day appears twice among the {role}")
    if np.isinf(values).any():
        raise ValueError(f"{role} must be finite, or NaN for a gap")
    if (typical := values[values != 0].abs().median()) < LEAST_TYPICAL.get(role, 0):
        factor = "10,000" if role == "variances" else "100"
        raise ValueError(
            f"the {role} are around {typical:.3g}, which looks like decimals. Multiply by {factor}"
        )
    return values


def _aligned(role: str, values: pd.Series, days: pd.Index) -> pd.DataFrame:
    aligned = _checked_series(role, values).reindex(days)
    if aligned.count() < len(days) / 2:
        raise ValueError(f"{role} must have the index of the variances, and most days are missing")
    if role == "returns" and (aligned.dropna() > 0).all():
        raise ValueError("the returns are all above zero, as prices are. Give percent log returns")
    last = aligned.last_valid_index()
    if (missing := (days > last).sum()) > MOST_DAYS_BEHIND:
        raise ValueError(
            f"the {role} end {missing} days before the variances, so a forecast would be stale. "
            "Give both for the same days"
        )
    return aligned.to_frame()


def _implied_on(days: pd.Index, implied: pd.Series) -> pd.DataFrame:
    """The last close up to each day, or NaN where there is no recent one."""
    closes = _checked_series("implied", implied)
    if not (isinstance(days, pd.DatetimeIndex) and isinstance(closes.index, pd.DatetimeIndex)):
        raise ValueError("implied and the variances must have dates as their index")
    closes = closes[closes > 0]
    if problem := other_unit(closes, is_decimal=False):
        raise ValueError(f"implied {problem}. Multiply by 100")
    return last_closes(closes, days).to_frame("implied")


def _check_against(variances: pd.Series, measures: Mapping[str, pd.DataFrame]) -> None:
    """Refuse a semivariance that is none, and warn of returns that look like splits."""
    if "semivariance_down" in measures:
        down = measures["semivariance_down"].iloc[:, 0]
        if (down < 0).any():
            raise ValueError("a semivariance_down is negative, and it must be a sum of squares")
    if "returns" in measures:
        size = measures["returns"].iloc[:, 0].abs()
        is_odd = size > np.maximum(NEARLY_DOUBLE_PCT, DAILY_SDS * np.sqrt(variances))
        if is_odd.any():
            days = listed(variances.index[is_odd].astype(str).tolist())
            warnings.warn(f"The returns of {days} look like splits, and are kept", stacklevel=3)
