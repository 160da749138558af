"""Reads the published database for an export, in bounded memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb

from termvol.tasks.errors import UpdateError
from termvol.warehouse.database import MOST_THREADS, attached, literal
from termvol.warehouse.home import Home
from termvol.warehouse.schema import Table, View
from termvol.warehouse.scratch import scratch_folder

MEMORY = "600MB"


class Source:
    """One published run. `scratch` is a folder for what is not yet in place."""

    def __init__(self, home: Home, connection: duckdb.DuckDBPyConnection, scratch: Path) -> None:
        self.connection, self.scratch, self._home = connection, scratch, home
        [(self.run_id,)] = connection.execute("SELECT run_id FROM publication").fetchall()
        self._published_at_start = home.last_published()

    def select(self, relation: Table | View, text: str = "{}") -> str:
        """Write the query for a relation's rows. `text` is SQL to apply to each column of text.

        Columns get their declared types, since a sum in a view is a HUGEINT, which only DuckDB has.
        One that is newer than the release that published the run is null.
        """
        described = self.connection.execute(f"DESCRIBE {relation.name}").fetchall()
        stored = {name for name, *_ in described}
        columns = []
        for column in relation.columns:
            value = quoted(column.name) if column.name in stored else "NULL"
            value = f"CAST({value} AS {column.type})"
            value = text.format(value) if column.type == "VARCHAR" else value
            columns.append(f"{value} AS {quoted(column.name)}")
        return f"SELECT {', '.join(columns)} FROM {relation.name}"

    def require_still_published(self) -> None:
        """Stop an export that has outlived the writer lock, as one on a timed-out thread may."""
        if self._home.last_published() != self._published_at_start:
            raise UpdateError(f"run {self.run_id} is no longer the published one.")


@contextmanager
def opened_source(home: Home) -> Iterator[Source]:
    with scratch_folder() as scratch, attached(home.database()) as connection:
        connection.execute(
            f"SET memory_limit = '{MEMORY}'; SET temp_directory = {literal(scratch / 'spill')};"
            f"SET threads = least(current_setting('threads'), {MOST_THREADS});"
            "SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false"
        )
        yield Source(home, connection, scratch)


def quoted(name: str) -> str:
    """Quote a name for DuckDB or PostgreSQL."""
    return '"' + name.replace('"', '""') + '"'
