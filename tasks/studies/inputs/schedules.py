"""The trading days that are known ahead of an origin."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.models.backtest.row_hashes import Hashes, combine_hashes
from termvol.models.backtest.timeline import Days, Observations
from termvol.models.contract import Floats, Ints
from termvol.models.prices.weeks import WEEKDAYS, follows_holiday, working_weeks
from termvol.models.volatility.schedule import Schedule, calendar_dummies
from termvol.tasks.calendars import (
    DEFAULT_CALENDAR,
    is_exchange,
    next_trading_days,
    sessions,
    trading_days,
    week_calendar,
)

DAYS_TO_RECOGNISE = 100  # after which a missing or an extra day no longer tells against New York's
LEAST_SHARE_OF_SESSIONS = 0.97
SHORT_SESSION = 0.8  # of the usual length
USUAL_SESSIONS = 21
EVERY_DAY = "24/7"
TRADING_DAYS = 252  # in a year of New York's, by convention
COUNTED_YEARS = (pd.Timestamp("2021-01-01"), pd.Timestamp("2025-12-31"))


def recognised_calendars(days: pd.DatetimeIndex) -> list[str | None]:
    """For each day, the calendar that the days up to it keep to. None is every weekday.

    It is the working week of a market that trades on a weekend, or else perhaps New York's.
    """
    first = days[:DAYS_TO_RECOGNISE]
    expected = sessions(DEFAULT_CALENDAR, first[0], first[-1]).index
    shares = np.arange(1, len(first) + 1) / expected.searchsorted(first, side="right").clip(1)
    keeps = np.logical_and.accumulate(first.isin(expected)) & (shares >= LEAST_SHARE_OF_SESSIONS)
    calendars = np.full(len(days), None)
    calendars[np.pad(keeps, (0, len(days) - len(first)), mode="edge")] = DEFAULT_CALENDAR

    weeks = working_weeks(days)
    for week in np.unique(weeks[(weeks != WEEKDAYS).any(axis=1)], axis=0):
        calendars[(weeks == week).all(axis=1)] = EVERY_DAY if week.all() else week_calendar(week)
    return calendars.tolist()


def recognised_calendar(days: pd.DatetimeIndex) -> str | None:
    """The calendar of the days that come after these."""
    return recognised_calendars(days)[-1]


def days_a_year(calendar: str | None, days: Iterable[pd.Timestamp] = ()) -> int:
    """The trading days in a year of the calendar or, without one, in a year of such `days`.

    They are counted over fixed years, so that an annual figure does not move with the sample.
    """
    if calendar is None:
        first = pd.DatetimeIndex(list(days)).unique().sort_values()[:DAYS_TO_RECOGNISE]
        week = working_weeks(first)[-1] if len(first) else WEEKDAYS
        if not week.all():
            return round(TRADING_DAYS * week.sum() / WEEKDAYS.sum())
        calendar = EVERY_DAY
    if calendar == DEFAULT_CALENDAR:
        return TRADING_DAYS
    counted = sessions(calendar, *COUNTED_YEARS).index
    return round(counted.year.value_counts().median()) if len(counted) else TRADING_DAYS


class Schedules:
    """The schedules of one calendar, which may be None. `days` are those that the sample has."""

    def __init__(self, days: pd.DatetimeIndex, calendar: str | None, days_ahead: int) -> None:
        self.days, self.days_ahead = days, days_ahead
        last = next_trading_days(calendar, days[-1], days_ahead + 1)[-1]
        self._hours = sessions(str(calendar), days[0], last) if is_exchange(calendar) else None
        self.knows_holidays = self._hours is not None
        self.planned = trading_days(calendar, days[0], last).as_unit("ns")

    def calendar(self) -> Schedule:
        """Without an exchange's calendar, a missing working day is known as a holiday once past."""
        planned, observed = (
            calendar_dummies(days).assign(holiday=follows_holiday(days).astype(float))
            for days in (self.planned, self.days)
        )
        if self._hours is not None:
            observed["holiday"] = planned["holiday"].reindex(self.days, fill_value=0.0)
        return Schedule(observed, planned, self.days_ahead)

    def half_days(self) -> Schedule:
        """Without an exchange's calendar, none is known."""
        planned = pd.DataFrame({"half_day": 0.0}, self.planned)
        if self._hours is not None:
            length = (self._hours["close"] - self._hours["open"]).dt.total_seconds()
            usual = length.rolling(USUAL_SESSIONS, min_periods=1).median()
            planned["half_day"] = (length < SHORT_SESSION * usual).to_numpy(float)
        return Schedule(planned.reindex(self.days, fill_value=0.0), planned, self.days_ahead)


class SampleSchedules:
    """A sample's schedules: by its stated calendar, or by the one recognised at each origin."""

    def __init__(self, days: pd.DatetimeIndex, stated: str | None, days_ahead: int) -> None:
        self._days, self._days_ahead = days, days_ahead
        by_day = [stated] * len(days) if stated else recognised_calendars(days)
        self.newest_calendar = by_day[-1]
        self._calendars = list(dict.fromkeys(by_day))
        self._numbers = np.array([self._calendars.index(each) for each in by_day])

    def of(self, schedule: Callable[[Schedules], Schedule]) -> Observations:
        """One schedule, such as `Schedules.calendar`, as every origin knew it."""
        pieces = [schedule(each) for each in self._by_calendar]
        return pieces[0] if len(pieces) == 1 else _Spliced(pieces, self._numbers)

    @cached_property
    def _by_calendar(self) -> list[Schedules]:
        """Each goes as far as the last day that has its calendar."""
        schedules = []
        for number, calendar in enumerate(self._calendars):
            last = np.flatnonzero(self._numbers == number)[-1]
            schedules.append(Schedules(self._days[: last + 1], calendar, self._days_ahead))
        return schedules


class _Spliced(Observations):
    """A day's dummies, and those that it plans, are from the schedule that has its number."""

    def __init__(self, schedules: list[Schedule], numbers: Ints) -> None:
        rows = [each.frame.iloc[np.flatnonzero(numbers == n)] for n, each in enumerate(schedules)]
        super().__init__(pd.concat(rows).sort_index())
        self._schedules, self._numbers = schedules, numbers

    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame:
        schedule = self._schedules[self._numbers[self.days.searchsorted(origin.to_datetime64())]]
        known, past = schedule.known(first, origin), super().known(first, origin)
        values = np.concatenate([past.to_numpy(), known.to_numpy()[len(past) :]])
        return pd.DataFrame(values, known.index, known.columns)

    def hashes(self, firsts: Days, origins: Days) -> Hashes:
        ahead = self._by_origin(origins, lambda schedule, days: schedule.hashes(days, days))
        return combine_hashes(super().hashes(firsts, origins), ahead)

    def coming(self, origins: Days) -> Floats:
        return self._by_origin(origins, Schedule.coming)

    def _by_origin(self, origins: Days, ask: Callable[[Schedule, Days], np.ndarray]) -> np.ndarray:
        numbers = self._numbers[self.days.searchsorted(origins)]
        answers = [ask(each, origins[numbers == n]) for n, each in enumerate(self._schedules)]
        return np.concatenate(answers)[np.argsort(np.argsort(numbers, kind="stable"))]
