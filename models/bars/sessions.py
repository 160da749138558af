"""The hours that 24/5 bars keep, and an exchange's sessions for the Python API."""

from datetime import time
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from termvol.models.names import unknown_name

MARGIN = pd.Timedelta(days=12)
EVERY_WEEKDAY = "24/5"  # from midnight to midnight in UTC
CURRENCY_WEEK = "24/5 from 17:00 in New York"
NEW_YORK, ROLLOVER_HOUR = "America/New_York", 17
DAYS_TO_TELL = pd.Timedelta(days=15)
LEAST_SHARE = 0.002  # of the bars; fewer are strays


def calendar_kept(calendar: str, stamps: pd.DatetimeIndex) -> str:
    """The calendar, or for 24/5 the one of its two kinds that the first bars keep to.

    Currencies trade from Sunday 17:00 to Friday 17:00 in New York. But a broker's clock, read as
    UTC, puts that week between two midnights: it has no Sunday, and goes on late on Friday.
    `stamps` are in UTC, and may be the bars' starts or their ends.
    """
    if calendar != EVERY_WEEKDAY or stamps.empty:
        return calendar
    stamps = stamps[stamps <= stamps.min() + DAYS_TO_TELL]
    utc = stamps.tz_convert("UTC") if stamps.tz else stamps.tz_localize("UTC")
    if (utc.day_of_week == 6).mean() > LEAST_SHARE:
        return CURRENCY_WEEK
    local = utc.tz_convert(NEW_YORK) - pd.Timedelta(seconds=1)  # a bar may end at the close
    is_late_on_friday = (local.day_of_week == 4) & (local.hour >= ROLLOVER_HOUR)
    spans_a_weekend = (utc.max().normalize() - utc.min().normalize()).days + utc.min().weekday() > 6
    return calendar if spans_a_weekend or is_late_on_friday.mean() > LEAST_SHARE else CURRENCY_WEEK


@cache
def currency_week() -> Any:
    """The class of that calendar, whose Monday opens on Sunday evening."""
    from exchange_calendars import ExchangeCalendar  # slow to import

    class CurrencyWeek(ExchangeCalendar):
        name = CURRENCY_WEEK
        tz = ZoneInfo(NEW_YORK)
        open_times = close_times = ((None, time(ROLLOVER_HOUR)),)
        open_offset = -1

    return CurrencyWeek


def exchange_sessions(calendar: str, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """Each session's UTC `open`, `close`, `break_start` and `break_end`, by its day.

    They reach a little beyond `first` and `last`. The attribute `timezone` is the exchange's.
    """
    import exchange_calendars  # slow to import

    names = exchange_calendars.get_calendar_names()
    if calendar == CURRENCY_WEEK:
        kind = currency_week()
    elif calendar in names:
        kind = type(exchange_calendars.get_calendar(calendar))
    else:
        raise ValueError(unknown_name("calendar", str(calendar), names))
    first, last = (pd.Timestamp(day.date()) for day in (first, last))
    if not (kind.bound_min() or first) <= first <= last <= (kind.bound_max() or last):
        raise ValueError(f"{calendar} does not know all of {first:%Y-%m-%d} to {last:%Y-%m-%d}")
    exchange = kind(
        start=max(first - MARGIN, kind.bound_min() or first - MARGIN),
        end=min(last + MARGIN, kind.bound_max() or last + MARGIN),
    )
    hours = exchange.schedule[["open", "close", "break_start", "break_end"]]
    hours = hours.astype("datetime64[ns, UTC]").set_axis(hours.index.as_unit("ns"))
    hours.attrs["timezone"] = str(exchange.tz)
    return hours
