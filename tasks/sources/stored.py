"""A dataset's stored rows, to and from frames whose text is categories and whose times are UTC."""

from collections.abc import Iterable, Sequence

import pandas as pd
import pyarrow as pa

from warehouse.home import Home
from warehouse.manifest import Part
from warehouse.parquet import arrow_schema, read_arrow, write_part
from warehouse.schema import Table

# The column that tells apart the series of a dataset, each of which has its own span of time.
SERIES_COLUMN = {
    "yields": "maturity_months",
    "macro": "series",
    "daily": "symbol",
    "bars": "symbol",
    "events": "event",
}


def time_column(kind: str) -> str:
    return "bar_end" if kind == "bars" else "date"


def read_rows(
    home: Home, table: Table, parts: Iterable[Part], columns: Sequence[str] | None = None
) -> pd.DataFrame:
    """The rows less the dataset's name. Categories are in sorted order."""
    stored = read_arrow(home, table, parts, columns or table.names[1:])
    arrays = {name: _for_pandas(stored[name]) for name in stored.column_names}
    rows = pa.table(arrays).unify_dictionaries().to_pandas(use_threads=False)
    for name in rows.select_dtypes("category"):
        rows[name] = rows[name].cat.reorder_categories(rows[name].cat.categories.sort_values())
    return rows


def write_rows(
    home: Home, dataset: str, table: Table, rows: pd.DataFrame, partition: str | None = None
) -> Part:
    columns = [pa.repeat(dataset, len(rows))]
    columns += [pa.array(rows[name], from_pandas=True) for name in table.names[1:]]
    data = pa.table(columns, names=table.names).cast(arrow_schema(table))
    return write_part(home, table, data, partition)


def _for_pandas(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_string(column.type):
        return column.dictionary_encode()
    return column.cast(pa.timestamp("us")) if pa.types.is_temporal(column.type) else column
