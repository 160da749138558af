"""A query on a DuckDB file, which is attached read-only, with no way to any other file."""

import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pyarrow as pa

from termvol.tasks.errors import TransientError, UpdateError
from termvol.tasks.sources.queries.statement import (
    decimals_as_floats,
    first_line,
    not_read_only,
    numbered,
    require_distinct,
)
from termvol.warehouse.database import NO_DOWNLOADS
from termvol.warehouse.scratch import scratch_folder

BATCH_ROWS = 100_000
MEMORY = "1GB"  # a larger sort or join goes on in a scratch folder
_AS_THEY_ARE = re.compile(
    r"U?(TINYINT|SMALLINT|INTEGER|BIGINT)|FLOAT|DOUBLE|BOOLEAN|BLOB|DECIMAL.*"
)
_RESERVED = ("memory", "main", "temp", "system", "")


def check(path: Path, query: str) -> None:
    with _read_only(path) as database:
        _selecting(database, query)


def batches(path: Path, query: str) -> Generator[pa.RecordBatch, None, None]:
    with _read_only(path) as database:
        names, selection = _selecting(database, query)
        for batch in database.sql(selection).to_arrow_reader(BATCH_ROWS):
            columns = [
                decimals_as_floats(column) if pa.types.is_decimal(column.type) else column
                for column in batch.columns
            ]
            yield pa.record_batch(columns, names=names)


@contextmanager
def _read_only(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    # Its views may call the database by the name that DuckDB gives it.
    stem = path.name.partition(".")[0].replace('"', '""')
    alias = f"{stem}_db" if stem.lower() in _RESERVED else stem
    file = str(path.resolve()).replace("'", "''")
    with scratch_folder() as scratch:
        config = NO_DOWNLOADS | {"memory_limit": MEMORY, "temp_directory": str(scratch)}
        try:
            with duckdb.connect(config=config) as database:
                database.execute(
                    f"""ATTACH '{file}' AS "{alias}" (READ_ONLY); USE "{alias}";
                    SET TimeZone = 'UTC'; SET enable_progress_bar = false;
                    SET enable_external_access = false; SET lock_configuration = true"""
                )
                yield database
        except (duckdb.Error, OSError, pa.ArrowException) as error:
            raise _explained(path, first_line(error)) from None


def _explained(path: Path, cause: str) -> UpdateError:
    if "Could not set lock" in cause:
        return TransientError(
            f"{path.name} is open for writing in another process, and DuckDB then lets nobody "
            "read it. Close it there, or open it read-only."
        )
    if re.search(r"Permission Error|in the \w+ extension|Missing Extension", cause):
        return not_read_only(f"it needs another file, an extension or the network ({cause})")
    if "read-only" in cause or "data-modifying" in cause:
        return not_read_only()
    return UpdateError(f"query on {path.name}: {cause}.")


def _selecting(database: duckdb.DuckDBPyConnection, query: str) -> tuple[list[str], str]:
    """Compile the query. Give its columns' names, and a query for them in types that are read."""
    if [each.type for each in database.extract_statements(query)] != [duckdb.StatementType.SELECT]:
        if re.search(r"\bpivot\b", query, re.IGNORECASE):
            raise not_read_only("a PIVOT creates a type unless IN lists its columns")
        raise not_read_only()
    described = database.execute(f"DESCRIBE {query}").fetchall()
    names = [name for name, *_ in described]
    require_distinct(names)
    columns = (_readable(f"c{number}", kind) for number, (_, kind, *_) in enumerate(described))
    return names, f"SELECT {', '.join(columns)} FROM {numbered(query, len(names))}"


def _readable(column: str, kind: str) -> str:
    """Write a column as a number, a date, or else the text that a CSV export would have."""
    if kind.endswith("]"):  # a list
        return f"{column}::VARCHAR"
    if kind.startswith(("DATE", "TIMESTAMP")):
        return f"CASE WHEN isfinite({column}) THEN {column} END"
    return column if _AS_THEY_ARE.fullmatch(kind) else f"{column}::VARCHAR"
