"""A query on PostgreSQL, in a read-only transaction that is never committed."""

import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import pyarrow as pa

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.queries.statement import (
    decimals_as_floats,
    not_read_only,
    numbered,
    require_distinct,
)
from termvol.tasks.stores.postgres import connection

if TYPE_CHECKING:
    from adbc_driver_manager.dbapi import Cursor

_AS_THEY_ARE = ("smallint", "integer", "bigint", "real", "double precision", "boolean", "bytea")
_DECIMALS = ("numeric", "money")  # money would arrive as a whole number of cents
_WRITES = re.compile(r"read-only transaction|read-write mode|data-modifying statement")


def check(variable: str, query: str) -> None:
    with _read_only(variable) as cursor:
        selection = _selecting(query, _column_types(cursor, query))
        cursor.adbc_statement.set_options(**{"adbc.postgresql.use_copy": "false"})
        cursor.execute(f"EXPLAIN {selection}")
        if any(re.match(r"\W*LockRows", line) for (line,) in cursor.fetchall()):
            raise not_read_only("it would lock rows")


def batches(variable: str, query: str) -> Generator[pa.RecordBatch, None, None]:
    with _read_only(variable) as cursor:
        types = _column_types(cursor, query)
        cursor.execute(_selecting(query, types))
        for batch in cursor.fetch_record_batch():
            columns = [
                decimals_as_floats(getattr(column, "storage", column))
                if kind in _DECIMALS
                else column
                for column, kind in zip(batch.columns, types.values(), strict=True)
            ]
            yield pa.record_batch(columns, names=list(types))


@contextmanager
def _read_only(variable: str) -> Iterator["Cursor"]:
    try:
        with connection(variable) as server:
            cursor = server.cursor()
            try:
                cursor.execute("SET TRANSACTION READ ONLY")
                yield cursor
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
                raise OSError(error) from None  # the server's, in the midst of the stream
            finally:
                with suppress(server.Error):
                    cursor.close()
    except UpdateError as error:
        if _WRITES.search(str(error)):
            raise not_read_only() from None
        raise


def _column_types(cursor: "Cursor", query: str) -> dict[str, str]:
    """Give each column's type by its name, without running the query."""
    # The server takes only one whole statement here, which so cannot reach out of its brackets.
    names = cursor.adbc_execute_schema(query).names
    if not names:
        raise not_read_only("it gives no columns")
    require_distinct(names)
    # COALESCE turns a domain into the type beneath it.
    types = ", ".join(f"pg_typeof(COALESCE(c{n}, NULL))::text" for n in range(len(names)))
    no_rows = f"SELECT * FROM {numbered(query, len(names))} LIMIT 0"
    cursor.execute(f"SELECT {types} FROM (SELECT) AS one LEFT JOIN ({no_rows}) AS result ON true")
    [row] = cursor.fetchall()
    return dict(zip(names, row, strict=True))


def _selecting(query: str, types: dict[str, str]) -> str:
    columns = (_readable(f"c{number}", kind) for number, kind in enumerate(types.values()))
    return f"SELECT {', '.join(columns)} FROM {numbered(query, len(types))}"


def _readable(column: str, kind: str) -> str:
    """Write a column as a number, a date, or else the text that a CSV export would have."""
    if kind in _AS_THEY_ARE:
        return column
    if kind in _DECIMALS:
        return f"{column}::numeric"
    if kind in ("date", "timestamp with time zone", "timestamp without time zone"):
        return f"CASE WHEN isfinite({column}) THEN {column} END"
    return f"{column}::text"
