"""Runs one SELECT on what is published, with no way to write."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from warehouse.database import NO_DOWNLOADS, literal
from warehouse.errors import QueryError, WarehouseError
from warehouse.home import Home


@contextmanager
def open_published(home: Home, database: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """A read-only connection that can reach no file but the bars behind the view."""
    with duckdb.connect(database, read_only=True, config=NO_DOWNLOADS) as connection:
        connection.execute(
            "SET TimeZone = 'UTC'; SET enable_progress_bar = false;"
            f"SET allowed_directories = [{literal(home.root / 'parquet' / 'bars')}];"
            "SET enable_external_access = false; SET lock_configuration = true"
        )
        yield connection


def select(
    connection: duckdb.DuckDBPyConnection, sql: str
) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """The query's column names, and its rows as they arrive."""
    with _explained():
        statements = connection.extract_statements(sql)
        if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
            found = ", ".join(statement.type.name for statement in statements) or "nothing"
            raise QueryError(f"A query is one SELECT statement, and this is: {found}.")
        connection.execute(statements[0])

    def rows() -> Iterator[tuple[Any, ...]]:
        with _explained():
            while batch := connection.fetchmany(10_000):
                yield from batch

    return [column[0] for column in connection.description], rows()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except duckdb.IOException as error:
        raise WarehouseError(str(error)) from None
    except duckdb.Error as error:
        raise QueryError(str(error)) from None
