"""Series down the page and years across the top, as the World Bank and Eurostat write them.

Country Name,Country Code,Indicator Code,2001,2002,2003
Aruba,ABW,FP.CPI.TOTL,74.8,77.3,80.1
"""

import re
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.dates import month_number
from termvol.tasks.sources.reading.grid import Rows
from termvol.tasks.sources.reading.numbers import MISSING, NUMERIC
from termvol.tasks.sources.reading.periods import ROMAN_QUARTERS, refuse_a_wrapped_year
from termvol.tasks.sources.reading.raw_table import key

FEWEST_YEARS = 3
MOST_ROWS_ABOVE = 30
LAST_OUTCOME_NAMES = ("estimates_start_after", "latest_actual_annual_data", "latest_actual_data")

_MARK = r" ?[(\[]?(?:[pref]|\*+)[)\]]?"  # provisional, revised, estimated or forecast
_YEAR = re.compile(rf"(?:yr|[xy])?((?:1[7-9]|20)\d\d)(?: \[yr\d{{4}}\]|{_MARK})?", re.IGNORECASE)
_NUMBER = re.compile(NUMERIC, re.IGNORECASE)
_VALUE = re.compile(f"{NUMERIC}|{MISSING}", re.IGNORECASE)
_EUROSTAT_CORNER = re.compile(r"\\time(_period)?$", re.IGNORECASE)
_FLAGGED = re.compile(r"(:|-?[\d.]+) [a-z]{1,3}")


@dataclass(frozen=True)
class YearsAcross:
    row: int
    years: dict[int, str]  # by column; or their quarters or months, as 2019Q1 and 2019M01
    has_periods: bool = False  # the next row has the quarters or months


def find_years_across(rows: Rows, name: str) -> YearsAcross | None:
    found = (years_in(rows, number, name) for number in range(min(MOST_ROWS_ABOVE, len(rows))))
    return next(filter(None, found), None)


def years_in(rows: Rows, number: int, name: str) -> YearsAcross | None:
    """Read a row as the header, if it has words, and nothing numeric but a run of years."""
    if number + 1 >= len(rows):
        return None
    cells, below = rows.row(number), rows.row(number + 1)
    years = {n: found[1] for n, cell in enumerate(cells) if (found := _YEAR.fullmatch(cell))}
    if any(_NUMBER.fullmatch(cell) for n, cell in enumerate(cells) if n not in years):
        return None
    if years and (periods := _periods_under(years, below)):
        for year in set(years.values()):
            months = [int(p[5:]) for p in periods.values() if p.startswith(f"{year}M")]
            refuse_a_wrapped_year(months, name)
        return YearsAcross(number, periods, has_periods=True)
    steps = np.diff(sorted(map(int, years.values())))
    is_a_run = len(years) >= FEWEST_YEARS and steps.all() and np.median(steps) in (1, 5, 10)
    if is_a_run and (min(years) > 0 or len(years) < sum(map(bool, cells))):
        _require_one_column_each(years, below, name)
        return YearsAcross(number, years)
    return None


def _require_one_column_each(years: dict[int, str], below: list[str], name: str) -> None:
    """Refuse a year that stands over columns such as "H1" and "H2", or "Men" and "Women"."""
    words = {n for n, cell in enumerate(below) if cell and not _VALUE.fullmatch(cell)}
    between = set(range(min(years), max(years))) - set(years)
    if set(years) <= words and words & between:
        first = min(years)
        raise UpdateError(
            f'{name}: {years[first]} stands over several columns ("{below[first]}", '
            f'"{below[min(words & between)]}"), which are not its months or quarters. Give each '
            "column a date, and each series a row."
        )


def _periods_under(years: dict[int, str], below: list[str]) -> dict[int, str]:
    """By column, where each year stands over its first quarter or month, or over all of them.

    ,2019,,,,2020
    Item,Q1,Q2,Q3,Q4,Q1
    """
    periods, year = {}, ""
    for column in range(min(years), len(below)):
        year = years.get(column, year)
        if period := _period(below[column]):
            periods[column] = year + period
    is_whole = len(set(periods.values())) == len(periods) > 1 and set(years) <= set(periods)
    return periods if is_whole and not any(map(_period, below[: min(years)])) else {}


def _period(label: str) -> str | None:
    text = key(re.sub(rf"(?<=\d){_MARK}$|\*+$| [(\[]?[pref][)\]]?$", "", label))
    if found := re.fullmatch(r"(?:q|qtr|quarter|t)_?([1-4])|([1-4])_?q", text):
        return f"Q{found[1] or found[2]}"
    if text in ROMAN_QUARTERS:
        return f"Q{ROMAN_QUARTERS[text]}"
    numbered = re.fullmatch(r"m(0?[1-9]|1[0-2])", text)
    month = int(numbered[1]) if numbered else month_number(text)
    return f"M{month:02}" if month else None


def with_years_down(cells: list[list[str]], across: YearsAcross) -> list[list[str]]:
    """The same table with a column for each series, under a row of their names."""
    first = across.row + 1 + across.has_periods
    header = zip_longest(*cells[across.row : first], fillvalue="")
    heading = [" ".join(filter(None, column)) for column in header]
    padded = (row + [""] * (len(heading) - len(row)) for row in cells[first:])
    series = [row for row in padded if row != heading and any(row[n] for n in across.years)]
    # Before the years any column is a label. After them, one of numbers is a total or the like.
    labels = [
        (title, [row[n] for row in series])
        for n, title in enumerate(heading)
        if n < min(across.years)
        or key(title) in LAST_OUTCOME_NAMES
        or (title and n not in across.years and not any(_NUMBER.fullmatch(r[n]) for r in series))
    ]
    naming = [(title, texts) for title, texts in labels if key(title) not in LAST_OUTCOME_NAMES]
    # What stood above the table is put in the first column, where it names no series.
    above = [[" ".join(filter(None, row))] for row in cells[: across.row]]
    return [
        *above,
        *([title, *texts] for title, texts in labels),
        ["year", *_names(naming, len(series))],
        *([year, *(row[n] for row in series)] for n, year in across.years.items()),
    ]


def _names(labels: list[tuple[str, list[str]]], count: int) -> list[str]:
    """The labels that tell the series apart, with codes before descriptions."""
    parts: list[tuple[str, list[str]]] = []
    for title, texts in labels:
        titles = title.split(",")
        split = [text.split(",") for text in texts]
        if len(titles) > 1 and all(len(each) == len(titles) for each in split):
            parts += [(name, [each[n] for each in split]) for n, name in enumerate(titles)]
        else:
            parts.append((title, texts))
    parts.sort(key=lambda part: all(text.isdecimal() for text in part[1] if text))  # line numbers
    parts.sort(key=lambda part: not re.search(r"(^|_)(code|id|iso\d?)$", key(part[0])))
    names = [""] * count
    for _, texts in parts:
        longer = [f"{name} {text}".strip() for name, text in zip(names, texts, strict=True)]
        if len(set(longer)) > len(set(names)) or (count == 1 and not names[0]):
            names = longer
    return names


def forecast_mark(cells: list[list[str]], across: YearsAcross | None) -> str | None:
    """The first period, or value of Eurostat's, that is marked as an estimate or a forecast."""
    if _EUROSTAT_CORNER.search(cells[0][0]):
        pattern = r"-?[\d.]+ [a-z]?f[a-z]?"
    elif across:
        cells = cells[max(0, across.row - 1) : across.row + 2]
        pattern = r"(\d{4}|q\d) ?[(\[]?[ef][)\]]?|forecasts?|projections?"
    else:
        return None
    is_marked = re.compile(pattern, re.IGNORECASE).fullmatch
    return next((cell for row in cells for cell in row[1:] if is_marked(cell)), None)


def without_flags(cells: list[list[str]]) -> list[list[str]]:
    """Strip Eurostat's flags from values.

    Eurostat writes "114 b" for 114 after a break in the series, and ": c" for confidential.
    """
    if not _EUROSTAT_CORNER.search(cells[0][0]):
        return cells
    return [[found[1] if (found := _FLAGGED.fullmatch(c)) else c for c in row] for row in cells]
