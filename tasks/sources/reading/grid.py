"""Rows of cells as a file gives them, before anything is known about their meaning."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

FEW_CELLS = 400
EMPTY = pa.scalar("")  # Arrow takes longer to convert a Python string than to compare a column

# Spaces of any kind, and the marks that files joined end to end leave behind.
_PADDING = " \t\r\n\xa0\u202f\u3000\u200b\ufeff\x1a"


@dataclass(frozen=True)
class Rows:
    """Ragged rows of trimmed text: row i is cells[offsets[i]:offsets[i + 1]]."""

    lines: Ints
    cells: pa.Array
    offsets: Ints

    @classmethod
    def of(cls, rows: Sequence[Sequence[str]] | pa.ListArray, lines: Ints | None = None) -> "Rows":
        lists = rows if isinstance(rows, pa.Array) else pa.array(rows, pa.list_(pa.string()))
        lines = np.arange(1, len(lists) + 1) if lines is None else lines
        return cls(lines, trimmed(lists.values), lists.offsets.to_numpy().astype(np.int64))

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, number: int) -> list[str]:
        return self.cells[self.offsets[number] : self.offsets[number + 1]].to_pylist()

    @cached_property
    def widths(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def row_of_cell(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.widths)

    @cached_property
    def column_of_cell(self) -> Ints:
        return np.arange(len(self.cells)) - self.offsets[self.row_of_cell]

    @cached_property
    def is_filled(self) -> Flags:
        return flags(pc.not_equal(self.cells, EMPTY))

    def count(self, cell_flags: Flags) -> Ints:
        """How many of each row's cells are flagged."""
        return np.diff(np.concatenate([[0], np.cumsum(cell_flags)])[self.offsets])

    def column(self, number: int, rows: Ints) -> pa.Array:
        present = self.widths[rows] > number
        if present.all():
            return self.cells.take(self.offsets[rows] + number)
        cells = self.cells.take(pa.array(self.offsets[rows] + number, mask=~present))
        return cells.fill_null("")

    def columns(self, count: int, rows: Ints) -> list[pa.Array]:
        """The first `count` columns. Those that every row has are taken in one go."""
        complete = min(count, int(self.widths[rows].min(initial=count)))
        cells = self.cells.take((np.arange(complete)[:, None] + self.offsets[rows]).ravel())
        columns = [cells.slice(number * len(rows), len(rows)) for number in range(complete)]
        return columns + [self.column(number, rows) for number in range(complete, count)]

    def take(self, rows: Ints) -> "Rows":
        lists = pa.ListArray.from_arrays(pa.array(self.offsets, pa.int32()), self.cells)
        return Rows.of(lists.take(rows), self.lines[rows])


@dataclass
class Grid:
    """A sheet or a text file, in chunks of rows."""

    chunks: Iterator[Rows]
    sheet: str = ""
    separator: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ends_abruptly: bool = False  # text with no last line end; known once it is all read


def trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(cells, _PADDING)


def flags(booleans: pa.Array) -> Flags:
    if booleans.null_count:
        booleans = booleans.fill_null(False)
    return np.array(booleans.to_numpy(zero_copy_only=False), dtype=bool)


def matches(cells: pa.Array, pattern: str) -> Flags:
    """Which cells the whole of a regular expression fits, in any letter case."""
    if len(cells) < FEW_CELLS:  # Arrow compiles the pattern at every call
        fits = _compiled(pattern).fullmatch
        return np.array([c is not None and bool(fits(c)) for c in cells.to_pylist()], dtype=bool)
    return flags(pc.match_substring_regex(cells, f"^(?:{pattern})$", ignore_case=True))


@lru_cache(maxsize=256)
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE | re.ASCII)


def as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_string(column.type):
        return column
    return column.cast(pa.string()).fill_null("")
