"""Every table and view of the demo comes back equal from each kind of export."""

import json
import re
from datetime import datetime, timedelta
from hashlib import sha256

import pytest
from python_calamine import CalamineWorkbook

from termvol.warehouse.database import attached
from tests.exported import TO_POSTGRES, files, objects, parquet_table, postgres_table, sql
from tests.pipeline import ROOT, exhaustive


@pytest.fixture(scope="module")
def published_demo(demo):
    with attached(demo.home.database()) as connection:
        yield connection.execute("SET TimeZone = 'UTC'")


@pytest.fixture
def names(published_demo):
    return sorted({name for (name,) in published_demo.sql("SHOW TABLES").fetchall()} - {"copied"})


@pytest.fixture
def export(demo, project):
    """Exports from a home that has the demo's database alone, since other tests share the demo."""
    (project.folder / "data").mkdir()
    (project.folder / "data/termvol.duckdb").symlink_to(demo.home.database())

    def run(settings, tables=None):
        header = "" if settings.startswith("[") else "[exports.all]\n"
        listed = f"\ntables = {json.dumps(tables)}" if tables else ""
        result = project.configure(header + settings + listed).invoke("export")
        assert (result.returncode, result.stderr) == (0, "")

    return run


def assert_equal(connection, name, copy):
    """Compare the rows as sets with repeats, by their number and the sum of their hashes."""
    original = connection.sql(f"FROM {name}")
    assert copy.column_names == original.columns
    typed = zip(original.columns, original.types, strict=True)
    values = ", ".join(f'"{column}"::{kind}' for column, kind in typed)
    digest = f"SELECT count(*), sum(hash({values})) FROM "
    connection.register("copied", copy)
    assert connection.sql(digest + "copied").fetchall() == connection.sql(digest + name).fetchall()


def assert_files_equal(connection, names, contents):
    index = json.loads(contents.pop("run.json"))
    assert [(index["run_id"],)] == connection.sql("SELECT run_id FROM publication").fetchall()
    assert sorted(contents) == sorted(f"{name}.parquet" for name in names)
    for name in names:
        content = contents[index["tables"][name]["file"]]
        copy = parquet_table(content)
        assert_equal(connection, name, copy)
        assert index["tables"][name]["rows"] == copy.num_rows
        assert index["tables"][name]["sha256"] == sha256(content).hexdigest()


def test_from_a_folder_which_by_default_has_all_but_the_bars(
    published_demo, names, export, project
):
    export('to = "out"')
    names.remove("bars")
    assert_files_equal(published_demo, names, files(project.folder / "out"))


def test_from_a_bucket(published_demo, names, export, bucket, s3_server):
    export(f'to = "{bucket}"', names)
    assert_files_equal(published_demo, names, objects(s3_server.store(bucket)))


def test_from_postgresql(published_demo, names, export, database):
    export(TO_POSTGRES, names)
    for name in names:
        assert_equal(published_demo, name, postgres_table(database, name))


def as_excel_holds(value):
    match value:
        case None:
            return ""
        case float():
            return float(f"{value:.16g}")
        case datetime():
            return value.replace(tzinfo=None)
    return value


@pytest.mark.parametrize("most_rows", [1_500, exhaustive(1_048_575)])
def test_from_a_workbook(published_demo, names, export, project, most_rows):
    small = [name for name in names if len(published_demo.sql(f"FROM {name}")) <= most_rows]
    assert len(small) > 20
    export('to = "all.xlsx"', small)
    book = CalamineWorkbook.from_path(project.folder / "all.xlsx")
    assert book.sheet_names == [*small, "About"]
    for name in small:
        header, *rows = book.get_sheet_by_name(name).to_python()
        original = published_demo.sql(f"FROM {name}")
        assert header == original.columns
        expected = [list(map(as_excel_holds, row)) for row in original.fetchall()]
        assert sorted(map(comparable, rows)) == sorted(map(comparable, expected)), name


def comparable(row):
    """A workbook has one type of number, and its times are read to the millisecond."""

    def text(value):
        if isinstance(value, datetime):
            return f"{value + timedelta(microseconds=500):%F %T.%f}"[:-3]
        return repr(float(value) + 0 if type(value) in (int, float) else value)

    return list(map(text, row))


def test_the_recipe_for_a_dashboard(published_demo, export, database, monkeypatch):
    monkeypatch.setenv("WAREHOUSE_URL", database)
    page = (ROOT / "docs/tasks/connect-our-databases.md").read_text()
    export(re.search(r"\[exports.dashboard\].*?\n\n", page, re.S)[0])
    count = "SELECT count(*) FROM termvol.outlook"
    assert sql(database, count) == [(len(published_demo.sql("FROM outlook")),)] != [(0,)]
