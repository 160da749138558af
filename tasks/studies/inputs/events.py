"""The announcements that are known ahead of an origin: those of all symbols, and a symbol's own."""

from collections.abc import Sequence

import pandas as pd

from termvol.models.names import unknown_name
from termvol.models.volatility.schedule import Schedule, event_dummies
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.schedules import Schedules
from termvol.warehouse.tables.inputs import EVENT_DEFAULTS, EVENTS

CHAPTER_EVENTS = ("jobs", "ppi", "cpi", "fomc")
UNSCHEDULED = "_unscheduled"


def event_rows(context: Context) -> pd.DataFrame:
    """Each event's `date`, `event` and `symbol`. One after the close is dated a day later."""
    rows = context.read("events", EVENTS).fillna(EVENT_DEFAULTS)
    delay = pd.to_timedelta(rows["after_close"].astype(int), unit="D")
    return rows[["event", "symbol"]].assign(date=rows["date"] + delay)


def chosen_events(rows: pd.DataFrame, wanted: Sequence[str] | None) -> list[str]:
    """The `wanted` events, or else the default ones. One that the rows lack is an UpdateError."""
    found = sorted(rows["event"].unique())
    for name in wanted or ():
        if name not in found:
            raise UpdateError(unknown_name("announcement", name, found))
    return list(wanted or default_events(rows))


def default_events(rows: pd.DataFrame) -> list[str]:
    """The chapter's four, or all of the common events if there are none; and the symbols' own."""
    rows = rows[~rows["event"].str.endswith(UNSCHEDULED)]
    is_common = rows["symbol"] == ""
    common, own = (sorted(rows.loc[some, "event"].unique()) for some in (is_common, ~is_common))
    common = [name for name in CHAPTER_EVENTS if name in common] or common
    return list(dict.fromkeys([*common, *own]))


def event_schedule(schedules: Schedules, rows: pd.DataFrame, names: list[str]) -> Schedule:
    """An unscheduled announcement counts once its day is past, and has no day before."""

    def dummies(days: pd.DatetimeIndex, events: pd.DataFrame) -> pd.DataFrame:
        dates = {
            n: pd.DatetimeIndex(events.loc[events["event"].isin([n, n + UNSCHEDULED]), "date"])
            for n in names
        }
        return event_dummies(days, dates)

    planned = dummies(schedules.planned, rows[~rows["event"].str.endswith(UNSCHEDULED)])
    observed = planned.reindex(schedules.days, fill_value=0.0)
    # Without an exchange's calendar, a missing day turns out to have been a holiday.
    open_days = schedules.planned if schedules.knows_holidays else schedules.days
    observed[names] = dummies(open_days, rows)[names].reindex(schedules.days, fill_value=0.0)
    return Schedule(observed, planned, schedules.days_ahead)
