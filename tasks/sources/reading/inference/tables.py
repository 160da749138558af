"""Where a table is among rows of cells: its dates, its header, and which way it runs.

A row of data is a row with a date. What stands above the first is header or preamble.
"""

import re
from functools import cached_property

import numpy as np

from termvol.tasks.sources.reading.conclusions import NoTable
from termvol.tasks.sources.reading.dates import NUMERIC_DATE, is_text_date, month_number
from termvol.tasks.sources.reading.grid import Flags, Rows, matches
from termvol.tasks.sources.reading.numbers import NUMERIC
from termvol.tasks.sources.reading.raw_table import DATE_NAMES, RawTable, key
from termvol.tasks.sources.reading.row_filter import (
    NO_LABEL,
    DateColumn,
    is_header,
    names_dates,
    uncommented,
)
from termvol.tasks.sources.reading.years_across import YearsAcross, find_years_across

SAMPLE_CELLS = 4000
MOST_ROWS_ABOVE = 2000
FEWEST_MONTHS = 3  # of columns beside years or days, such as "Mar,Jun,Sep,Dec"
_PLAIN_NUMBER = re.compile(r"[-\d.,]*")  # which need not be spelt out to see that it is no name
_ID_ROWS = re.compile(
    r"series_?(id|code|key)?|mnemonic|cdid|code|id|field|price|attributes|years|months"
)


class DaysByMonths(NoTable):
    """A year's calendar, whose cells have no whole date."""


class Sample:
    """Some rows from all over a grid's first chunk. They are taken when first needed."""

    def __init__(self, rows: Rows, name: str) -> None:
        self.all_rows = rows
        self.name = name

    @cached_property
    def rows(self) -> Rows:
        rows = self.all_rows
        filled = np.flatnonzero(rows.count(rows.is_filled))
        count = max(30, SAMPLE_CELLS // int(rows.widths.max()))
        spread = filled[:: max(1, len(filled) // count)]
        return rows.take(np.union1d(filled[:12], spread))

    @cached_property
    def is_date(self) -> Flags:
        return is_text_date(self.rows.cells)

    @cached_property
    def dates_down(self) -> int:
        """The most dates that any column has."""
        return int(np.bincount(self.rows.column_of_cell[self.is_date], minlength=1).max())

    @cached_property
    def years(self) -> YearsAcross | None:
        return None if self.dates_down > 1 else find_years_across(self.all_rows, self.name)

    @cached_property
    def dates(self) -> DateColumn:
        if self.is_date.sum() < FEWEST_MONTHS:
            _refuse_days_by_months(self.all_rows, self.name)
        return _date_column(self.rows, self.is_date, self.name)

    def across(self) -> str | None:
        """What runs across the page, if the dates do not run down it."""
        if self.years:
            return "years over periods" if self.years.has_periods else "years"
        across = self.rows.count(self.is_date)
        rows_below = len(self.rows) - across.argmax() - 1
        if self.dates_down > 1 or across.max() < (2 if rows_below > 1 else 3):
            return None
        return "dates" if len(set(self.rows.row(int(across.argmax())))) >= across.max() else None

    def years_line(self) -> int | None:
        return int(self.all_rows.lines[self.years.row]) if self.years else None

    def tables_at(self, whole: RawTable) -> list[int] | None:
        starts = _side_by_side(whole, self.rows, self.is_date)
        return [start + 1 for start in starts] if len(starts) > 1 else None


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


def first_data_row(rows: Rows, dated: Flags, dates: DateColumn) -> int:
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


def header_lines(rows: Rows, start: int, dated: Flags, date_column: int) -> list[int] | None:
    """Find the last lines above the data that have cells over the columns in use."""
    in_use = rows.column_of_cell[rows.is_filled & dated[rows.row_of_cell]]
    value_columns = set(np.flatnonzero(np.bincount(in_use))) - {date_column}
    first = max(0, start - MOST_ROWS_ABOVE)
    above = [rows.row(n) for n in range(first, start)]
    header: dict[int, list[str]] = {}  # by line, upwards
    has_labels = has_date_name = closed = False
    # A last row that repeats itself, as "Units,Units", names nothing. The names may be far above.
    last = [cell for row in above[-1:] for cell in row if cell]
    reach = 20 if len(set(last)) < len(last) else 6
    awaits_names = any(is_header(row, date_column) for row in above[-reach:])
    # Over a row of ids the RBA has titles and units, with empty rows among them.
    has_ids = any(re.fullmatch("series_?id|mnemonic", key(row[0])) for row in above[-2:] if row)
    for line, cells in zip(rows.lines[first:start][::-1], reversed(above), strict=True):
        row = uncommented(cells)
        labelled = {n for n, cell in enumerate(row) if not NO_LABEL.fullmatch(cell)}
        covers = len(labelled & value_columns) >= max(1, 0.4 * len(value_columns))
        names_groups = (
            bool(header) and len(labelled - {0}) > 1 and len(row) == len(header[min(header)])
        )
        is_over_dates = names_dates(row, date_column) and not has_date_name
        lacks_corner = len(above) == len(row) == len(value_columns) == len(labelled) == 1
        if not closed and (covers or names_groups or is_over_dates or lacks_corner):
            header[int(line)] = row
            has_labels |= covers or not value_columns
            has_date_name |= is_over_dates
        else:
            is_break = not any(row) and not awaits_names and not has_ids
            closed |= has_labels and (has_date_name or is_break)
    return sorted(header) or None


def names_row(header: list[list[str]], date_column: int) -> int:
    """Choose which of the header's rows has the columns' names."""

    def rank(number: int) -> tuple[bool, int, int]:
        row = header[number]
        corner = key(row[date_column]) if len(row) > date_column else ""
        others = {cell for n, cell in enumerate(row) if cell and n != date_column}
        is_ids = _ID_ROWS.fullmatch(corner)
        kind = 3 if names_dates(row, date_column) else 2 if is_ids else int(not corner)
        return bool(others), kind, len(others)

    return max(range(len(header)), key=rank)
