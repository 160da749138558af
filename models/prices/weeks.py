"""The days of the week on which a market works, as its rows so far show them."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from termvol.models.contract import Flags, Ints

FRIDAY, SATURDAY, SUNDAY = 4, 5, 6
ROWS_FOR_STUBS, ROWS_FOR_WEEK = 20, 60
FEWEST_WORKING_DAYS = 4
EVENTS = ("dividend", "delisting_return", "is_delisted")  # fields that most days lack
WEEKDAYS = np.arange(7) <= FRIDAY


def working_weeks(days: pd.DatetimeIndex) -> Flags:
    """For each day, which days from Monday to Sunday are working days.

    They are those with over half as many recent rows as the commonest. That is Monday to Friday
    unless a week has passed, and the market works on a Saturday or a Sunday.
    """
    counts = _recent_counts(days, ROWS_FOR_WEEK)
    works = 2 * counts > counts.max(axis=1, keepdims=True)
    is_learned = works[:, SATURDAY:].any(axis=1) & (works.sum(axis=1) >= FEWEST_WORKING_DAYS)
    is_learned &= days >= days.min() + pd.Timedelta(days=6)
    return np.where(is_learned[:, None], works, WEEKDAYS)


def follows_holiday(days: pd.DatetimeIndex) -> Flags:
    """Whether a day of the working week is missing just before each day."""
    dates, weeks = days.to_numpy("datetime64[D]"), working_weeks(days)
    codes = np.packbits(weeks[1:], axis=1)[:, 0]
    skipped = np.zeros(len(days), dtype=int)
    for code in np.unique(codes):
        rows = np.flatnonzero(codes == code) + 1
        skipped[rows] = np.busday_count(dates[rows - 1] + 1, dates[rows], weeks[rows[0]].tolist())
    return skipped > 0


def is_stub(days: pd.DatetimeIndex) -> Flags:
    """The Sundays of a market that works on Fridays and not on Saturdays: Monday's first hours.

    The rows up to each decide, but the first week's are judged together.
    """
    counts = _recent_counts(days, ROWS_FOR_STUBS)
    counts[:7] = counts[:7][-1:]
    fridays, saturdays, sundays = counts[:, FRIDAY:].T
    return (days.day_of_week == SUNDAY) & (fridays > 2 * saturdays) & (2 * fridays + 1 >= sundays)


def without_stubs(fields: pd.DataFrame, stubs: Flags, summed: Collection[str]) -> pd.DataFrame:
    """Join each stub to the next row. One that has none yet is left out.

    The open, high and low are those of both, events and `summed` fields add up, and others stay.
    """
    before = fields.shift()[np.append(False, stubs[:-1]) & ~stubs]
    joined = fields[~stubs].copy()
    for name in fields:
        stub, day = before[name], joined.loc[before.index, name]
        if name in EVENTS:
            joined.loc[before.index, name] = day.add(stub, fill_value=0)
        elif name in summed:
            joined.loc[before.index, name] = day + stub.fillna(0)
        elif name == "open":
            joined.loc[before.index, name] = stub.fillna(day)
        elif name in ("high", "low"):
            joined.loc[before.index, name] = (np.fmax if name == "high" else np.fmin)(stub, day)
    return joined


def _recent_counts(days: pd.DatetimeIndex, rows: int) -> Ints:
    """For each day, how many of the last `rows` up to it fall on each day of the week."""
    counts = np.eye(7, dtype=int)[days.day_of_week].cumsum(axis=0)
    counts[rows:] -= counts[:-rows].copy()
    return counts
