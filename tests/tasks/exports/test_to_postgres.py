"""Exports to a real PostgreSQL server."""

import math
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime
from uuid import uuid4

import pytest

from termvol.flows.settings import load_exports
from termvol.tasks.exports import postgres
from termvol.tasks.exports.access import problems_exporting
from termvol.tasks.exports.export import export_published
from termvol.warehouse.tables import TABLES
from tests.exported import SMALL, TO_POSTGRES, configure, publish, sql
from tests.pipeline import Project, wait_for
from tests.servers import PASSWORD, connect

NEW_ROWS = [("b", "2020-02-29", 2, 1.5)] * 2
STATE = "SELECT run_id, (SELECT count(*) FROM out.series) FROM out.publication"
WAITING = "SELECT count(*) FROM pg_locks WHERE NOT granted"


@pytest.fixture
def exported(project, database):
    """The run `old` is exported, and `new` is published."""
    assert configure(publish(project, "old"), TO_POSTGRES + SMALL).invoke("export").returncode == 0
    return publish(project, "new", NEW_ROWS)


def problems(project):
    return problems_exporting(load_exports(project.config)["copy"], project.folder)


def export_in_place(project):
    export = load_exports(project.config)["copy"]
    return export_published(project.home, "copy", export, project.folder)


def test_odd_values_and_names_come_back(project, database):
    rows = [
        ("a\0b 'é' \\N", "1871-01-31", 2**62, "inf"),
        ("", None, None, "-inf"),
        (None, None, 3, "nan"),
    ]
    settings = 'connection_env = "TEST_DATABASE"\nschema = "My \\"odd\\" \'one\' \\\\ $1"'
    configure(publish(project, "r", rows), settings + SMALL)
    assert [project.invoke("export").stderr for _ in range(2)] == ["", ""]
    schema = '"My ""odd"" \'one\' \\ $1"'
    first, second, third = sql(
        database, f"SELECT name, date, horizon, lower, upper, value FROM {schema}.series"
    )
    assert first == ("a␀b 'é' \\N", date(1871, 1, 31), 2**62, 1.25, None, math.inf)
    assert second == ("", None, None, 1.25, None, -math.inf)
    assert third[0] is None and math.isnan(third[-1])
    built_at = datetime(2024, 3, 10, 6, 30, tzinfo=UTC)
    assert sql(database, f"SELECT built_at FROM {schema}.publication") == [(built_at,)]


def test_what_a_user_added_survives_and_a_new_column_is_added(exported, database):
    sql(
        database,
        "CREATE VIEW mine AS SELECT name FROM out.series; CREATE INDEX i ON out.series (date);"
        "GRANT SELECT ON out.series TO PUBLIC; ALTER TABLE out.series ADD note int DEFAULT 7;"
        "ALTER TABLE out.series DROP horizon",
    )
    assert "2 tables, 3 rows" in exported.invoke("export").stdout
    assert sql(database, "SELECT * FROM mine") == [("b",), ("b",)]
    assert sql(database, "SELECT DISTINCT horizon, value, note FROM out.series") == [(2, 1.5, 7)]
    kept = """SELECT to_regclass('out.i') IS NOT NULL, obj_description('out.series'::regclass),
        has_table_privilege('public', 'out.series', 'SELECT'),
        col_description('out.series'::regclass, 1)"""
    series = TABLES["series"]
    assert sql(database, kept) == [(True, series.comment, True, series.columns[0].comment)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            "ALTER TABLE out.publication RENAME TO p; CREATE TABLE out.publication AS TABLE out.p",
            'termvol did not create "publication"',
        ),
        ("ALTER TABLE out.series ALTER value TYPE bigint", '"value" is bigint'),
    ],
)
def test_a_table_that_is_not_as_termvol_made_it_is_refused(exported, database, change, cause):
    sql(database, change)
    result = exported.invoke("export")
    assert result.returncode == 1 and cause in result.stderr
    assert [f"copy: {problem}\n" for problem in problems(exported)] == [result.stderr]
    assert sql(database, STATE) == [("old", 1)]


def test_a_lock_ends_the_export_with_its_cause(exported, database, monkeypatch):
    monkeypatch.setattr(postgres, "SECONDS_FOR_A_LOCK", 0.1)
    with connect(database) as other, other.cursor() as cursor:
        cursor.executescript("BEGIN; LOCK out.publication IN SHARE MODE")
        assert "has held a lock" in exported.invoke("export").stderr
    assert sql(database, STATE) == [("old", 1)]


def test_a_server_that_stops_in_mid_export_keeps_the_old_run(exported, database, postgres_server):
    other = connect(database)
    other.cursor().executescript("BEGIN; LOCK out.publication IN SHARE MODE")
    with ThreadPoolExecutor() as threads:
        export = threads.submit(exported.invoke, "export")
        wait_for(lambda: sql(database, WAITING) == [(1,)], 20, every=0.02)  # series is replaced
        assert sql(database, STATE) == [("old", 1)]  # and no reader waits
        postgres_server.stop()
    try:
        down = exported.invoke("export")
    finally:
        postgres_server.start()
        other.close()
    for result in (export.result(), down):
        assert result.returncode == 1
        assert result.stderr.startswith("copy: PostgreSQL") and result.stderr.count("\n") == 1
    assert sql(database, STATE) == [("old", 1)]
    assert exported.invoke("export").returncode == 0
    assert sql(database, STATE) == [("new", 2)]


def test_two_exporters_take_turns(exported, database, tmp_path):
    second = configure(publish(Project(tmp_path / "b"), "other", NEW_ROWS * 2), TO_POSTGRES + SMALL)
    name = database.rpartition("/")[2]
    sql(database, f"ALTER DATABASE {name} SET default_transaction_isolation = 'repeatable read'")
    with ThreadPoolExecutor() as threads, connect(database) as other, other.cursor() as cursor:
        cursor.executescript("BEGIN; LOCK out.publication IN SHARE MODE")
        exports = []
        for project in (exported, second):
            exports.append(threads.submit(export_in_place, project))
            wait_for(lambda: sql(database, WAITING) == [(len(exports),)], 20, every=0.02)
    assert [export.result().rows for export in exports] == [3, 5]
    assert sql(database, STATE) == [("other", 4)]


def test_a_check_changes_nothing_and_finds_missing_rights(project, database, monkeypatch):
    configure(publish(project, "r"), TO_POSTGRES + SMALL)
    assert problems(project) == []
    assert sql(database, "SELECT to_regnamespace('out') IS NULL") == [(True,)]

    user = f"u{uuid4().hex}"
    sql(database, f"CREATE USER {user} PASSWORD '{PASSWORD}'")
    monkeypatch.setenv("TEST_DATABASE", database.replace("termvol:", f"{user}:"))
    assert "permission denied for database" in problems(project)[0]
    sql(database, f"CREATE SCHEMA out; GRANT ALL ON SCHEMA out TO {user}")
    assert problems(project) == []
    assert project.invoke("export").returncode == 0
    sql(database, "ALTER TABLE out.series OWNER TO termvol")
    assert 'must own "series"' in problems(project)[0]

    monkeypatch.setenv("TEST_DATABASE", database.replace(PASSWORD, "not-the-password"))
    [problem] = problems(project)
    assert "password authentication failed" in problem and "not-the-password" not in problem
