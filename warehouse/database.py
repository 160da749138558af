"""Builds the DuckDB file that a manifest describes."""

import glob
import shutil
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path

import duckdb

from termvol.warehouse.home import Home
from termvol.warehouse.integrity import require_intact
from termvol.warehouse.manifest import Manifest, Version
from termvol.warehouse.revision_history import revisions_of_kept_runs
from termvol.warehouse.schema import Table, View
from termvol.warehouse.scratch import scratch_folder
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.inputs import BARS, REVISION_HISTORY
from termvol.warehouse.tables.results import TERMS
from termvol.warehouse.terms import STORED_IN, Term, published_terms
from termvol.warehouse.views import MACRO_AS_OF, TODAY, VIEWS

MEMORY_TO_BUILD, MOST_THREADS = "500MB", 4
TABLES_AT_ONCE, MOST_ROWS_OF_A_SMALL_TABLE = 2, 1_000_000
NO_DOWNLOADS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}


def literal(text: object) -> str:
    """Text as an SQL string, for statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


@contextmanager
def attached(database: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """The file as it is now, read-only.

    Connecting to it by name would share the settings, and the run, of a connection that the
    process has open, as a notebook may.
    """
    with duckdb.connect(config=NO_DOWNLOADS) as connection:
        connection.execute(f"ATTACH {literal(database)} AS termvol (READ_ONLY); USE termvol")
        yield connection


def build_database(
    home: Home, manifest: Manifest, terms: Sequence[Term], path: Path, built_at: datetime
) -> None:
    with (
        _place_to_build(path) as place,
        scratch_folder() as spill,
        duckdb.connect(config=NO_DOWNLOADS) as connection,
    ):
        connection.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
        # DuckDB would otherwise keep what it writes, up to most of the machine's memory.
        connection.execute(
            f"SET memory_limit = '{MEMORY_TO_BUILD}'; SET temp_directory = {literal(spill)};"
            f"SET threads = least(current_setting('threads'), {MOST_THREADS})"
        )
        # The oldest storage format, because DuckDB 1.x clients cannot open a newer one.
        connection.execute(f"ATTACH {literal(place)} AS termvol (STORAGE_VERSION 'v1.0.0')")
        _copy_tables(connection, home, manifest)
        connection.execute("USE termvol; BEGIN")
        connection.execute(f"CREATE VIEW bars AS {_select(home, manifest, BARS)}")
        for table in TABLES.values():
            _add_comments(connection, "VIEW" if table is BARS else "TABLE", table)
        _fill_derived_tables(connection, home, manifest, built_at)
        _fill_revisions(connection, home, manifest)
        _fill_terms(connection, terms)
        for view in VIEWS:
            sql = view.sql.replace(TODAY, f"DATE '{home.today}'") if home.today else view.sql
            connection.execute(f"CREATE VIEW {view.name} AS {sql}")
            _add_comments(connection, "VIEW", view)
        connection.execute(MACRO_AS_OF)
        connection.execute("COMMIT; CHECKPOINT termvol")


@contextmanager
def views_of(
    home: Home, manifest: Manifest, only: Sequence[str] = ()
) -> Iterator[duckdb.DuckDBPyConnection]:
    """A run's tables but `bars`, read from its files in place, for a few queries of an old run.

    The tables that publishing fills are empty. Raises a WarehouseError if a file is damaged.
    `only` names the tables that are needed, and leaves out the others and the views.
    """
    tables = [TABLES[name] for name in only or TABLES if name != BARS.name]
    require_intact(home, [part for table in tables for part in manifest.parts_of(table.name)])
    with duckdb.connect(config=NO_DOWNLOADS) as connection:
        connection.execute("SET GLOBAL TimeZone = 'UTC'; SET temp_directory = ''")
        connection.execute("ATTACH ':memory:' AS termvol; USE termvol")  # as the published file is
        for table in tables:
            connection.execute(f"CREATE VIEW {table.name} AS {_select(home, manifest, table)}")
        for view in () if only else VIEWS:
            connection.execute(f"CREATE VIEW {view.name} AS {view.sql}")
        yield connection


@contextmanager
def tables_of(
    home: Home, version: Version, names: Sequence[str], as_of: date | None = None
) -> Iterator[duckdb.DuckDBPyConnection]:
    """Some tables of one dataset or study, read from its files in place."""
    manifest = Manifest(log=version.parts, as_of=as_of)
    with duckdb.connect(config=NO_DOWNLOADS) as connection:
        connection.execute("SET TimeZone = 'UTC'; SET temp_directory = ''")
        connection.execute("SET enable_progress_bar = false")
        for name in names:
            connection.execute(f"CREATE VIEW {name} AS {_select(home, manifest, TABLES[name])}")
        yield connection


@contextmanager
def _place_to_build(path: Path) -> Iterator[Path]:
    """DuckDB can read a/b?c/file but not write it, for it would keep its log at a/b.wal?c/file."""
    if "?" not in str(path):
        yield path
        return
    with scratch_folder() as folder:
        yield folder / path.name
        shutil.copyfile(folder / path.name, path)


def _copy_tables(connection: duckdb.DuckDBPyConnection, home: Home, manifest: Manifest) -> None:
    """DuckDB shares only a large table among its threads, so small ones are copied side by side."""
    rows = {
        table: sum(part.rows for part in manifest.parts_of(table.name))
        for table in TABLES.values()
        if table is not BARS
    }

    def copy(table: Table) -> None:
        with connection.cursor() as cursor:
            cursor.execute("SET enable_progress_bar = false")
            cursor.execute(f"CREATE TABLE termvol.{table.name} AS {_select(home, manifest, table)}")

    longest_first = sorted(rows, key=lambda table: -rows[table])
    for table in longest_first:
        if rows[table] > MOST_ROWS_OF_A_SMALL_TABLE:  # which may take all of the memory
            copy(table)
    small = [table for table in longest_first if rows[table] <= MOST_ROWS_OF_A_SMALL_TABLE]
    with ThreadPoolExecutor(TABLES_AT_ONCE) as threads:
        list(threads.map(copy, small))


def _select(home: Home, manifest: Manifest, table: Table) -> str:
    parts = manifest.parts_of(table.name)
    nulls = ", ".join(f'CAST(NULL AS {c.type}) AS "{c.name}"' for c in table.columns)
    empty = f"SELECT {nulls} WHERE false"
    if not parts:
        return empty
    files = ", ".join(literal(glob.escape(str(home.root / part.path))) for part in parts)
    known = _known_by(table, manifest.as_of)
    if table is BARS:
        return f"SELECT * FROM read_parquet([{files}], hive_partitioning = false){known}"
    # A column that was appended to a table is null for the files of an earlier release.
    rows = f"read_parquet([{files}], hive_partitioning = false, union_by_name = true)"
    return f"{empty} UNION ALL BY NAME SELECT * FROM {rows}{known}"


def _known_by(table: Table, as_of: date | None) -> str:
    if as_of is None or table.known_on is None:
        return ""
    # A row with no date, as of a book that was always held, is known on every day.
    always = f" OR {table.known_on} IS NULL" if table.column(table.known_on).nullable else ""
    return f" WHERE {table.known_on} < TIMESTAMPTZ '{as_of} 23:59:59.999999+00'{always}"


def _fill_derived_tables(
    connection: duckdb.DuckDBPyConnection, home: Home, manifest: Manifest, built_at: datetime
) -> None:
    connection.execute(
        "INSERT INTO bars_extent SELECT dataset, count(*), min(bar_end)::DATE, max(bar_end)::DATE "
        "FROM bars GROUP BY dataset"
    )
    connection.execute(
        "INSERT INTO publication VALUES (?, ?, ?, ?, ?, ?)",
        [
            manifest.run_id,
            manifest.as_of,
            manifest.format_version,
            manifest.digest,
            str(home.root),
            built_at,
        ],
    )
    connection.execute(
        "UPDATE runs SET rolled_back = as_of IS NULL AND status <> 'interrupted' "
        "AND (run_id > ? OR list_contains(?::VARCHAR[], run_id))",
        [manifest.run_id, list(manifest.rolled_back)],
    )
    if manifest.as_of:
        connection.execute(
            "UPDATE macro SET known_until = NULL WHERE known_until > ?", [manifest.as_of]
        )
        connection.execute(
            "DELETE FROM events WHERE date > ? AND ends_with(event, '_unscheduled')",
            [manifest.as_of],
        )


def _fill_revisions(connection: duckdb.DuckDBPyConnection, home: Home, manifest: Manifest) -> None:
    """Derive `revisions` from the history, or the history from what an earlier release stored."""
    if manifest.parts_of(REVISION_HISTORY.name):
        connection.execute("""
            DELETE FROM revisions;
            INSERT INTO revisions SELECT * EXCLUDE (run_id) FROM revision_history
            WHERE dataset IN (SELECT dataset FROM datasets)
                AND run_id NOT IN (SELECT run_id FROM runs WHERE rolled_back)
            QUALIFY run_id = max(run_id) OVER (PARTITION BY dataset, series, date)
            ORDER BY dataset, series, date
        """)
    elif manifest.as_of is None:
        connection.from_arrow(revisions_of_kept_runs(home, manifest)).insert_into(
            "revision_history"
        )


def _fill_terms(connection: duckdb.DuckDBPyConnection, declared: Sequence[Term]) -> None:
    """Terms are in no manifest, so that a run of an earlier release gets them too."""
    stored = {
        kind: [
            name
            for (name,) in connection.execute(f"SELECT DISTINCT {column} FROM {table}").fetchall()
        ]
        for kind, (table, column) in STORED_IN.items()
    }
    terms = published_terms(declared, stored)
    columns = [[getattr(term, name) for term in terms] for name in TERMS.names]
    connection.execute(
        "INSERT INTO terms SELECT unnest(?), unnest(?), unnest(?), unnest(?)", columns
    )


def _add_comments(connection: duckdb.DuckDBPyConnection, kind: str, table: Table | View) -> None:
    statements = [f"COMMENT ON {kind} {table.name} IS {literal(table.comment)}"]
    statements += [
        f'COMMENT ON COLUMN {table.name}."{column.name}" IS {literal(column.comment)}'
        for column in table.columns
    ]
    connection.execute(";".join(statements))
