"""Reads a month of bars a range of symbols at a time, so that memory does not follow the month."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Part
from termvol.warehouse.parquet import naming_damage, read_arrow
from termvol.warehouse.schema import Table
from termvol.warehouse.tables.inputs import BARS

BARS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class SymbolRange:
    """The symbols from `first` up to `stop`, which is not one of them. None is no end."""

    first: str = ""
    stop: str | None = None

    def overlaps(self, lowest: str, highest: str) -> bool:
        return self.first <= highest and (self.stop is None or lowest < self.stop)


EVERY_SYMBOL = SymbolRange()


def symbol_ranges(home: Home, parts: Sequence[Part]) -> list[SymbolRange]:
    """Ascending ranges that cover every symbol, each with about BARS_AT_ONCE rows of `parts`."""
    if sum(part.rows for part in parts) <= BARS_AT_ONCE:
        return [EVERY_SYMBOL]
    firsts, rows = [""], 0
    for symbol, count in sorted(rows_by_symbol(home, parts).items()):
        if rows and rows + count > BARS_AT_ONCE:
            firsts.append(symbol)
            rows = 0
        rows += count
    return [*(SymbolRange(*ends) for ends in pairwise(firsts)), SymbolRange(firsts[-1])]


def ranges_of(home: Home, table: Table, parts: Sequence[Part]) -> list[SymbolRange]:
    """The pieces in which to read these parts. Only bars come in several."""
    return symbol_ranges(home, parts) if table is BARS else [EVERY_SYMBOL]


def rows_by_symbol(home: Home, parts: Iterable[Part]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for part in parts:
        with _opened(home, part) as file:
            for group in range(file.num_row_groups):
                names, codes = _symbols(file.read_row_group(group, ["symbol"], use_threads=False))
                found = zip(names, np.bincount(codes, minlength=len(names)).tolist(), strict=True)
                counts.update({name: count for name, count in found if count})
    return counts


def read_among(
    home: Home, table: Table, parts: Iterable[Part], among: SymbolRange, columns: Sequence[str]
) -> pa.Table:
    """`read_arrow`, of these symbols only."""
    if among == EVERY_SYMBOL:
        return read_arrow(home, table, parts, columns)
    empty = read_arrow(home, table, (), columns)
    pieces = (read_range(home, part, among, columns) for part in parts if part.table == table.name)
    return pa.concat_tables([empty, *(piece.cast(empty.schema) for piece in pieces)])


def read_range(
    home: Home, part: Part, among: SymbolRange, columns: Sequence[str] | None = None
) -> pa.Table:
    """A part's rows of these symbols. `symbol` is a dictionary, which may name others too."""
    with _opened(home, part) as file:
        columns = list(columns or file.schema_arrow.names)
        if among == EVERY_SYMBOL:
            return file.read(columns, use_threads=False)
        pieces = [file.schema_arrow.empty_table().select(columns)]
        place = file.schema_arrow.names.index("symbol")
        for group in range(file.num_row_groups):
            known = file.metadata.row_group(group).column(place).statistics
            has_bounds = known and known.has_min_max and not known.null_count
            if has_bounds and not among.overlaps(known.min, known.max):
                continue
            rows = file.read_row_group(group, columns, use_threads=False)
            names, codes = _symbols(rows)
            pieces.append(rows.filter(np.array([among.overlaps(n, n) for n in names])[codes]))
    return pa.concat_tables(pieces)


def _symbols(rows: pa.Table) -> tuple[list[str], np.ndarray]:
    """The distinct symbols, and each row's place among them. A missing one is taken for ""."""
    column = rows["symbol"].unify_dictionaries().combine_chunks()
    names = column.dictionary.to_pylist()
    if "" not in names:
        names.append("")
    return names, column.indices.fill_null(names.index("")).to_numpy()


@contextmanager
def _opened(home: Home, part: Part) -> Iterator[pq.ParquetFile]:
    with (
        naming_damage(home, part),
        pq.ParquetFile(home.root / part.path, read_dictionary=["symbol"]) as file,
    ):
        yield file
