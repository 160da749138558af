"""A home that any release stored opens whole, and can be refreshed.

To store one, name it after its format or its release, and never make it again:
python -m tests.warehouse.test_stored_homes NAME
"""

import json
import os
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from termvol.hashing import file_sha256
from termvol.warehouse.manifest import FORMAT_VERSION
from termvol.warehouse.tables import TABLES
from tests.models.yields.simulated import macro_levels
from tests.simulated import SMALL_SETTINGS, add_a_month, small_project, write_yields, yields

HOMES = Path(__file__).with_name("stored_homes")
STORED = [*(f"format-{version}" for version in range(1, FORMAT_VERSION + 1)), "14ac894"]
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


def unpack(name, project):
    with tarfile.open(HOMES / f"{name}.tar.xz") as archive:
        archive.extractall(project.folder, filter="data")


@pytest.mark.parametrize("name", STORED)
def test_a_stored_home_opens_whole_and_keeps_its_history_through_a_refresh(name, project):
    unpack(name, project)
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


def test_kept_rows_and_a_rollback_outlast_an_upgrade(project):
    unpack("14ac894", project)
    assert project.refresh().failures == []
    assert "2005-01-31" in (project.folder / "rates.csv").read_text().splitlines()[1]
    stored = project.query("SELECT yield_pct FROM yields ORDER BY date, maturity_months")
    assert stored["yield_pct"].tolist() == yields("2010-03").to_numpy().ravel().tolist()
    flags = project.query("SELECT rolled_back FROM runs ORDER BY run_id")["rolled_back"]
    assert flags.tolist() == [False, False, True, False, False]
    issued = "SELECT DISTINCT strftime(origin, '%Y-%m') FROM {} ORDER BY 1"
    months = ["2009-12", "2010-01", "2010-03", "2010-06"]
    assert project.value(issued.format("forecasts_issued")).tolist() == months
    assert project.value(issued.format("track_record")).tolist() == months[:-1]


@pytest.mark.parametrize(
    ("name", "sha256"),
    [
        ("format-1", "4d55cb905c56596a12f8b28f7caffd64c819c0550588e910ac4a82999e909245"),
        ("format-2", "8e863c1b3b407dbedd50a46f140614049f42a1718e7f2e3f4ea695ab61979f79"),
        ("14ac894", "7390684ec1c5a21dd36c0affca216e4c83cc20a80315caf971ce7477d58afd2b"),
    ],
)
def test_a_stored_home_is_as_it_was_released(name, sha256):
    assert file_sha256(HOMES / f"{name}.tar.xz") == sha256


def test_a_database_that_lacks_a_newer_table_is_rebuilt_when_it_is_queried(published):
    database = published.home.database()
    built_at = database.stat().st_mtime
    database.chmod(0o644)
    with duckdb.connect(database) as connection:
        connection.execute("DROP TABLE terms")
    os.utime(database, (built_at, built_at))  # as if an earlier release had built it so
    answer = published.invoke("query", "SELECT unit FROM terms WHERE name = 'bias'")
    assert "percentage points" in answer.stdout


def store_a_home(name):
    """Four runs, of which the third is rolled back. The source then lacks its first five years."""
    with tempfile.TemporaryDirectory() as folder:
        project = small_project(folder).configure(SMALL_SETTINGS + MORE_SETTINGS)
        macro_levels(24, 3).round(2).to_csv(project.folder / "economy.csv", index_label="date")
        (project.folder / "news.csv").write_text("date,event\n2022-01-07,jobs\n2022-02-04,jobs\n")
        bars = pd.read_parquet(project.folder / "stocks.parquet").query("symbol == 'SIMULATED-A'")
        bars.head(5 * 78).to_parquet(project.folder / "stocks.parquet")
        project.refresh()
        add_a_month(project)
        write_yields(project, yields("2010-06"))
        assert project.refresh().failures == []
        assert project.invoke("rollback").returncode == 0
        write_yields(project, yields("2010-03")["2005":])
        assert project.refresh().failures == []
        columns = {name: table.names for name, table in TABLES.items() if name != "publication"}
        expected = {"columns": columns, "contents": contents(project, columns)}
        (project.folder / "expected.json").write_text(json.dumps(expected))
        # These name the machine that made them, and are made again.
        project.home.database().unlink()
        (project.home.root / "writer.txt").unlink()
        shutil.rmtree(project.home.report().parent)
        with tarfile.open(HOMES / f"{name}.tar.xz", "x:xz") as archive:
            archive.add(folder, ".")


if __name__ == "__main__":
    store_a_home(sys.argv[1])
