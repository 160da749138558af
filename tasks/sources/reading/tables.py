"""Cuts a grid of cells into tables, as their layout says.

A row of data is a row with a date. A later row with no date is a note if it has no numbers, and
otherwise is kept, to be set aside with its reason.
"""

import re
from dataclasses import replace
from functools import cache
from itertools import chain, takewhile, zip_longest

import numpy as np
import pyarrow as pa

from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.conclusions import Conclusions, NoTable
from termvol.tasks.sources.reading.grid import Flags, Grid, Rows, matches
from termvol.tasks.sources.reading.inference import tables as infer
from termvol.tasks.sources.reading.numbers import CUT_OFF, MISSING, NUMERIC, seems_cut_off
from termvol.tasks.sources.reading.raw_table import DATE_NAMES, RawTable, key, unnamed
from termvol.tasks.sources.reading.row_filter import (
    DateColumn,
    RowFilter,
    is_header,
    last_filled,
    names_dates,
    uncommented,
)
from termvol.tasks.sources.reading.text import SPACES
from termvol.tasks.sources.reading.years_across import (
    YearsAcross,
    forecast_mark,
    with_years_down,
    without_flags,
    years_in,
)


def tables_in(
    grid: Grid, name: str, layout: Conclusions, has_one_date_a_row: bool
) -> list[RawTable]:
    """The grid's table; or several, where each has its own dates and they stand side by side."""
    rows = next(grid.chunks, None)
    if rows is None or not rows.is_filled.any():
        raise NoTable(f"{name} is empty.")
    if rows.widths.max() > limits.COLUMNS:
        raise limits.too_many(name, "columns", limits.COLUMNS)
    sample = infer.Sample(rows, name)
    if has_one_date_a_row and (across := layout.settle("across", sample.across)):
        years = None if across == "dates" else _years(rows, sample, across, layout)
        rows = _turned(_all_cells(rows, grid, name), years, grid, name)
        notes = [*grid.notes, "dates run across"]
        grid = replace(grid, notes=notes, separator=None, ends_abruptly=False)
        if years:
            return [_table(rows, DateColumn(0, is_numeric=True), grid, name, layout)]
        sample = infer.Sample(rows, name)

    @cache
    def whole() -> RawTable:
        own = layout.of_part()
        column = own.require("date_column", lambda: sample.dates.column + 1)
        is_numeric = own.settle("numeric_dates", lambda: sample.dates.is_numeric)
        return _table(rows, DateColumn(column - 1, bool(is_numeric)), grid, name, own)

    if not has_one_date_a_row:
        return [whole()]
    starts = layout.settle("tables_at", lambda: sample.tables_at(whole()))
    if not starts:
        return [whole()]
    cells = _all_cells(rows, grid, name)
    grid = replace(grid, notes=[*grid.notes, f"{len(starts)} tables side by side"])
    edges = zip_longest([start - 1 for start in starts], [start - 1 for start in starts[1:]])
    blocks = (Rows.of([row[start:end] for row in cells]) for start, end in edges)
    return [
        _table(block, DateColumn(0, is_numeric=False), grid, name, layout.of_part(table=number))
        for number, block in enumerate(blocks, 1)
    ]


def _years(rows: Rows, sample: infer.Sample, across: str, layout: Conclusions) -> YearsAcross:
    line = layout.settle("years_line", sample.years_line)
    if line is None:
        raise layout.misfit("years run across, and years_line does not say where")
    years = years_in(rows, int(np.searchsorted(rows.lines, line)), sample.name)
    if years is None or years.has_periods != (across == "years over periods"):
        raise layout.misfit(f"line {line} has no {across}")
    return years


def _turned(cells: list[list[str]], years: YearsAcross | None, grid: Grid, name: str) -> Rows:
    """Turn a table whose dates run across, so that they run down."""
    if mark := forecast_mark(cells, years):
        grid.warnings.append(
            f'"{mark}" marks estimates or forecasts, and they are stored as outcomes. Remove them '
            "from the file."
        )
    cells = without_flags(cells)
    if grid.ends_abruptly and seems_cut_off(pa.array(cells[-1])):
        cells[-1][-1] += CUT_OFF
    turned = with_years_down(cells, years) if years else list(zip_longest(*cells, fillvalue=""))
    rows = Rows.of(turned)
    if rows.widths.max() > limits.COLUMNS:
        raise limits.too_many(name, "series", limits.COLUMNS)
    return rows


def _all_cells(first: Rows, grid: Grid, name: str) -> list[list[str]]:
    cells: list[list[str]] = []
    width = 0
    for chunk in chain([first], grid.chunks):
        width = max(width, int(chunk.widths.max()))
        if (len(cells) + len(chunk)) * width > limits.SHEET_CELLS:
            raise limits.too_many(name, "cells", limits.SHEET_CELLS)
        cells += (chunk.row(n) for n in range(len(chunk)))
    return cells


def _table(rows: Rows, dates: DateColumn, grid: Grid, name: str, layout: Conclusions) -> RawTable:
    dated = dates.marks(rows)
    if not dated.any() and layout.get_pinned("date_column"):
        split = " with that separator" if layout.get_pinned("separator") else ""
        raise layout.misfit(f"no row has a date in date_column{split}")
    if not dated.any():
        raise NoTable(f"{name} has no rows with a date.")
    start = _first_data_row(rows, dated, dates, layout)
    dated[:start] = False
    in_header = layout.settle(
        "header_lines", lambda: infer.header_lines(rows, start, dated, dates.column)
    )
    lines = sorted(in_header or ())
    first_above = max(0, start - infer.MOST_ROWS_ABOVE)
    above = {int(rows.lines[n]): uncommented(rows.row(n)) for n in range(first_above, start)}
    if not set(lines) <= set(above):
        raise layout.misfit("header_lines are not all above the data")
    usual_width = int(np.bincount(rows.widths[dated]).argmax())
    header = [
        _aligned(above.pop(line), usual_width, dates.column, grid.separator) for line in lines
    ]
    names = _names(header, lines, dates.column, layout)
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
        layout=layout,
        header=header,
        preamble=[row for row in above.values() if any(row)],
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


def _first_data_row(rows: Rows, dated: Flags, dates: DateColumn, layout: Conclusions) -> int:
    """Find the row at `data_line`. Refuses a file whose data now begins above that."""
    line = layout.require(
        "data_line", lambda: int(rows.lines[infer.first_data_row(rows, dated, dates)])
    )
    start = int(np.searchsorted(rows.lines, line))
    above = rows.take(np.flatnonzero(dated[:start]))
    is_data = above.count(matches(above.cells, NUMERIC)) > dates.is_numeric
    if is_data.any():
        raise layout.moved(f"line {above.lines[is_data][0]} is data, and data_line is {line}")
    if not dated[start:].any():
        raise layout.misfit(f"no row from line {line} on has a date")
    if layout.get_pinned("data_line"):
        _require_no_header(rows.take(np.arange(start, start + dated[start:].argmax())), layout)
    return start


def _require_no_header(undated: Rows, layout: Conclusions) -> None:
    """Refuse labels between `data_line` and the first date: the header has moved down."""
    is_word = undated.is_filled & ~matches(undated.cells, f"{NUMERIC}|{MISSING}")
    for n in np.flatnonzero(undated.count(undated.is_filled) > 1).tolist():
        if undated.count(is_word)[n] > 1 or is_header(undated.row(n), 0):
            line = layout.get_pinned("data_line")
            raise layout.moved(f"line {undated.lines[n]} is a header, and data_line is {line}")


def _names(
    header: list[list[str]], lines: list[int], date_column: int, layout: Conclusions
) -> list[str]:
    if len(header) < 2:
        return list(header[0]) if header else []
    line = layout.require("names_line", lambda: lines[infer.names_row(header, date_column)])
    if line not in lines:
        raise layout.misfit("names_line is not one of header_lines")
    names = list(header[lines.index(line)])
    for row in header:  # pandas writes the name of the dates on a row of its own
        if names_dates(row, date_column) and len(names) > date_column:
            names[date_column] = row[date_column]
    return names


def _aligned(row: list[str], width: int, date_column: int, separator: str | None) -> list[str]:
    """Move a header over the data, if it is a cell too long or too short at its start."""
    while last_filled(row) >= width and row[:2] == ["", ""]:
        row = row[1:]
    lacks_corner = len(row) == width - 1 and date_column == 0 and separator is not None
    if lacks_corner and row[0] and not re.search(r"date|time|period|day|month$|^year", key(row[0])):
        return row if key(row[0]) in DATE_NAMES else ["", *row]
    return row


def _spread_groups(header: list[list[str]], names: list[str], date_column: int) -> None:
    """Repeat each merged cell of the header over all of its columns.

    A merged cell above the names, such as "Forward", is written over its first column only.
    """
    for row in takewhile(lambda row: row[date_column + 1 :] != names[date_column + 1 :], header):
        if any(row[date_column + 1 : date_column + 2]):
            for column in range(date_column + 2, len(row)):
                row[column] = row[column] or row[column - 1]
