"""A dataset's stored rows, to and from frames whose text is categories and whose times are UTC."""

from collections.abc import Iterable, Sequence

import pandas as pd
import pyarrow as pa

from tasks.sources.evidence import SERIES_KEYS
from tasks.sources.revisions import series_names
from warehouse.home import Home
from warehouse.manifest import Part
from warehouse.parquet import arrow_schema, read_arrow, write_part
from warehouse.schema import Table

# The column that settings such as `symbols` choose by.
SERIES_COLUMN = {
    "yields": "maturity_months",
    "macro": "series",
    "daily": "symbol",
    "bars": "symbol",
    "events": "event",
}


def time_column(kind: str) -> str:
    return "bar_end" if kind == "bars" else "date"


def series_of(kind: str, rows: pd.DataFrame) -> pd.Series:
    """Each row's series, as a category that messages can name. Each has its own span of time."""
    groups = rows.groupby(SERIES_KEYS[kind], observed=True)
    names = series_names(kind, groups.size().index.to_frame(index=False))
    codes, distinct = pd.factorize(names)
    return pd.Series(pd.Categorical.from_codes(codes[groups.ngroup()], distinct), rows.index)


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
