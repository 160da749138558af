"""Runs one SELECT on what is published, with no way to write."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import duckdb

from termvol.warehouse.database import attached, literal
from termvol.warehouse.errors import DamagedDatabase, QueryError, WarehouseError
from termvol.warehouse.home import Home

_SIGNS_OF_DAMAGE = ("Corrupt database", "Could not read enough bytes", "not a valid DuckDB")


@contextmanager
def open_published(home: Home, database: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection that can reach no file but the bars behind the view.

    A cursor of it must first `USE termvol`.
    """
    bars = str(home.root / "parquet" / "bars")
    with _explained(), attached(database) as connection:
        connection.execute(
            "SET GLOBAL TimeZone = 'UTC'; SET temp_directory = '';"
            f"SET allowed_directories = [{literal(bars)}, {literal(glob.escape(bars))}];"
            "SET enable_external_access = false; SET lock_configuration = true"
        )
        yield connection


def select(
    connection: duckdb.DuckDBPyConnection, sql: str
) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """The query's column names, and its rows as they arrive."""
    statements = connection.extract_statements(sql)
    if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
        found = ", ".join(statement.type.name for statement in statements) or "nothing"
        raise QueryError(f"A query is one SELECT statement, and this is: {found}.")
    connection.execute(statements[0])
    batches = iter(partial(connection.fetchmany, 10_000), [])
    first = next(batches, [])  # so that most errors come before any output
    columns = [column[0] for column in connection.description]
    return columns, chain(first, chain.from_iterable(batches))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except duckdb.Error as error:
        if any(sign in str(error) for sign in _SIGNS_OF_DAMAGE):
            raise DamagedDatabase(str(error)) from None
        is_storage = isinstance(error, duckdb.IOException)
        raise (WarehouseError if is_storage else QueryError)(str(error)) from None
