"""Series down the page and years across the top, as the World Bank and Eurostat write them.

Country Name,Country Code,Indicator Code,2001,2002,2003
Aruba,ABW,FP.CPI.TOTL,74.8,77.3,80.1
"""

import re
from dataclasses import dataclass

import numpy as np

from tasks.sources.reading.grid import Flags, Rows
from tasks.sources.reading.numbers import NUMERIC
from tasks.sources.reading.table import key

FEWEST_YEARS = 3
MOST_ROWS_ABOVE = 30

_YEAR = re.compile(r"(?:yr|[xy])?((?:1[7-9]|20)\d\d)(?: \[yr\d{4}\])?", re.IGNORECASE)
_NUMBER = re.compile(NUMERIC, re.IGNORECASE)
_EUROSTAT_CORNER = re.compile(r"\\time(_period)?$", re.IGNORECASE)
_FLAGGED = re.compile(r"(:|-?[\d.]+) [a-z]{1,3}")


@dataclass(frozen=True)
class YearsAcross:
    row: int
    years: dict[int, str]  # by column


def find_years_across(rows: Rows, sample: Rows, is_date: Flags) -> YearsAcross | None:
    """The row that has words, and nothing numeric but a run of years."""
    if np.bincount(sample.column_of_cell[is_date], minlength=1).max() > 1:
        return None
    for number in range(min(MOST_ROWS_ABOVE, len(rows) - 1)):
        cells = rows.row(number)
        years = {n: found[1] for n, cell in enumerate(cells) if (found := _YEAR.fullmatch(cell))}
        if any(_NUMBER.fullmatch(cell) for n, cell in enumerate(cells) if n not in years):
            continue
        steps = np.diff(sorted(map(int, years.values())))
        is_a_run = len(years) >= FEWEST_YEARS and steps.all() and np.median(steps) in (1, 5, 10)
        if is_a_run and (min(years) > 0 or len(years) < sum(map(bool, cells))):
            return YearsAcross(number, years)
    return None


def with_years_down(cells: list[list[str]], across: YearsAcross) -> list[list[str]]:
    """The same table with a column for each series, under a row of their names."""
    heading = cells[across.row]
    padded = (row + [""] * (len(heading) - len(row)) for row in cells[across.row + 1 :])
    series = [row for row in padded if row != heading and any(row[n] for n in across.years)]
    # Before the years any column is a label. After them, one of numbers is a total or the like.
    labels = [
        (title, [row[n] for row in series])
        for n, title in enumerate(heading)
        if n < min(across.years)
        or (title and n not in across.years and not any(_NUMBER.fullmatch(r[n]) for r in series))
    ]
    # What stood above the table is put in the first column, where it names no series.
    above = [[" ".join(filter(None, row))] for row in cells[: across.row]]
    return [
        *above,
        *([title, *texts] for title, texts in labels),
        ["year", *_names(labels, len(series))],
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
    parts.sort(key=lambda part: not re.search(r"(^|_)(code|id|iso\d?)$", key(part[0])))
    names = [""] * count
    for _, texts in parts:
        longer = [f"{name} {text}".strip() for name, text in zip(names, texts, strict=True)]
        if len(set(longer)) > len(set(names)) or (count == 1 and not names[0]):
            names = longer
    return names


def without_flags(cells: list[list[str]]) -> list[list[str]]:
    """Eurostat writes "114 b" for 114 after a break in the series, and ": c" for confidential."""
    if not _EUROSTAT_CORNER.search(cells[0][0]):
        return cells
    return [[found[1] if (found := _FLAGGED.fullmatch(c)) else c for c in row] for row in cells]
