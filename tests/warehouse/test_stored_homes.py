"""A home that any release stored opens whole, and can be refreshed.

Run this module to store one for a new format: python -m tests.warehouse.test_stored_homes
"""

import json
import os
import tarfile
import tempfile
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from tests.models.yields.simulated import macro_levels
from tests.simulated import SMALL_SETTINGS, add_a_month, small_project
from warehouse.home import file_sha256
from warehouse.manifest import FORMAT_VERSION
from warehouse.tables import TABLES

HOMES = Path(__file__).with_name("stored_homes")
MORE_SETTINGS = """
[datasets.economy]
kind = "macro"
path = "economy.csv"

[datasets.news]
kind = "events"
path = "news.csv"

[studies.shapes]
kind = "curve_fit"
yields = "rates"
start = "2009-01"
"""


def contents(project, columns):
    """For each table, its number of rows and a digest of the given columns."""
    summaries = {}
    for table, names in columns.items():
        rows = ", ".join(f'"{name}"' for name in names)
        sql = f"""
            SELECT count(*) || ' ' || coalesce(md5(string_agg(text, ';' ORDER BY text)), '')
            FROM (SELECT concat_ws('|', {rows}) AS text FROM {table})
        """
        summaries[table] = project.value(sql)
    return summaries


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_home_opens_whole_and_keeps_its_history_through_a_refresh(version, project):
    with tarfile.open(HOMES / f"format-{version}.tar.xz") as archive:
        archive.extractall(project.folder, filter="data")
    stored = json.loads((project.folder / "expected.json").read_text())
    assert project.invoke("report").returncode == 0
    for expected in (stored["columns"], stored["contents"]):
        expected.pop("terms", None)  # it is made from today's code, and grows with it
    assert contents(project, stored["columns"]) == stored["contents"]
    assert project.undeclared_names() == []

    issued = "SELECT * FROM forecasts_issued WHERE run_id <= ? ORDER BY ALL"
    newest = project.value("SELECT max(run_id) FROM runs")
    before = project.query(issued, [newest])
    assert project.invoke("rollback").returncode == 0
    assert project.undeclared_names() == []
    assert project.refresh().failures == []
    assert project.query(issued, [newest]).equals(before)


def test_the_home_of_format_1_is_as_it_was_released():
    assert file_sha256(HOMES / "format-1.tar.xz") == (
        "4d55cb905c56596a12f8b28f7caffd64c819c0550588e910ac4a82999e909245"
    )


def test_a_database_that_lacks_a_newer_table_is_rebuilt_when_it_is_queried(published):
    database = published.home.database()
    built_at = database.stat().st_mtime
    database.chmod(0o644)
    with duckdb.connect(database) as connection:
        connection.execute("DROP TABLE terms")
    os.utime(database, (built_at, built_at))  # as if an earlier release had built it so
    answer = published.invoke("query", "SELECT unit FROM terms WHERE name = 'bias'")
    assert "percentage points" in answer.stdout


def store_a_home():
    with tempfile.TemporaryDirectory() as folder:
        project = small_project(folder).configure(SMALL_SETTINGS + MORE_SETTINGS)
        macro_levels(24, 3).round(2).to_csv(project.folder / "economy.csv", index_label="date")
        (project.folder / "news.csv").write_text("date,event\n2022-01-07,jobs\n2022-02-04,jobs\n")
        bars = pd.read_parquet(project.folder / "stocks.parquet").query("symbol == 'SIMULATED-A'")
        bars.head(5 * 78).to_parquet(project.folder / "stocks.parquet")
        project.refresh()
        add_a_month(project)
        columns = {name: table.names for name, table in TABLES.items() if name != "publication"}
        expected = {"columns": columns, "contents": contents(project, columns)}
        (project.folder / "expected.json").write_text(json.dumps(expected))
        # These name the machine that made them, and are made again.
        project.home.database().unlink()
        (project.home.root / "writer.txt").unlink()
        HOMES.mkdir(exist_ok=True)
        with tarfile.open(HOMES / f"format-{FORMAT_VERSION}.tar.xz", "x:xz") as archive:
            archive.add(folder, ".")


if __name__ == "__main__":
    store_a_home()
