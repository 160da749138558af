"""Frames in and out of the immutable Parquet store."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from operator import and_
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from termvol.hashing import file_sha256
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home, move_into_place
from termvol.warehouse.integrity import REMEDY, damage_message
from termvol.warehouse.manifest import Part
from termvol.warehouse.schema import SqlType, Table
from termvol.warehouse.tables import TABLES

ROWS_IN_A_PIECE = 1_000_000

Filters = list[tuple[str, str, Any]]  # each is a column, an operator and a value
BEFORE_OR_NULL = "< or null"  # an operator, beside those of Arrow

_ARROW_TYPES: dict[SqlType, pa.DataType] = {
    "VARCHAR": pa.string(),
    "DOUBLE": pa.float64(),
    "BIGINT": pa.int64(),
    "BOOLEAN": pa.bool_(),
    "DATE": pa.date32(),
    "TIMESTAMPTZ": pa.timestamp("us", tz="UTC"),
}


def arrow_schema(table: Table) -> pa.Schema:
    return pa.schema([(column.name, _ARROW_TYPES[column.type]) for column in table.columns])


def to_arrow(
    table: Table, frame: pd.DataFrame | Mapping[str, Any], labels: Mapping[str, Any] | None = None
) -> pa.Table:
    """A frame, or arrays by name, in the table's declared types. NaN becomes null.

    A column that is not given has its one value from `labels`, or else is null.
    """
    if undeclared := set(frame) - set(table.names):
        raise KeyError(f"{table.name} has no column {sorted(undeclared)}")
    length = len(frame) if isinstance(frame, pd.DataFrame) else len(next(iter(frame.values())))
    schema = arrow_schema(table)
    arrays = []
    for field in schema:
        if field.name in frame:
            arrays.append(_typed(frame[field.name], field.type))
        else:
            label = _typed([(labels or {}).get(field.name)], field.type)[0]
            arrays.append(pa.repeat(label, length))
    return pa.table(arrays, schema=schema)


def _typed(values: Any, kind: pa.DataType) -> pa.Array:
    array = values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)
    return pa.nulls(len(array), kind) if array.null_count == len(array) else array.cast(kind)


def write_part(
    home: Home, table: Table, rows: pd.DataFrame | pa.Table, partition: str | None = None
) -> Part:
    """Store rows. The same rows in the same order always give the same part."""
    data = rows if isinstance(rows, pa.Table) else to_arrow(table, rows)
    return write_pieces(home, table, data.schema, [data], partition)


def write_pieces(
    home: Home, table: Table, schema: pa.Schema, pieces: Iterable[pa.Table], partition: str | None
) -> Part:
    """Store rows that come a few at a time, since they may not fit in memory together."""
    # A dictionary of doubles is slow to build, and seldom smaller.
    repeating = [field.name for field in schema if field.type != pa.float64()]
    # The range of a text column is slow to find. That of symbols lets a reader skip row groups.
    is_published = table.name in TABLES  # no other range is ever used in a file that is not
    ranged = [
        field.name
        for field in schema
        if field.name == "symbol" or (is_published and field.type != pa.string())
    ]
    rows = 0
    with home.draft() as draft:
        with pq.ParquetWriter(
            draft, schema, compression="zstd", use_dictionary=repeating, write_statistics=ranged
        ) as file:
            for piece in pieces:
                file.write_table(piece.combine_chunks())
                rows += len(piece)
                del piece  # before the next is made
        part = Part(table=table.name, sha256=file_sha256(draft), rows=rows, partition=partition)
        move_into_place(draft, home.root / part.path, is_durable=is_published)
    return part


@contextmanager
def naming_damage(home: Home, part: Part) -> Iterator[None]:
    """Turns a failure to read the part into an error that says what to do."""
    try:
        yield
    except (OSError, pa.ArrowInvalid):
        raise WarehouseError(f"{damage_message(home, part)} {REMEDY}") from None


def read_arrow(
    home: Home,
    table: Table,
    parts: Iterable[Part],
    columns: Sequence[str] | None = None,
    filters: Filters | None = None,
) -> pa.Table:
    """The rows of those `parts` that belong to `table`."""
    schema = arrow_schema(table)
    wanted = list(columns or table.names)
    pieces = [schema.empty_table().select(wanted)]
    for part in parts:
        if part.table != table.name:
            continue
        with naming_damage(home, part):
            pieces.append(_read_file(home.root / part.path, schema, wanted, filters))
    return pa.concat_tables(pieces)


def read_in_pieces(
    home: Home,
    table: Table,
    parts: Iterable[Part],
    columns: Sequence[str] | None = None,
    filters: Filters | None = None,
) -> Iterator[pa.Table]:
    """The rows of `read_arrow` a few at a time, for a table that may not fit in memory."""
    wanted = list(columns or table.names)
    needed = _needed(wanted, filters)
    for part in (part for part in parts if part.table == table.name):
        if part.rows <= ROWS_IN_A_PIECE:
            yield read_arrow(home, table, [part], columns, filters)
            continue
        with naming_damage(home, part), pq.ParquetFile(home.root / part.path) as file:
            for piece in file.iter_batches(ROWS_IN_A_PIECE, columns=needed, use_threads=False):
                yield _filtered(pa.Table.from_batches([piece]), filters).select(wanted)


def _read_file(
    path: Path, schema: pa.Schema, columns: list[str], filters: Filters | None
) -> pa.Table:
    with pq.ParquetFile(path) as file:
        if file.metadata.num_row_groups == 1 and file.schema_arrow == schema:
            # Most files are small, and this way takes a fifth of the time.
            rows = file.read(_needed(columns, filters), use_threads=False)
            return _filtered(rows, filters).select(columns)
    return pq.read_table(
        path, columns=columns, filters=_expression(filters), schema=schema, partitioning=None
    )


def _needed(columns: list[str], filters: Filters | None) -> list[str]:
    return list(dict.fromkeys([*columns, *(column for column, _, _ in filters or ())]))


def _filtered(rows: pa.Table, filters: Filters | None) -> pa.Table:
    return rows.filter(_expression(filters)) if filters else rows


def _expression(filters: Filters | None) -> pc.Expression | None:
    conditions = [
        (pc.field(column) < value) | pc.field(column).is_null()
        if operator == BEFORE_OR_NULL
        else pq.filters_to_expression([(column, operator, value)])
        for column, operator, value in filters or ()
    ]
    return reduce(and_, conditions) if conditions else None


def read_frame(
    home: Home,
    table: Table,
    parts: Iterable[Part],
    columns: Sequence[str] | None = None,
    filters: Filters | None = None,
) -> pd.DataFrame:
    return to_frame(read_arrow(home, table, parts, columns, filters))


def read_categorical(home: Home, table: Table, parts: Iterable[Part]) -> pd.DataFrame:
    """`read_frame` with text as categories, which is quicker and smaller for many rows."""
    text = [column.name for column in table.columns if column.type == "VARCHAR"]
    pieces = []
    for part in parts:
        path = home.root / part.path
        with naming_damage(home, part), pq.ParquetFile(path, read_dictionary=text) as file:
            pieces.append(file.read(use_threads=False))
    return to_frame(pa.concat_tables(pieces).unify_dictionaries())


def to_frame(data: pa.Table) -> pd.DataFrame:
    return data.to_pandas(date_as_object=False, coerce_temporal_nanoseconds=True)


def batches(parts: Iterable[Part], most_rows: int) -> list[list[Part]]:
    """Non-empty parts, in groups small enough to hold in memory."""
    groups: list[list[Part]] = []
    for part in (part for part in parts if part.rows):
        if groups and sum(each.rows for each in groups[-1]) + part.rows <= most_rows:
            groups[-1].append(part)
        else:
            groups.append([part])
    return groups
