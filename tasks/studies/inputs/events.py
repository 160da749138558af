"""The announcements that are known ahead of an origin."""

import pandas as pd

from termvol.models.volatility.schedule import Schedule, event_dummies
from termvol.tasks.studies.inputs.schedules import Schedules

CHAPTER_EVENTS = ("jobs", "ppi", "cpi", "fomc")
UNSCHEDULED = "_unscheduled"


def event_schedule(schedules: Schedules, rows: pd.DataFrame, names: list[str]) -> Schedule:
    """An unscheduled announcement counts once its day is past, and has no day before."""

    def dummies(events: pd.DataFrame) -> pd.DataFrame:
        dates = {
            n: pd.DatetimeIndex(events.loc[events["event"].isin([n, n + UNSCHEDULED]), "date"])
            for n in names
        }
        return event_dummies(schedules.planned, dates)

    planned = dummies(rows[~rows["event"].str.endswith(UNSCHEDULED)])
    observed = planned.copy()
    observed[names] = dummies(rows)[names]
    return Schedule(observed.reindex(schedules.days, fill_value=0.0), planned, schedules.days_ahead)


def default_events(rows: pd.DataFrame) -> list[str]:
    """The chapter's four announcements or, in a dataset that has none of them, all of its own."""
    found = sorted(name for name in rows["event"].unique() if not name.endswith(UNSCHEDULED))
    return [name for name in CHAPTER_EVENTS if name in found] or found
