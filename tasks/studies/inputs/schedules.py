"""The trading days and announcements that are known ahead of an origin."""

import pandas as pd

from models.volatility.schedule import Schedule, calendar_dummies, event_dummies
from tasks.calendars import DEFAULT_CALENDAR, next_trading_days, sessions

CHAPTER_EVENTS = ("jobs", "ppi", "cpi", "fomc")
UNSCHEDULED = "_unscheduled"
DAYS_TO_RECOGNISE, LEAST_SHARE_OF_SESSIONS = 250, 0.97
SHORT_SESSION = 0.8  # of the usual length
USUAL_SESSIONS = 21


def recognised_calendar(days: pd.DatetimeIndex) -> str | None:
    """New York's, if the first days keep to it. Later days must not decide an earlier forecast."""
    first = days[:DAYS_TO_RECOGNISE]
    expected = sessions(DEFAULT_CALENDAR, first[0], first[-1]).index
    keeps = first.isin(expected).all() and len(first) >= LEAST_SHARE_OF_SESSIONS * len(expected)
    return DEFAULT_CALENDAR if keeps else None


class Schedules:
    """The schedules of one sample: `days` are those that it has, and `calendar` may be None."""

    def __init__(self, days: pd.DatetimeIndex, calendar: str | None, days_ahead: int) -> None:
        self._days, self._calendar, self._days_ahead = days, calendar, days_ahead
        last = next_trading_days(calendar, days[-1], days_ahead + 1)[-1]
        self._hours = sessions(calendar, days[0], last) if calendar else None
        planned = pd.bdate_range(days[0], last) if self._hours is None else self._hours.index
        self._planned = pd.DatetimeIndex(planned).as_unit("ns")

    def calendar(self) -> Schedule:
        """Without an exchange's calendar, a missing weekday is known as a holiday once past."""
        planned = calendar_dummies(self._planned)
        observed = calendar_dummies(self._days)
        if self._calendar:
            observed["holiday"] = planned["holiday"].reindex(self._days, fill_value=0.0)
        return Schedule(observed, planned, self._days_ahead)

    def half_days(self) -> Schedule | None:
        if self._hours is None:
            return None
        length = (self._hours["close"] - self._hours["open"]).dt.total_seconds()
        usual = length.rolling(USUAL_SESSIONS, min_periods=1).median()
        planned = (length < SHORT_SESSION * usual).astype(float).to_frame("half_day")
        return Schedule(planned.reindex(self._days, fill_value=0.0), planned, self._days_ahead)

    def events(self, rows: pd.DataFrame, names: list[str]) -> Schedule:
        """An unscheduled announcement counts once its day is past, and has no day before."""

        def dummies(events: pd.DataFrame) -> pd.DataFrame:
            dates = {
                n: pd.DatetimeIndex(events.loc[events["event"].isin([n, n + UNSCHEDULED]), "date"])
                for n in names
            }
            return event_dummies(self._planned, dates)

        planned = dummies(rows[~rows["event"].str.endswith(UNSCHEDULED)])
        observed = planned.copy()
        observed[names] = dummies(rows)[names]
        return Schedule(observed.reindex(self._days, fill_value=0.0), planned, self._days_ahead)


def default_events(rows: pd.DataFrame) -> list[str]:
    """The chapter's four announcements or, in a dataset that has none of them, all of its own."""
    found = sorted(name for name in rows["event"].unique() if not name.endswith(UNSCHEDULED))
    return [name for name in CHAPTER_EVENTS if name in found] or found
