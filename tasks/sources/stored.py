"""A dataset's stored rows, to and from frames whose text is categories and whose times are UTC."""

from collections.abc import Iterable

import pandas as pd
import pyarrow as pa

from termvol.tasks.sources.quality_metrics import SERIES_KEYS
from termvol.tasks.sources.revisions import series_names
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Part
from termvol.warehouse.parquet import arrow_schema, write_pieces
from termvol.warehouse.schema import Table
from termvol.warehouse.symbol_ranges import EVERY_SYMBOL, SymbolRange, read_among
from termvol.warehouse.tables.inputs import EVENT_DEFAULTS, EVENTS

# The column that settings such as `symbols` choose by.
SERIES_COLUMN = {
    "yields": "maturity_months",
    "macro": "series",
    "daily": "symbol",
    "bars": "symbol",
    "events": "event",
    "bonds": "bond",
    "outside_forecasts": "forecaster",
    "holdings": "position",
}


def series_of(kind: str, rows: pd.DataFrame) -> pd.Series:
    """Name each row's series, as a category: a maturity, or a symbol and field, and so on."""
    groups = rows.groupby(SERIES_KEYS[kind], observed=True)
    names = series_names(kind, groups.size().index.to_frame(index=False))
    codes, distinct = pd.factorize(names)
    return pd.Series(pd.Categorical.from_codes(codes[groups.ngroup()], distinct), rows.index)


def read_rows(
    home: Home, table: Table, parts: Iterable[Part], among: SymbolRange = EVERY_SYMBOL
) -> pd.DataFrame:
    """Read stored rows without the dataset's name. Categories are in sorted order."""
    stored = read_among(home, table, parts, among, table.names[1:])
    arrays = {name: _for_pandas(stored[name]) for name in stored.column_names}
    for name, default in EVENT_DEFAULTS.items() if table is EVENTS else ():
        arrays[name] = _for_pandas(stored[name].fill_null(default))
    rows = pa.table(arrays).unify_dictionaries().to_pandas(use_threads=False)
    for name in rows.select_dtypes("category"):
        rows[name] = rows[name].cat.reorder_categories(rows[name].cat.categories.sort_values())
    return rows


def write_rows(
    home: Home, dataset: str, table: Table, rows: pd.DataFrame, partition: str | None = None
) -> Part:
    return write_frames(home, dataset, table, [rows], partition)


def write_frames(
    home: Home, dataset: str, table: Table, frames: Iterable[pd.DataFrame], partition: str | None
) -> Part:
    """Write the frames as one part, holding only one of them in memory at a time."""
    schema = arrow_schema(table)

    def typed(rows: pd.DataFrame) -> pa.Table:
        columns = [pa.repeat(dataset, len(rows))]
        columns += [pa.array(rows[name], from_pandas=True) for name in table.names[1:]]
        return pa.table(columns, names=table.names).cast(schema)

    return write_pieces(home, table, schema, map(typed, filter(len, frames)), partition)


def _for_pandas(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_string(column.type):
        return column.dictionary_encode()
    return column.cast(pa.timestamp("us")) if pa.types.is_temporal(column.type) else column
