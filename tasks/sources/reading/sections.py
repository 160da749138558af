"""Cuts a grid into tables at its headers, for rows that need not have a date.

A custodian's file may repeat its header for each account, or have one for stocks and one for bonds.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pyarrow as pa

from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.conclusions import Conclusions, NoTable
from termvol.tasks.sources.reading.grid import Grid, Rows, matches
from termvol.tasks.sources.reading.inference.holdings import header_strength, lists_trades
from termvol.tasks.sources.reading.numbers import NUMERIC
from termvol.tasks.sources.reading.raw_table import Body, RawTable, key, unnamed
from termvol.tasks.sources.reading.row_filter import last_filled, uncommented
from termvol.tasks.sources.settings import Dataset

_SPLIT = re.compile(r"\d\|\d{3}(?!\d)")
_PLAINLY_SPLIT = re.compile(r"\d\|0\d\d(?!\d)")  # since every row may end in a spare comma

Lines = dict[int, list[str]]  # the cells of each line that has any


@dataclass
class _Section:
    line: int
    names: list[str]
    rows: Lines = field(default_factory=dict)


def named_columns(dataset: Dataset) -> set[str]:
    """List the file's columns that the settings name, since they show a header too."""
    names = list(dataset.columns.values()) if isinstance(dataset.columns, dict) else []
    names += [name for layout in dataset.layout or () for name in (layout.roles or {}).values()]
    return {key(name) for name in names if isinstance(name, str)}


def sections_in(grid: Grid, name: str, layout: Conclusions, dataset: Dataset) -> list[RawTable]:
    lines = _open_positions(_filled_lines(grid, name), grid)
    if not lines:
        raise NoTable(f"{name} is empty.")
    named = named_columns(dataset)
    [first, *_] = layout.settle("header_lines", lambda: _first_header(lines, named)) or [0]
    if first and first not in lines:
        raise layout.misfit(f"line {first} is no header")
    sections = [_Section(first, uncommented(lines.get(first, [])))]
    for line, row in lines.items():
        if line <= first:
            continue
        if not header_strength(row, named):
            sections[-1].rows[line] = row
        elif row[: last_filled(row) + 1] != (names := sections[-1].names)[: last_filled(names) + 1]:
            sections.append(_Section(line, row))
    sections = _without_trades([each for each in sections if each.rows], grid)
    if not sections:
        raise NoTable(f"{name} has no rows of data.")
    above = [row for line, row in lines.items() if line < first]
    for line, row in lines.items():
        if line < first and _has_numbers(row) and sum(map(bool, row)) > 2:
            grid.warnings.append(f"line {line} has numbers above the header, and is not read.")
            break
    return [
        _table(section, above, grid, layout.of_part(**({"table": n} if len(sections) > 1 else {})))
        for n, section in enumerate(sections, 1)
    ]


def _filled_lines(grid: Grid, name: str) -> Lines:
    lines: Lines = {}
    count = 0
    for chunk in grid.chunks:
        if chunk.widths.max(initial=0) > limits.COLUMNS:
            raise limits.too_many(name, "columns", limits.COLUMNS)
        if (count := count + len(chunk.cells)) > limits.SHEET_CELLS:
            raise limits.too_many(name, "cells", limits.SHEET_CELLS)
        cells, offsets = chunk.cells.to_pylist(), chunk.offsets.tolist()
        rows = (cells[start:end] for start, end in pairwise(offsets))
        lines |= {n: row for n, row in zip(chunk.lines.tolist(), rows, strict=True) if any(row)}
    return lines


def _open_positions(lines: Lines, grid: Grid) -> Lines:
    """Pick the positions of a statement of Interactive Brokers, whose rows name their section."""
    held = {n: row for n, row in lines.items() if key(row[0]).endswith("open_positions")}
    if not any(row[1:2] == ["Header"] for row in held.values()):
        return lines
    if any(row[1:2] == ["Header"] for n, row in lines.items() if n not in held):
        grid.warnings.append("only its Open Positions are read, and they include no cash.")
    if {"Summary", "Lot"} <= {"".join(row[2:3]) for row in held.values()}:
        grid.notes.append("lots skipped, as the summaries include them")
        return {n: row for n, row in held.items() if row[2:3] != ["Lot"]}
    return held


def _first_header(lines: Lines, named: Collection[str]) -> list[int] | None:
    """Find the first row that names columns; or else the row of words above the first numbers."""
    if known := next((n for n, row in lines.items() if header_strength(row, named)), None):
        return [known]
    above = None
    for line, row in lines.items():
        if sum(map(bool, row)) > 1 and _has_numbers(row):
            break
        above = [line] if sum(map(bool, row)) > 1 else above
    return above


def _has_numbers(row: list[str]) -> bool:
    return bool(matches(pa.array(row, pa.string()), NUMERIC).any())


def _without_trades(sections: list[_Section], grid: Grid) -> list[_Section]:
    """Leave out a table of transactions, which Vanguard puts below the holdings."""
    trades = [each for each in sections if lists_trades(each.names)]
    if len(trades) == len(sections):
        return sections
    grid.notes += [f"the transactions from line {each.line} skipped" for each in trades]
    return [each for each in sections if each not in trades]


def _slipped(section: _Section, separator: str) -> dict[int, str]:
    """Find the rows with a cell too many, as the comma of an unquoted 1,000 gives."""
    count = len(section.names)
    usual = min((len(row) for row in section.rows.values() if len(row) >= count), default=count)

    def has_slipped(row: list[str]) -> bool:
        if len(row) <= count or separator != ",":
            return last_filled(row) >= count
        is_split = (_SPLIT if len(row) > usual else _PLAINLY_SPLIT).search("|".join(row))
        return bool(is_split) or last_filled(row) >= count

    return {
        line: f"the row has {len(row)} cells, not {count}"
        for line, row in section.rows.items()
        if has_slipped(row)
    }


def _table(section: _Section, above: list[list[str]], grid: Grid, layout: Conclusions) -> RawTable:
    rows = Rows.of(list(section.rows.values()), np.array(list(section.rows)))
    width = max(len(section.names), int(rows.widths.max()))
    header = (section.names + [""] * width)[:width]
    faults = _slipped(section, grid.separator) if grid.separator and section.names else {}
    start = f"data from line {rows.lines[0]}" + ("" if section.names else ", no header")
    return RawTable(
        names=[label or unnamed(column) for column, label in enumerate(header)],
        bodies=iter([Body(rows.lines, rows.columns(width, np.arange(len(rows))), faults)]),
        layout=layout,
        header=[header] if section.names else [],
        preamble=above,
        notes=[*grid.notes, start],
        warnings=grid.warnings,
        sheet=grid.sheet,
        separator=grid.separator,
        row_word="row" if grid.sheet else "line",
    )
