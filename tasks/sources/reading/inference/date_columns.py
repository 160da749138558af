"""Which columns of a table make up its dates, and what periods they name."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from termvol.tasks.sources.reading.clocks import Times
from termvol.tasks.sources.reading.conclusions import NoTable
from termvol.tasks.sources.reading.dates import CLOCK, month_number
from termvol.tasks.sources.reading.grid import matches
from termvol.tasks.sources.reading.periods import look_like_quarters
from termvol.tasks.sources.reading.raw_table import DATE_NAMES, Body, key, share_matching

if TYPE_CHECKING:
    from termvol.tasks.sources.reading.reader import Reader

# In a calendar of earnings, any other date is the end of the quarter that is reported on.
REPORT_DATE_NAMES = (
    *("report_date", "reportdate", "reported_date", "reporteddate", "earnings_date"),
    *("announcement_date", "anndats", "rdq"),
)
_TIME_NAMES = ("time", "times", "uhrzeit", "zeit", "hora", "heure", "hhmm", "hhmmss", "minute")
_PART_NAMES = {
    "year": ("year", "yyyy", "yr", "jahr"),
    "month": ("month", "mm", "mo", "monat", "period", "quarter"),
    "day": ("day", "dd", "tag"),
}


def part(reader: "Reader", role: str) -> int | None:
    """The column of the year, month or day, in a table that has no whole dates."""
    table = reader.table
    columns = {name: table.find(names) for name, names in _PART_NAMES.items()}
    if columns["year"] is None or columns["month"] is None:
        columns = _unnamed_parts(reader)
    if (month := columns.get("month")) is None:
        return None
    if role == "day" and key(table.names[month]) == "quarter":
        return None
    return None if any(map(reader.has_dates, range(len(table.names)))) else columns.get(role)


def _unnamed_parts(reader: "Reader") -> dict[str, int | None]:
    """Find years with months' names beside them, and perhaps days, as in "1988,Jan,4"."""
    year, cells = reader.table.date_column or 0, reader.first.columns
    if len(cells) < year + 3 or not share_matching(cells[year], r"\d{4}") > 0.9:
        return {}
    months = reader.first.text(year + 1).to_pylist()
    if not any(months) or not all(map(month_number, filter(None, set(months)))):
        return {}
    stays = sum(month in ("", before) for before, month in pairwise(months)) > len(months) / 3
    has_days = stays and share_matching(cells[year + 2], r"[0-3]?\d") == 1
    is_day = has_days and len(cells) > year + 3 and not reader.table.is_named(year + 2)
    return {"year": year, "month": year + 1, "day": year + 2 if is_day else None}


def day(reader: "Reader") -> int | None:
    """The column of dates, unless it is the one that marks the table's rows."""
    keys = [key(name) for name in reader.table.names]
    guess = reader.table.date_column
    names = (*REPORT_DATE_NAMES, *DATE_NAMES) if reader.dataset.kind == "events" else DATE_NAMES
    named = [keys.index(name) for name in names if name in keys]
    is_guess_sure = guess is not None and reader.has_dates(guess)
    for column in named:
        if column == guess:
            return None
        is_large = share_matching(reader.first.columns[column], r"-?\d{5,}(\.\d+)?|.*e\+.*") > 0.5
        is_time = keys[column] in _TIME_NAMES and len(named) > 1
        if reader.has_dates(column) or (is_large and not is_time and not is_guess_sure):
            return column
    if guess is not None:
        return None
    dated = [column for column in range(len(keys)) if reader.has_dates(column)]
    if not dated and not named and reader.table.is_named(0):
        raise NoTable(f'{reader.name}: no column holds dates. Name it: columns = {{ date = "…" }}.')
    return next(iter(dated + named), 0)


def clock(reader: "Reader", day: int) -> int | None:
    """The column of times, if they stand apart from the dates."""
    table, columns = reader.table, reader.first.columns
    if (named := table.find(_TIME_NAMES)) is not None:
        return None if named == day else named
    beside = [n for n in (day + 1, day - 1) if 0 <= n < len(table.names)]
    for column in beside:
        is_taken = table.is_named(column) and "time" not in key(table.names[column])
        if not is_taken and share_matching(columns[column], f"{CLOCK}.*") > 0.9:
            return column
    if table.header or day + 1 not in beside or reader.dataset.kind != "bars":
        return None
    is_compact = share_matching(columns[day], r"\d{8}") > 0.9
    is_hhmm = share_matching(columns[day + 1], r"[0-2]?\d[0-5]\d(00)?|0") == 1
    return day + 1 if is_compact and is_hhmm else None


def has_quarters(reader: "Reader", body: Body, column: int, months: Times) -> bool:
    """Whether the numbered periods in a column are quarters.

    In "2019:4" before "2020:1" the 4 is no April.
    """
    is_named_so = key(reader.table.names[column]) == "quarter" and len(reader.date_columns) > 1
    if is_named_so or share_matching(body.columns[column], r"q\d+|i{1,3}|iv") > 0.5:
        return True
    if not look_like_quarters(months) or matches(body.text(column), r".*[a-z月월].*").any():
        return False
    reader.warn("each year has the periods 1 to 4 only, which are taken as quarters.")
    return True


def is_evening_before(wall: pd.DatetimeIndex) -> bool:
    """Whether stamps run from Sunday to Thursday evening, as an eastern midnight does in UTC."""
    late = wall[(wall.hour >= 11) & (wall.minute % 30 == 0)].day_of_week
    return bool((late == 6).sum() > 0.1 * len(wall) > 1 and not np.isin(late, [4, 5]).any())


def may_be_evening_before(wall: pd.DatetimeIndex) -> bool:
    """Whether stamps are all such evenings, with no Friday or Saturday to show otherwise."""
    is_late = (wall.hour >= 11) & (wall.minute % 30 == 0) & (wall.second == 0)
    return len(wall) > 0 and bool((is_late & ~wall.day_of_week.isin([4, 5])).all())
