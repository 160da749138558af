"""Opens what a project has published, for a person to query."""

from datetime import date
from os import PathLike
from pathlib import Path

import duckdb

from termvol.flows.config_file import SettingsError, find_home
from termvol.hashing import content_hash
from termvol.tasks.studies.terms import declared_terms
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home
from termvol.warehouse.kept_runs import open_run
from termvol.warehouse.publish import current_database
from termvol.warehouse.query import open_published


def connect(
    config: str | PathLike[str] = "termvol.toml",
    as_of: date | str | None = None,
    run: str | None = None,
) -> duckdb.DuckDBPyConnection:
    """A read-only DuckDB connection to the database that these settings have published.

    With `as_of`, it is to the database of `refresh` as of that day. With `run`, it is to what
    that kept run published.
    """
    day = date.fromisoformat(str(as_of)[:10]) if as_of else None
    home = home_to_read(Path(config), day, run)
    database = published_database(home, day)
    connection = duckdb.connect(database, read_only=True)
    # DuckDB gives a process the file that it has open already, even if that has been replaced.
    with open_published(home, database) as newest:
        is_current = _run_of(connection) == _run_of(newest)
    if not is_current:
        connection.close()
        raise WarehouseError(
            f"{database} has a newer run than an open connection of this process sees. "
            "Close that connection, and connect again."
        )
    connection.execute("SET TimeZone = 'UTC'")
    return connection


def home_to_read(config: Path, as_of: date | None, run: str | None) -> Home:
    """Find the home as it is, or as a kept run left it."""
    home = find_home(config)
    if run is None:
        return home
    if as_of:
        raise SettingsError("Name a run or an as-of date, not both.")

    def temporary_folder() -> Path:
        from termvol.models.compiled_cache import private_folder  # slow, and rarely needed

        return private_folder() / "kept" / content_hash(str(home.root))

    return open_run(home, run, temporary_folder)


def published_database(home: Home, as_of: date | None) -> Path:
    """Return the database's path. The live one is rebuilt first if it differs from the manifest."""
    if as_of is None:
        return current_database(home, declared_terms())
    if not home.database(as_of).exists():
        raise WarehouseError(f"Run termvol refresh --as-of {as_of} first.")
    return home.database(as_of)


def _run_of(connection: duckdb.DuckDBPyConnection) -> object:
    return connection.execute("SELECT run_id FROM publication").fetchone()
