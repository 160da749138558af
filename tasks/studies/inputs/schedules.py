"""The trading days that are known ahead of an origin."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from termvol.models.volatility.schedule import Schedule, calendar_dummies
from termvol.tasks.calendars import DEFAULT_CALENDAR, next_trading_days, sessions

DAYS_TO_RECOGNISE = 100  # no more than the default models need before their first origin
LEAST_SHARE_OF_SESSIONS = 0.97
SHORT_SESSION = 0.8  # of the usual length
USUAL_SESSIONS = 21
EVERY_DAY = "24/7"
TRADING_DAYS = 252  # in a year of New York's, by convention
COUNTED_YEARS = (pd.Timestamp("2021-01-01"), pd.Timestamp("2025-12-31"))


def recognised_calendar(days: pd.DatetimeIndex) -> str | None:
    """New York's or 24/7, if the first days keep to it. Later ones must not move a forecast."""
    first = days[:DAYS_TO_RECOGNISE]
    if _has_whole_weekends(first):
        return EVERY_DAY
    expected = sessions(DEFAULT_CALENDAR, first[0], first[-1]).index
    keeps = first.isin(expected).all() and len(first) >= LEAST_SHARE_OF_SESSIONS * len(expected)
    return DEFAULT_CALENDAR if keeps else None


def days_a_year(calendar: str | None, days: Iterable[pd.Timestamp] = ()) -> int:
    """The trading days in a year of the calendar or, without one, in a year of such `days`.

    They are counted over fixed years, so that an annual figure does not move with the sample.
    """
    if calendar is None:
        first = pd.DatetimeIndex(list(days)).unique().sort_values()[:DAYS_TO_RECOGNISE]
        calendar = EVERY_DAY if _has_whole_weekends(first) else DEFAULT_CALENDAR
    if calendar == DEFAULT_CALENDAR:
        return TRADING_DAYS
    counted = sessions(calendar, *COUNTED_YEARS).index
    return round(counted.year.value_counts().median()) if len(counted) else TRADING_DAYS


def _has_whole_weekends(days: pd.DatetimeIndex) -> bool:
    saturdays, sundays = (np.count_nonzero(days.day_of_week == day) for day in (5, 6))
    return bool(min(saturdays, sundays) > len(days) / 10)


class Schedules:
    """The schedules of one sample: `days` are those that it has, and `calendar` may be None."""

    def __init__(self, days: pd.DatetimeIndex, calendar: str | None, days_ahead: int) -> None:
        self.days, self._calendar, self.days_ahead = days, calendar, days_ahead
        last = next_trading_days(calendar, days[-1], days_ahead + 1)[-1]
        self._hours = sessions(calendar, days[0], last) if calendar else None
        planned = pd.bdate_range(days[0], last) if self._hours is None else self._hours.index
        self.planned = pd.DatetimeIndex(planned).as_unit("ns")

    def calendar(self) -> Schedule:
        """Without an exchange's calendar, a missing weekday is known as a holiday once past."""
        planned = calendar_dummies(self.planned)
        observed = calendar_dummies(self.days)
        if self._calendar:
            observed["holiday"] = planned["holiday"].reindex(self.days, fill_value=0.0)
        return Schedule(observed, planned, self.days_ahead)

    def half_days(self) -> Schedule | None:
        if self._hours is None:
            return None
        length = (self._hours["close"] - self._hours["open"]).dt.total_seconds()
        usual = length.rolling(USUAL_SESSIONS, min_periods=1).median()
        planned = (length < SHORT_SESSION * usual).astype(float).to_frame("half_day")
        return Schedule(planned.reindex(self.days, fill_value=0.0), planned, self.days_ahead)
