"""Finds the table in rows of cells: its dates, its header, and what is only a note.

A row of data is a row with a date. What stands above the first is header or preamble. A later row
with no date is a note if it has no numbers, and otherwise is kept, to be set aside with its reason.
"""

import re
from dataclasses import replace
from itertools import chain, takewhile, zip_longest

import numpy as np
import pyarrow as pa

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.dates import NUMERIC_DATE, is_text_date, month_number
from termvol.tasks.sources.reading.grid import Flags, Grid, Rows, matches
from termvol.tasks.sources.reading.numbers import CUT_OFF, NUMERIC, seems_cut_off
from termvol.tasks.sources.reading.raw_table import DATE_NAMES, RawTable, key, unnamed
from termvol.tasks.sources.reading.row_filter import (
    NO_LABEL,
    DateColumn,
    RowFilter,
    is_header,
    last_filled,
)
from termvol.tasks.sources.reading.text import SPACES
from termvol.tasks.sources.reading.years_across import (
    find_years_across,
    forecast_mark,
    with_years_down,
    without_flags,
)

SAMPLE_CELLS = 4000
MOST_ROWS_ABOVE = 2000
FEWEST_MONTHS = 3  # of columns beside years or days, such as "Mar,Jun,Sep,Dec"

_PLAIN_NUMBER = re.compile(r"[-\d.,]*")  # which need not be spelt out to see that it is no name
_ID_ROWS = re.compile(
    r"series_?(id|code|key)?|mnemonic|cdid|code|id|field|price|attributes|years|months"
)


class NoTable(UpdateError):
    """There is no dated table here, as on a workbook's sheet of notes."""


class DaysByMonths(NoTable):
    """A year's calendar, whose cells have no whole date."""


def find_tables(grid: Grid, name: str) -> list[RawTable]:
    """The grid's table; or several, where each has its own dates and they stand side by side."""
    rows = next(grid.chunks, None)
    if rows is None or not rows.is_filled.any():
        raise NoTable(f"{name} is empty.")
    if rows.widths.max() > limits.COLUMNS:
        raise limits.too_many(name, "columns", limits.COLUMNS)
    sample = _sample(rows)
    is_date = is_text_date(sample.cells)
    years = find_years_across(rows, sample, is_date, name)
    if years or _dates_run_across(sample, is_date):
        cells = _all_cells(rows, grid, name)
        if mark := forecast_mark(cells, years):
            grid.warnings.append(
                f'"{mark}" marks estimates or forecasts, and they are stored as outcomes. Remove '
                "them from the file."
            )
        cells = without_flags(cells)
        if grid.ends_abruptly and seems_cut_off(pa.array(cells[-1])):
            cells[-1][-1] += CUT_OFF
        turned = with_years_down(cells, years) if years else list(zip_longest(*cells, fillvalue=""))
        rows = Rows.of(turned)
        if rows.widths.max() > limits.COLUMNS:
            raise limits.too_many(name, "series", limits.COLUMNS)
        notes = [*grid.notes, "dates run across"]
        grid = replace(grid, notes=notes, separator=None, ends_abruptly=False)
        if years:
            return [_table(rows, DateColumn(0, is_numeric=True), grid, name)]
        sample = _sample(rows)
        is_date = is_text_date(sample.cells)
    if is_date.sum() < FEWEST_MONTHS:
        _refuse_days_by_months(rows, name)
    table = _table(rows, _date_column(sample, is_date, name), grid, name)
    starts = _side_by_side(table, sample, is_date)
    if len(starts) == 1:
        return [table]
    cells = _all_cells(rows, grid, name)
    grid = replace(grid, notes=[*grid.notes, f"{len(starts)} tables side by side"])
    return [
        _table(Rows.of([row[start:end] for row in cells]), DateColumn(0, False), grid, name)
        for start, end in zip(starts, [*starts[1:], None], strict=True)
    ]


def _refuse_days_by_months(rows: Rows, name: str) -> None:
    top = [rows.row(n)[:40] for n in range(min(len(rows), 40))]
    for number, row in enumerate(top):
        months = [column for column, cell in enumerate(row) if month_number(cell)]
        if len(months) < FEWEST_MONTHS:
            continue
        beside = ["".join(below[months[0] - 1 : months[0]]) for below in top[number + 1 :]]
        days = [int(cell) for cell in beside if cell.isdecimal()]
        if days[:3] == [1, 2, 3] and max(days) <= 31:
            raise DaysByMonths(
                f"{name}: days run down and months across, with no year in the table. Give each "
                "value a row, with its whole date."
            )


def _all_cells(first: Rows, grid: Grid, name: str) -> list[list[str]]:
    cells: list[list[str]] = []
    width = 0
    for chunk in chain([first], grid.chunks):
        width = max(width, int(chunk.widths.max()))
        if (len(cells) + len(chunk)) * width > limits.SHEET_CELLS:
            raise limits.too_many(name, "cells", limits.SHEET_CELLS)
        cells += (chunk.row(n) for n in range(len(chunk)))
    return cells


def _sample(rows: Rows) -> Rows:
    filled = np.flatnonzero(rows.count(rows.is_filled))
    count = max(30, SAMPLE_CELLS // int(rows.widths.max()))
    spread = filled[:: max(1, len(filled) // count)]
    return rows.take(np.union1d(filled[:12], spread))


def _dates_run_across(sample: Rows, is_date: Flags) -> bool:
    across = sample.count(is_date)
    down = np.bincount(sample.column_of_cell[is_date], minlength=1).max()
    rows_below = len(sample) - across.argmax() - 1
    if down > 1 or across.max() < (2 if rows_below > 1 else 3):
        return False
    return len(set(sample.row(int(across.argmax())))) >= across.max()


def _date_column(sample: Rows, is_date: Flags, name: str) -> DateColumn:
    width = int(sample.widths.max())
    columns = sample.column_of_cell
    is_date = _without_metadata(sample, is_date)
    text = np.bincount(columns[is_date], minlength=width)
    numeric = np.bincount(columns[matches(sample.cells, NUMERIC_DATE)], minlength=width)
    best = max(text.max(), numeric.max())
    if best == 0:
        shown = ", ".join(cell for cell in sample.row(len(sample) - 1) if cell)[:80]
        raise NoTable(f'{name} has no rows with a date. Its last row is "{shown}".')
    cells = sample.cells[:2000].to_pylist()
    is_name = np.array([not _PLAIN_NUMBER.fullmatch(c) and key(c) in DATE_NAMES for c in cells])
    # In "Frequency,Month,Month" the months name no column.
    is_frequency = matches(sample.column(0, np.arange(len(sample))), r"frequency:?|periodicity:?")
    is_name &= ~is_frequency[sample.row_of_cell[:2000]]
    named = np.isin(np.arange(width), columns[:2000][is_name])
    by_text, by_number = text >= 0.5 * best, numeric + text >= 0.7 * best
    named_numbers = named
    if by_text.any():  # "Frequency,Quarter" some rows above large numbers does not make them dates
        is_just_above = sample.row_of_cell[:2000] == sample.row_of_cell[is_date][0] - 1
        named_numbers = np.isin(np.arange(width), columns[:2000][is_name & is_just_above])
    is_first = np.arange(width) == columns[sample.is_filled].min()
    candidates = next(
        each
        for each in (
            by_text & named,
            by_number & named_numbers,
            by_text,
            by_number & is_first,
            by_number,
        )
        if each.any()
    )
    column = int(np.flatnonzero(candidates)[0])
    return DateColumn(column, is_numeric=bool(numeric[column] > text[column]))


def _without_metadata(sample: Rows, is_date: Flags) -> Flags:
    """Unflag the dates above the table, as in the row "Series Start,2019-03-01,2019-03-01"."""
    if not is_date.any():
        return is_date
    counts = np.bincount(sample.column_of_cell[is_date])
    dated_rows = sample.row_of_cell[is_date & (sample.column_of_cell == counts.argmax())]
    return is_date & (sample.row_of_cell >= dated_rows[0])


def _side_by_side(table: RawTable, sample: Rows, is_date: Flags) -> list[int]:
    """The columns at which a block of dates and values begins."""
    first = table.date_column or 0
    hits = np.bincount(sample.column_of_cell[is_date], minlength=len(table.names))
    numbers = np.bincount(
        sample.column_of_cell[matches(sample.cells, NUMERIC)], minlength=len(table.names) + 1
    )

    def kind(column: int) -> str:
        return re.sub(r"_?\d+$", "", key(table.names[column]))

    others = [
        column
        for column in range(first + 2, len(table.names) - 1)
        if hits[column] > max(1, numbers[column])
        and numbers[column + 1]
        and (kind(column) in (kind(first), "column") or first == 0 < numbers[column - 1])
    ]
    return [first, *others]


def _table(rows: Rows, dates: DateColumn, grid: Grid, name: str) -> RawTable:
    dated = dates.marks(rows)
    if not dated.any():
        raise NoTable(f"{name} has no rows with a date.")
    start = _first_data_row(rows, dated, dates)
    dated[:start] = False
    in_use = np.zeros(int(rows.widths.max()), dtype=bool)
    in_use[rows.column_of_cell[rows.is_filled & dated[rows.row_of_cell]]] = True
    above = [rows.row(n) for n in range(max(0, start - MOST_ROWS_ABOVE), start)]
    usual_width = int(np.bincount(rows.widths[dated]).argmax())
    header, preamble = _split_above(above, in_use, dates.column)
    header = [_aligned(row, usual_width, dates.column, grid.separator) for row in header]
    names = _names_row(header, dates.column)
    width = max(last_filled(names) + 1, usual_width, *(map(len, header)), dates.column + 1)
    if grid.separator == SPACES and not usual_width <= len(names) <= rows.widths[dated].max():
        header, names = [], []  # words that do not match the values one for one name nothing
        width = int(rows.widths[dated].max())
    header = [(row + [""] * width)[:width] for row in header]
    names = (names + [""] * width)[:width]
    _spread_groups(header, names, dates.column)

    notes = [*grid.notes, f"data from line {rows.lines[start]}" + ("" if header else ", no header")]
    table = RawTable(
        names=[label or unnamed(column) for column, label in enumerate(names)],
        bodies=iter(()),
        header=header,
        preamble=[row for row in preamble if any(row)],
        date_column=dates.column,
        notes=notes,
        warnings=grid.warnings,
        sheet=grid.sheet,
        separator=grid.separator,
        row_word="row" if grid.sheet else "line",
    )
    # A row that is longer than the header's names has slipped, as by an unquoted comma.
    named_width = max((last_filled(row) + 1 for row in header), default=0)
    row_filter = RowFilter(table, dates, grid, name, usual_width, named_width or width)
    table.bodies = row_filter.bodies(rows, start)
    return table


def _first_data_row(rows: Rows, dated: Flags, dates: DateColumn) -> int:
    """The first dated row that is not a line of the preamble, such as "Updated, 2024-01-31"."""
    filled = rows.count(rows.is_filled)
    candidates = np.flatnonzero(dated)
    usual = np.median(filled[candidates])

    def is_preamble(row: int) -> bool:
        if matches(rows.take(np.array([row])).cells, NUMERIC).sum() > dates.is_numeric:
            return False
        later = [n for n in range(row + 1, min(row + 40, candidates[-1])) if filled[n]]
        undated = [n for n in later if not dated[n] and dated[row:n].sum() <= 5]
        if any(is_header(rows.row(n), dates.column) for n in undated):
            return True
        return bool(undated) and undated[0] == later[0] and filled[row] < usual

    first = next((row for row in candidates[:20] if not is_preamble(row)), candidates[0])
    is_mistyped = first > 1 and _is_like_data(rows.row(first - 1), dates.column, usual)
    return int(first - is_mistyped)


def _is_like_data(row: list[str], date_column: int, usual_cells: float) -> bool:
    """Whether a row looks like data with a mistyped date, and so is no header."""
    corner = "".join(row[date_column : date_column + 1])
    decimals = sum(bool(re.fullmatch(r"-?\d+[.,]\d+", cell)) for cell in row)
    return bool(re.match(r"\d+\W?\w+\W?\d", corner)) and decimals >= (usual_cells - 1) / 2


def _split_above(
    above: list[list[str]], in_use: Flags, date_column: int
) -> tuple[list[list[str]], list[list[str]]]:
    """Split the rows above the data into the header and the preamble.

    The header is the last rows that have cells over the columns in use.
    """
    value_columns = set(np.flatnonzero(in_use)) - {date_column}
    header: list[list[str]] = []
    preamble: list[list[str]] = []
    has_labels = has_date_name = closed = False
    # A last row that repeats itself, as "Units,Units", names nothing. The names may be far above.
    last = [cell for row in above[-1:] for cell in row if cell]
    reach = 20 if len(set(last)) < len(last) else 6
    awaits_names = any(is_header(row, date_column) for row in above[-reach:])
    # Over a row of ids the RBA has titles and units, with empty rows among them.
    has_ids = any(re.fullmatch("series_?id|mnemonic", key(row[0])) for row in above[-2:] if row)
    for row in map(_uncommented, reversed(above)):
        labelled = {n for n, cell in enumerate(row) if not NO_LABEL.fullmatch(cell)}
        covers = len(labelled & value_columns) >= max(1, 0.4 * len(value_columns))
        names_groups = bool(header) and len(labelled - {0}) > 1 and len(row) == len(header[-1])
        names_dates = _names_dates(row, date_column) and not has_date_name
        lacks_corner = len(above) == len(row) == len(value_columns) == len(labelled) == 1
        if not closed and (covers or names_groups or names_dates or lacks_corner):
            header.append(row)
            has_labels |= covers or not value_columns
            has_date_name |= names_dates
        else:
            preamble.append(row)
            is_break = not any(row) and not awaits_names and not has_ids
            closed |= has_labels and (has_date_name or is_break)
    return header[::-1], preamble[::-1]


def _names_dates(row: list[str], date_column: int) -> bool:
    """Whether a row has the name of the column of dates.

    The ONS's "Release date,17-01-2024" has not: it is about the series below it.
    """
    if not is_header(row, date_column):
        return False
    others = [cell for cell in row[date_column + 1 :] if cell]
    if key(row[date_column]) != "release_date" or not others:
        return True
    return not is_text_date(pa.array(others)).all()


def _uncommented(row: list[str]) -> list[str]:
    if len(row) < 2 or not row[0].startswith(("#", "%")):
        return row
    first = row[0].lstrip("#% ")
    return [first, *row[1:]] if first else row[1:]


def _aligned(row: list[str], width: int, date_column: int, separator: str | None) -> list[str]:
    """Move a header over the data, if it is a cell too long or too short at its start."""
    while last_filled(row) >= width and row[:2] == ["", ""]:
        row = row[1:]
    lacks_corner = len(row) == width - 1 and date_column == 0 and separator is not None
    if lacks_corner and row[0] and not re.search(r"date|time|period|day|month$|^year", key(row[0])):
        return row if key(row[0]) in DATE_NAMES else ["", *row]
    return row


def _names_row(header: list[list[str]], date_column: int) -> list[str]:
    def rank(row: list[str]) -> tuple[bool, int, int]:
        corner = key(row[date_column]) if len(row) > date_column else ""
        others = {cell for n, cell in enumerate(row) if cell and n != date_column}
        is_ids = _ID_ROWS.fullmatch(corner)
        kind = 3 if _names_dates(row, date_column) else 2 if is_ids else int(not corner)
        return bool(others), kind, len(others)

    if not header:
        return []
    names = list(max(header, key=rank))
    for row in header:  # pandas writes the name of the dates on a row of its own
        if _names_dates(row, date_column) and len(names) > date_column:
            names[date_column] = row[date_column]
    return names


def _spread_groups(header: list[list[str]], names: list[str], date_column: int) -> None:
    """Repeat each merged cell of the header over all of its columns.

    A merged cell above the names, such as "Forward", is written over its first column only.
    """
    for row in takewhile(lambda row: row[date_column + 1 :] != names[date_column + 1 :], header):
        if any(row[date_column + 1 : date_column + 2]):
            for column in range(date_column + 2, len(row)):
                row[column] = row[column] or row[column - 1]
