"""Exchange sessions, and which days and months are over."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.holiday import GoodFriday, USMemorialDay

from termvol.models.bars.sessions import CURRENCY_WEEK, currency_week

DEFAULT_CALENDAR = "XNYS"
_DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_EDGES = ["open", "close", "break_start", "break_end"]


@dataclass(frozen=True)
class _NearbyHolidays:
    """Stands in for a holiday calendar of pandas, within a year of `first` to `last`."""

    rules: Any
    first: pd.Timestamp
    last: pd.Timestamp

    def holidays(self, *span: object) -> pd.DatetimeIndex:
        year = pd.Timedelta(days=366)
        return self.rules.holidays(self.first - year, self.last + year)


def calendar_names() -> list[str]:
    import exchange_calendars  # slow to import

    return exchange_calendars.get_calendar_names()


def calendar_timezone(calendar: str) -> str:
    return str(_schedule(calendar, 2020)[1])


def sessions(calendar: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """Each session from the day `first` to the day `last`, in UTC.

    The columns are `open`, `close`, and `break_start` and `break_end` (NaT with no lunch break).
    """
    decades = range(first.year // 10 * 10, last.year + 1, 10)
    schedule = pd.concat([_schedule(calendar, decade)[0] for decade in decades])
    return schedule.loc[first.strftime("%Y-%m-%d") : last.strftime("%Y-%m-%d")]


def days_searched(calendar: str | None, count: int) -> int:
    """The length of a span that is sure to hold `count` trading days."""
    return 2 * count + 30 if calendar else count * 7 // 5 + 3


def week_calendar(works: np.ndarray) -> str:
    """A calendar of these of Monday to Sunday, with no holidays, as "Sun Mon Tue Wed Thu"."""
    return " ".join(_DAY_NAMES[day] for day in range(-1, 6) if works[day])


def is_exchange(calendar: str | None) -> bool:
    """Whether the calendar has hours and holidays, and is not merely some days of the week."""
    return calendar is not None and not calendar.startswith(_DAY_NAMES)


def trading_days(calendar: str | None, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
    """By the exchange's calendar, or the days of a working week. With none, every weekday."""
    if is_exchange(calendar):
        return pd.DatetimeIndex(sessions(str(calendar), first, last).index)
    days = pd.date_range(first, last)
    return days[np.is_busday(days.to_numpy("datetime64[D]"), weekmask=calendar or "1111100")]


def next_trading_days(calendar: str | None, after: pd.Timestamp, count: int) -> pd.DatetimeIndex:
    first = after + pd.Timedelta(days=1)
    if calendar is None:
        return pd.bdate_range(first, periods=count)
    last = first + pd.Timedelta(days=days_searched(calendar, count))
    return trading_days(calendar, first, last)[:count]


def month_is_over(day: pd.Timestamp, quoted: pd.DatetimeIndex | None = None) -> bool:
    """Whether no working day follows `day` in its month.

    The days that a market has `quoted` show its fixed holidays, as Frankfurt's 31 December.
    """
    month_end = day + pd.offsets.MonthEnd(0)
    # The two holidays that can fall on a month's last weekday.
    holidays = GoodFriday.dates(day, month_end).union(USMemorialDay.dates(day, month_end))
    left = pd.bdate_range(day + pd.Timedelta(days=1), month_end).difference(holidays)
    return all(quoted is not None and _is_never_quoted(each, quoted) for each in left)


def _is_never_quoted(day: pd.Timestamp, quoted: pd.DatetimeIndex) -> bool:
    """Whether daily quotes lack this day of the year, the last three times it was a weekday."""
    anniversaries = (day - pd.DateOffset(years=years) for years in range(1, 7))
    weekdays = [each for each in anniversaries if each.day_of_week < 5][:3]
    month = pd.Timedelta(days=30)
    return all(
        each not in quoted and ((quoted < each) & (quoted > each - month)).sum() >= 15
        for each in weekdays
    )


def week_is_over(day: pd.Timestamp) -> bool:
    """Whether no working day follows `day` in its week, which ends on Friday."""
    tomorrow = day + pd.Timedelta(days=1)
    return day.day_of_week == 4 or len(GoodFriday.dates(tomorrow, tomorrow)) > 0


def holidays_known_until(calendar: str) -> pd.Timestamp | None:
    """Some exchanges announce their holidays a year at a time."""
    return _exchange(calendar).bound_max()


@cache
def _exchange(calendar: str) -> Any:
    import exchange_calendars  # slow to import

    if calendar == CURRENCY_WEEK:
        return currency_week()
    # The public way to a calendar's class builds twenty years of it, in a third of a second.
    known = getattr(exchange_calendars.calendar_utils, "_default_calendar_factories", {})
    return known.get(calendar) or type(exchange_calendars.get_calendar(calendar))


@cache
def _schedule(calendar: str, decade: int) -> tuple[pd.DataFrame, object]:
    kind = _exchange(calendar)
    begins, ends = pd.Timestamp(decade, 1, 1), pd.Timestamp(decade + 9, 12, 31)
    first, last = max(begins, kind.bound_min() or begins), min(ends, kind.bound_max() or ends)
    none = pd.DatetimeIndex([], tz="UTC")
    schedule, zone = pd.DataFrame(dict.fromkeys(_EDGES, none), pd.DatetimeIndex([])), None
    if first < last:
        # Seoul's calendar gives its last session the late start of any day that it lacks.
        beyond = last + pd.Timedelta(days=14)
        exchange = _built(kind, first, min(beyond, kind.bound_max() or beyond))
        schedule, zone = exchange.schedule.loc[:last, _EDGES], exchange.tz
    if last < ends:
        later = _usual_sessions(kind, max(begins, last + pd.Timedelta(days=1)), ends)
        schedule = pd.concat([schedule, later]) if len(schedule) else later
    schedule = schedule.astype("datetime64[ns, UTC]")
    return schedule.set_axis(schedule.index.as_unit("ns")), zone


def _built(kind: Any, first: pd.Timestamp, last: pd.Timestamp) -> Any:
    """The calendar of these days. Left alone, it would work out every holiday from 1970 to 2200."""

    class Nearby(kind):
        @property
        def regular_holidays(self) -> _NearbyHolidays | None:
            rules = super().regular_holidays
            return None if rules is None else _NearbyHolidays(rules, first, last)

    return Nearby(start=first, end=last)


def _usual_sessions(kind: Any, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """Past a calendar's end, the days of the week and the local hours of its last months."""
    exchange = _built(kind, kind.bound_max() - pd.Timedelta(days=120), kind.bound_max())
    known = exchange.schedule
    days = pd.date_range(first, last)
    shares = known.index.day_of_week.value_counts(normalize=True)
    days = days[days.day_of_week.isin(shares.index[shares > 0.1])]
    edges = {}
    for edge in _EDGES:
        local = pd.DatetimeIndex(known[edge]).tz_convert(exchange.tz).tz_localize(None)
        usual = (local - known.index).to_series(index=known.index.day_of_week)
        by_weekday = usual.groupby(level=0).quantile(0.5, interpolation="lower")
        clock = pd.TimedeltaIndex(by_weekday.reindex(days.day_of_week))
        edges[edge] = (days + clock).tz_localize(exchange.tz).tz_convert("UTC")
    return pd.DataFrame(edges, days)
