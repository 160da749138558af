"""Compares the rows of a dataset's Parquet files, a batch at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from termvol.tasks.sources.revisions import time_column
from termvol.warehouse.database import NO_DOWNLOADS
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Part
from termvol.warehouse.parquet import naming_damage, to_frame
from termvol.warehouse.schema import Table
from termvol.warehouse.symbol_ranges import ranges_of, read_among
from termvol.warehouse.tables.inputs import EVENT_DEFAULTS, EVENTS, MACRO

Files = tuple[Part, ...]


@dataclass(frozen=True)
class Difference:
    gone: pd.DataFrame  # the old rows whose keys are not among the new
    added: pd.DataFrame  # the new rows whose keys are not among the old, each key once
    revised: int  # the keys that both have, with other values
    is_appended: bool = False  # the old rows are as they were, and all others are later


@dataclass(frozen=True)
class Comparer:
    home: Home
    table: Table

    def count(self, parts: Sequence[Part]) -> int:
        """Count the rows that the files have, whatever their records say."""
        rows = 0
        for part in (part for part in parts if part.table == self.table.name):
            with naming_damage(self.home, part):
                rows += pq.read_metadata(self.home.root / part.path).num_rows
        return rows

    def partitions(self, *versions: Sequence[Part]) -> Iterator[tuple[Files, ...]]:
        """Yield each version's files of one partition after another."""
        by_partition: dict[str, list[list[Part]]] = {}
        for number, parts in enumerate(versions):
            for part in (part for part in parts if part.table == self.table.name):
                sides = by_partition.setdefault(part.partition or "", [[] for _ in versions])
                sides[number].append(part)
        for _, sides in sorted(by_partition.items()):
            yield tuple(map(tuple, sides))

    def batches(self, *sides: Files) -> Iterator[tuple[pa.Table, ...]]:
        """Yield each side's rows, for as many symbols at a time as fit in memory."""
        distinct = list(dict.fromkeys(sides))
        parts = [part for files in distinct for part in files]
        for among in ranges_of(self.home, self.table, parts):
            rows = {
                files: self._filled(
                    read_among(self.home, self.table, files, among, self.table.names[1:])
                )
                for files in distinct
            }
            yield tuple(rows[files] for files in sides)

    def difference(self, old: pa.Table, new: pa.Table) -> Difference:
        key, time = list(self.table.key[1:]), time_column(self.table.name)
        if len(old):  # Most updates only append, which needs no join.
            is_later = pc.greater(new[time], pc.max(old[time]))
            if new.filter(pc.invert(is_later)).equals(old):
                added = to_frame(new.filter(is_later)).drop_duplicates(key)
                return Difference(added[:0], added, revised=0, is_appended=True)
        columns = [name for name in self.table.names[1:] if name != "known_until"]
        only_old, only_new = _without(old, new, columns), _without(new, old, columns)
        gone = _without(only_old, only_new, key)
        added = to_frame(_without(only_new, only_old, key)).drop_duplicates(key)
        return Difference(to_frame(gone), added, revised=len(only_old) - len(gone))

    def lacking(self, rows: pa.Table, others: pa.Table) -> pa.Table:
        """Pick the rows that `others` do not have, with the same values.

        A macro value is one row for as long as it is unrevised, so its key depends on the vintages
        around it. It is enough that `others` have the value on the day that it became known.
        """
        if rows is others:
            return rows[:0]
        unmatched = _without(rows, others, self.table.names[1:])
        if self.table is not MACRO or not len(unmatched):
            return unmatched
        sql = """
            SELECT a.* FROM a ASOF LEFT JOIN b
                ON a.series = b.series AND a.date = b.date AND a.known_from >= b.known_from
            WHERE a.value IS DISTINCT FROM b.value OR b.known_until <= a.known_from
        """
        return _query(sql, unmatched, others)

    def _filled(self, rows: pa.Table) -> pa.Table:
        for name, default in EVENT_DEFAULTS.items() if self.table is EVENTS else ():
            place = rows.column_names.index(name)
            rows = rows.set_column(place, name, rows[name].fill_null(default))
        return rows


def _without(rows: pa.Table, others: pa.Table, columns: Sequence[str]) -> pa.Table:
    """Pick the rows that agree with none of `others` in these columns."""
    if not (len(rows) and len(others)):
        return rows
    agree = " AND ".join(f'a."{name}" IS NOT DISTINCT FROM b."{name}"' for name in columns)
    return _query(f"SELECT a.* FROM a ANTI JOIN b ON {agree}", rows, others)


def _query(sql: str, a: pa.Table, b: pa.Table) -> pa.Table:
    with duckdb.connect(config=NO_DOWNLOADS | {"threads": 1, "temp_directory": ""}) as connection:
        connection.register("a", a).register("b", b)
        return pa.table(connection.sql(sql)).cast(a.schema)
