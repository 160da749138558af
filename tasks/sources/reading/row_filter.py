"""Parts a table's rows of data from its notes, and marks those that cannot be trusted."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.dates import NUMERIC_DATE, is_text_date
from termvol.tasks.sources.reading.grid import Flags, Grid, Ints, Rows, matches
from termvol.tasks.sources.reading.numbers import CUT_OFF, NUMERIC, seems_cut_off
from termvol.tasks.sources.reading.raw_table import DATE_NAMES, Body, RawTable, key
from termvol.tasks.sources.reading.text import SPACES

NO_LABEL = re.compile(r"[-=_*#:`~ ]*|#[A-Z/0]+[!?]?")  # a rule, or a spreadsheet's error
_SUMMARY = re.compile(
    r"(grand_|sub_?)?(total|totals|sum|summe|gesamt|average|avg|mean|median|min|max|minimum"
    r"|maximum|count|std|stdev|highest|lowest|rows|records)(_.*)?"
)


@dataclass(frozen=True)
class DateColumn:
    """The column whose dates mark the rows of data."""

    column: int
    is_numeric: bool

    def marks(self, rows: Rows) -> Flags:
        cells = rows.column(self.column, np.arange(len(rows)))
        return is_text_date(cells) | (self.is_numeric and matches(cells, NUMERIC_DATE))


def is_header(row: list[str], date_column: int) -> bool:
    return len(row) > date_column and key(row[date_column]) in DATE_NAMES


def names_dates(row: list[str], date_column: int) -> bool:
    """Whether a row has the name of the column of dates.

    The ONS's "Release date,17-01-2024" has not: it is about the series below it.
    """
    if not is_header(row, date_column):
        return False
    others = [cell for cell in row[date_column + 1 :] if cell]
    if key(row[date_column]) != "release_date" or not others:
        return True
    return not is_text_date(pa.array(others)).all()


def uncommented(row: list[str]) -> list[str]:
    if len(row) < 2 or not row[0].startswith(("#", "%")):
        return row
    first = row[0].lstrip("#% ")
    return [first, *row[1:]] if first else row[1:]


def last_filled(row: list[str]) -> int:
    return max((n for n, cell in enumerate(row) if cell), default=-1)


@dataclass
class RowFilter:
    """Yields the rows of data under a header of `named_width` names, chunk by chunk."""

    table: RawTable
    dates: DateColumn
    grid: Grid
    name: str
    usual_width: int
    named_width: int

    def bodies(self, first: Rows, start: int) -> Iterator[Body]:
        rows: Rows | None = first
        del first
        while rows is not None:
            following = next(self.grid.chunks, None)
            kept = self._data_rows(rows, start)
            columns = rows.columns(len(self.table.names), kept)
            faults = self._faults(rows, kept, is_last=following is None)
            if following is None and self.grid.ends_abruptly and len(rows) - 1 in kept[-1:]:
                self._mark_if_cut_off(columns, int(rows.widths[-1]) - 1)
            if len(kept):
                yield Body(rows.lines[kept], columns, faults)
            rows, start = following, 0

    def _mark_if_cut_off(self, columns: list[pa.Array], last: int) -> None:
        """Mark the last number if the file ends inside it, as in "…,5" under such as 5.2523."""
        if last < len(columns) and last != self.dates.column and seems_cut_off(columns[last]):
            marked = pa.array([columns[last][-1].as_py() + CUT_OFF])
            columns[last] = pa.concat_arrays([columns[last][:-1], marked])

    def _data_rows(self, rows: Rows, start: int) -> Ints:
        keep = self.dates.marks(rows)
        keep[:start] = False
        captions = self._captions(rows, keep)
        keep[captions] = False
        last_dated = np.flatnonzero(keep).max(initial=-1)
        undated = np.flatnonzero(~keep & (rows.count(rows.is_filled) > 0))
        undated = np.setdiff1d(undated[undated >= start], captions)
        if not len(undated):
            return np.flatnonzero(keep)
        others = rows.take(undated)
        numbers = others.count(matches(others.cells, NUMERIC))
        for place, row in enumerate(undated):
            cells = others.row(place)
            corner = "".join(cells[self.dates.column : self.dates.column + 1])
            if self._repeats_header(cells):
                if self._years_follow(rows, keep, int(row)):
                    self.table.notes.append(f"the years from line {rows.lines[row]} left out")
                    keep[row:], undated = False, undated[:place]
                    break
                continue
            is_inside = row < last_dated
            if is_inside and self._starts_a_table(cells, numbers[place]):
                raise UpdateError(
                    f"{self.name}, {self.table.row_word} {rows.lines[row]}: a second table with "
                    "other columns begins. Put each table in a file of its own."
                )
            label = key(next(cell for cell in cells if cell))
            is_comment = cells[0].startswith("#") and not NO_LABEL.fullmatch(cells[0])
            if _SUMMARY.fullmatch(label) or is_comment:
                continue
            is_prose = not is_inside and (len(corner) > 30 or not re.search(r"\d|^$", corner))
            is_like_date = is_inside and re.fullmatch(r"\d[\w/.: -]{4,25}", corner)
            keep[row] = bool(numbers[place] and not is_prose) or bool(is_like_date)
        skipped = undated[~keep[undated]]
        if len(skipped):
            more = f" and {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
            self.table.notes.append(f"line {rows.lines[skipped[0]]}{more} skipped as notes")
        return np.flatnonzero(keep)

    def _captions(self, rows: Rows, dated: Flags) -> Ints:
        """The rows that have nothing but a fiscal year, as "2024-25" above that year's dates."""
        alone = np.flatnonzero(rows.count(rows.is_filled) == 1)
        if self.usual_width == 1 or not len(alone):
            return alone[:0]
        cells = rows.column(self.dates.column, np.arange(len(rows)))
        is_like_year = matches(cells, r"\d{4}[-/]\d\d(\d\d)?")
        return alone[is_like_year[alone]] if (dated & ~is_like_year).any() else alone[:0]

    def _repeats_header(self, cells: list[str]) -> bool:
        cells = cells[: last_filled(cells) + 1]
        known = chain(self.table.header, self.table.preamble)
        return any(cells == row[: last_filled(row) + 1] for row in known)

    def _years_follow(self, rows: Rows, dated: Flags, header: int) -> bool:
        """Whether a repeated header starts a second table, of whole years.

        Kenneth French's files of months end with a second table, of whole years.
        """
        if not self.dates.is_numeric or not dated[:header].any() or not dated[header:].any():
            return False
        is_year = matches(rows.column(self.dates.column, np.arange(len(rows))), r"\d{4}")
        above, below = is_year[:header][dated[:header]], is_year[header:][dated[header:]]
        return bool(below.all() and not above.any())

    def _starts_a_table(self, cells: list[str], numbers: int) -> bool:
        filled = sum(map(bool, cells))
        if is_header(cells, self.dates.column):
            return filled > 1
        is_blank_corner = not "".join(cells[self.dates.column : self.dates.column + 1])
        has_maturities = sum(bool(re.search(r"\d", cell)) for cell in cells) >= max(2, filled)
        return is_blank_corner and has_maturities and not numbers

    def _faults(self, rows: Rows, kept: Ints, is_last: bool) -> dict[int, str]:
        if self.grid.separator is None or not len(kept):
            return {}
        widths = rows.widths[kept]
        beyond = rows.count(rows.is_filled & (rows.column_of_cell >= self.named_width))[kept] > 0
        all_slip = beyond.mean() > 0.5 and self._slips(rows, kept)
        # If a name was lost from the header, a row whose last cell is empty has slipped as well.
        too_long = np.where(widths == self.usual_width, all_slip, beyond)
        is_short = widths < min(self.usual_width, self.named_width)
        # Some writers leave out empty cells at a row's end, but then for a run of rows.
        neighbours = np.concatenate([[True], is_short, [not (is_last and self.grid.ends_abruptly)]])
        too_short = is_short & ~neighbours[:-2] & ~neighbours[2:]
        if self.grid.separator == SPACES:
            too_short = is_short
        too_short &= rows.count(rows.is_filled)[kept] > 1
        expected = min(self.usual_width, self.named_width)
        return {
            int(rows.lines[row]): f"the row has {rows.widths[row]} cells, not {expected}"
            for row in kept[too_long | too_short]
        }

    def _slips(self, rows: Rows, kept: Ints) -> bool:
        """Whether cells past the header's last name are numbers, and not a column of remarks."""
        return bool(matches(rows.column(self.named_width, kept), NUMERIC).mean() > 0.5)
