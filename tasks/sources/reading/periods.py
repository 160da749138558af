"""Months, quarters and years as statistical offices spell them."""

import re
from calendar import month_name
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.clocks import NAT, UNIT, Times
from termvol.tasks.sources.reading.grid import Ints, matches

ROMAN_QUARTERS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
FEWEST_QUARTERS = 6  # that show the numbers 1 to 4 to be no months

_TWO_YEARS = re.compile(r"(\d{4})[-/](\d\d)")
_NO_DAY = re.compile(r"[Qq]?\d\d?[-/ Qq]+\d{4}|\d{4}\D+\d?\d?月?|\D+\d{2,4}")


def shortest_period(labels: Sequence[str]) -> int:
    """The months in the shortest period that the labels name; 0 if any names a day."""
    if not labels or not all(_NO_DAY.fullmatch(label) for label in labels):
        return 0
    return 3 if all(re.search(r"\dq|q\d", label, re.IGNORECASE) for label in labels) else 1


def refuse_fiscal_years(labels: Sequence[str], place: str) -> None:
    """Refuse labels of fiscal years.

    2005-06 before 2006-07 is no June, and does not say when its year begins.
    """
    spans = [found for label in labels if (found := _TWO_YEARS.fullmatch(label))]
    if len(spans) > 1 and all((int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        raise UpdateError(
            f"{place}: {spans[0][0]} and {spans[1][0]} are fiscal years, not months. Write each "
            f"as the calendar year in which it ends, as {int(spans[0][1]) + 1}."
        )


def with_years_filled(year: np.ndarray, month: np.ndarray, is_blank: np.ndarray) -> np.ndarray:
    """Fill in a year that is written at its first row only, if the months then run in order."""
    filled = np.where(is_blank, pd.Series(year).ffill(), year)
    months = 12 * filled + month
    steps = np.diff(months[~np.isnan(months)])
    return filled if (steps >= 0).all() or (steps <= 0).all() else year


def with_months_filled(month: np.ndarray, day: np.ndarray, is_blank: np.ndarray) -> np.ndarray:
    """Fill in a month that is written at its first row only, if its days then run in order."""
    steps = np.diff(day, prepend=np.nan)[is_blank]
    is_in_order = not (steps < 0).any() or not (steps > 0).any()
    return np.where(is_blank, pd.Series(month).ffill(), month) if is_in_order else month


def is_summary_of_others(rows: pd.DataFrame, labels: pa.Array) -> np.ndarray:
    """Flag, in rows of `melt`, the years and quarters of a series that also has months."""
    is_year, is_quarter = matches(labels, "[0-9]{4}"), matches(labels, r".*(\dq|q\d).*")
    lengths: Ints = np.select([is_year, is_quarter], [12, 3], 1)[rows["place"].to_numpy()]
    if len(np.unique(lengths)) < 2:
        return np.zeros(len(rows), dtype=bool)
    starts = rows["date"].to_numpy().copy()
    of_years = lengths == 12
    years = labels.take(rows["place"].to_numpy()[of_years]).to_pylist()
    starts[of_years] = np.array(years, dtype="datetime64[Y]")
    periods = pd.DataFrame({"which": rows["which"].to_numpy(), "start": starts, "length": lengths})
    lengths_at_start = periods.groupby(["which", "start"])["length"].transform("nunique")
    overlaps = (lengths_at_start > 1).groupby(periods["which"]).transform("any")
    shortest = periods.groupby("which")["length"].transform("min")
    return (overlaps & (periods["length"] > shortest)).to_numpy()


def refuse_a_wrapped_year(months: Sequence[int], place: str) -> None:
    """Refuse a year whose months run over its end.

    Under or beside one year, April to March does not say which months are of another.
    """
    turns = np.flatnonzero(np.diff(months) < 0)
    if len(months) > 2 and len(turns) == 1 and months[-1] < months[0]:
        raise UpdateError(
            f"{place}: a year's columns run from {month_name[months[0]]} to "
            f"{month_name[months[-1]]}, as a fiscal year's do. Put each month under its calendar "
            "year, with January first."
        )


def look_like_quarters(months: Times) -> bool:
    """Whether year after year has the "months" 1 to 4 and no other."""
    known = np.unique(months[~np.isnat(months)]).astype("datetime64[M]").astype(np.int64)
    years, numbers = np.divmod(known, 12)
    if len(known) < FEWEST_QUARTERS or set(numbers) != {0, 1, 2, 3}:
        return False
    return bool(np.median(np.diff(4 * years + numbers)) == 1)


def as_quarters(months: Times) -> Times:
    """Give the quarters that the "months" 1 to 4 stand for. A later month is no date."""
    first = months.astype("datetime64[M]")
    number = first.astype(np.int64) % 12
    return np.where(number < 4, (first + (2 * number).astype("timedelta64[M]")).astype(UNIT), NAT)
