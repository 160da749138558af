"""The days in a file of holdings: that of the book, and the days or terms of its payments."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import pairwise

import pandas as pd
import pyarrow as pa

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.dates import is_text_date
from termvol.tasks.sources.reading.maturities import bare_number, maturity_in
from termvol.tasks.sources.reading.periods import shortest_period
from termvol.tasks.sources.reading.positions import When
from termvol.tasks.sources.reading.raw_table import key
from termvol.tasks.sources.reading.reader import Reader

WANTED = {
    "date": "a day",
    "maturity": "a whole date, or a term with its unit, such as 10Y",
    "due": "a date, a year, or a term with its unit, such as 10Y",
}
_YEAR = re.compile(r"(19|2[01])\d\d")
_SERIAL_OR_DIGITS = re.compile(r"\d{5}(\.0+)?|\d{8}")
_TERM = re.compile(r"([\d.,]+ ?-?[a-z]+\.? ?){1,2}", re.IGNORECASE)
_AT_ONCE = re.compile(r"0+(\.0+)? ?[a-z]*|cash|now", re.IGNORECASE)
_OF_A_PURCHASE = re.compile(r"cost|paid|purchase|bought|commission|fee")


def read_days(
    reader: Reader, columns: Mapping[str, int], texts: Mapping[str, Sequence[str]]
) -> dict[str, dict[str, When]]:
    """Give each role's days and terms, by their text. What cannot be read is not among them."""
    distinct = {role: sorted(set(texts[role]) - {""}) for role in WANTED if role in texts}
    # The columns are read as one, so that any of them can show the order of day and month.
    days = _days(reader, sorted({text for each in distinct.values() for text in each}))
    found: dict[str, dict[str, When]] = {role: {} for role in WANTED}
    for role, cells in distinct.items():
        name = key(reader.table.names[columns[role]]) if role in columns else ""
        for text in cells:
            when = _day(reader, role, text, days) or (None if role == "date" else _term(text, name))
            if when is not None:
                found[role][text] = when
    return found


def _days(reader: Reader, texts: list[str]) -> dict[str, date]:
    is_spelt = is_text_date(pa.array(texts, pa.string()))
    days: dict[str, date] = {}
    for alike in (
        [text for text, flag in zip(texts, is_spelt, strict=True) if flag],
        [text for text in texts if _SERIAL_OR_DIGITS.fullmatch(text)],
    ):
        stamps = pd.DatetimeIndex(reader.dates.read(pa.array(alike), "date").wall if alike else [])
        days |= {text: day.date() for text, day in zip(alike, stamps, strict=True) if pd.notna(day)}
    return days


def _day(reader: Reader, role: str, text: str, days: Mapping[str, date]) -> date | None:
    if _YEAR.fullmatch(text):
        day, months = date(int(text), 1, 1), 12
    elif text in days:
        day, months = days[text], 0 if text.isdecimal() else shortest_period([text])
    else:
        return None
    if role != "date" and day.year < 1990 and not re.search(r"\d{4}", text):
        day = day.replace(year=day.year + 100)  # two digits give a past year, as 1934 for 34
    if not months:
        return day
    if role == "maturity":  # whose day tells those of the coupons
        return None
    reader.note(f"a year, quarter or month as {role} means its last day")
    return (pd.Timestamp(day) + pd.offsets.MonthEnd(months)).date()


def _term(text: str, column_name: str) -> float | None:
    """Read a term such as 10Y, in months. A bare number needs its unit in the column's name."""
    if _AT_ONCE.fullmatch(text):
        return 0.0
    months = maturity_in(text) if _TERM.fullmatch(text) else None
    scale = 1 if "month" in column_name else 12 if "year" in column_name else 0
    months = months or scale * (bare_number(text) or 0)
    return float(months) if 0 < months <= 1800 else None


def require_a_history(reader: Reader, column: int, held: Sequence[tuple[date, str]]) -> None:
    """Refuse a column called only "date" that may say when each position was bought, at a cost.

    `held` has each row's date and name. In a history, positions go on from one date to the next.
    """
    name, count = reader.table.names[column], len({day for day, _ in held})
    if key(name) not in ("date", "datum") or count == 1:
        return
    going_on = _share_going_on(held)
    has_costs = any(_OF_A_PURCHASE.search(key(other)) for other in reader.table.names)
    is_one_by_one = len(held) < 2 * count
    if has_costs and (is_one_by_one or going_on <= 0.5):
        raise _unsure(reader, name, "may say when each position was bought")
    if going_on <= 0.5 and (is_one_by_one or not going_on):
        reader.warn(
            f'each "{name}" begins a whole new book, and few positions go on. If it says when each '
            f'was bought, set columns = {{ purchased = "{name}" }}.'
        )


def require_no_history(reader: Reader, column: int, held: Sequence[tuple[str, str]]) -> None:
    """Refuse an unknown column of dates if positions go on through them, and would be added up."""
    if _share_going_on(held) > 0.5:
        raise _unsure(reader, reader.table.names[column], "may date a history of books")


def _share_going_on(held: Sequence[tuple[date | str, str]]) -> float:
    books: dict[date | str, set[str]] = defaultdict(set)
    for day, position in held:
        books[day].add(position)
    steps = list(pairwise(books[day] for day in sorted(books)))
    going_on = sum(len(before & after) for before, after in steps)
    return going_on / max(1, sum(len(before) for before, _ in steps))


def _unsure(reader: Reader, name: str, doubt: str) -> UpdateError:
    return reader.refuse(
        f'"{name}" {doubt}. If each date\'s rows are the whole book, set columns = '
        f'{{ date = "{name}" }}. If all the rows are one book, set {{ purchased = "{name}" }}.'
    )
