"""Exchange sessions, and which days and months are over."""

from functools import cache

import pandas as pd
from pandas.tseries.holiday import GoodFriday, USMemorialDay

DEFAULT_CALENDAR = "XNYS"
_EDGES = ["open", "close", "break_start", "break_end"]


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


def next_trading_days(calendar: str | None, after: pd.Timestamp, count: int) -> pd.DatetimeIndex:
    """By the exchange's calendar or, with none, every weekday."""
    first = after + pd.Timedelta(days=1)
    if calendar is None:
        return pd.bdate_range(first, periods=count)
    last = first + pd.Timedelta(days=days_searched(calendar, count))
    return sessions(calendar, first, last).index[:count]


def month_is_over(day: pd.Timestamp) -> bool:
    """Whether no working day follows `day` in its month."""
    month_end = day + pd.offsets.MonthEnd(0)
    # The two holidays that can fall on a month's last weekday.
    holidays = GoodFriday.dates(day, month_end).union(USMemorialDay.dates(day, month_end))
    return pd.bdate_range(day + pd.Timedelta(days=1), month_end).difference(holidays).empty


def week_is_over(day: pd.Timestamp) -> bool:
    """Whether no working day follows `day` in its week, which ends on Friday."""
    tomorrow = day + pd.Timedelta(days=1)
    return day.day_of_week == 4 or len(GoodFriday.dates(tomorrow, tomorrow)) > 0


@cache
def _schedule(calendar: str, decade: int) -> tuple[pd.DataFrame, object]:
    import exchange_calendars  # slow to import

    kind = type(exchange_calendars.get_calendar(calendar))
    first, last = pd.Timestamp(decade, 1, 1), pd.Timestamp(decade + 9, 12, 31)
    # Some calendars know their holidays for a limited span only.
    first, last = max(first, kind.bound_min() or first), min(last, kind.bound_max() or last)
    if first >= last:
        none = pd.DatetimeIndex([], tz="UTC")
        return pd.DataFrame(dict.fromkeys(_EDGES, none), pd.DatetimeIndex([])), None
    exchange = kind(start=first, end=last)
    schedule = exchange.schedule[_EDGES].astype("datetime64[ns, UTC]")
    return schedule.set_axis(schedule.index.as_unit("ns")), exchange.tz
