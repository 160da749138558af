"""--run shows what a kept run published, whatever has happened since."""

import re
from datetime import UTC, date, datetime
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

import termvol
from termvol.warehouse.locks import publishing_lock, writer_lock
from termvol.warehouse.tables import TABLES
from termvol.warehouse.views import VIEWS
from tests.pipeline import Project
from tests.simulated import write_yields, yields
from tests.warehouse.test_stored_homes import STORED, unpack

SETTINGS = """
    datasets.rates = { kind = "yields", path = "rates.csv" }
    [studies.curve]
    kind = "yield_forecast"
    yields = "rates"
    models = ["rw"]
    horizons = [1]
    first_origin = "2009-10"
"""


def everything(connection):
    names = {*TABLES, *(view.name for view in VIEWS)} - {"publication", "data_health"}
    frames = {name: connection.sql(f"FROM {name} ORDER BY ALL").df() for name in names}
    return frames | {"publication": connection.sql("SELECT run_id, manifest FROM publication").df()}


def what_readers_see(home):
    paths = [home.manifest, home.database(), *home.report().parent.rglob("*.html")]
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Four runs: a first, the quarter's end, a correction that is rolled back, and another."""
    project = Project(tmp_path_factory.mktemp("history")).configure(SETTINGS)
    project.runs = []
    for last, correction in ("2009-11", 0), ("2009-12", 0), ("2010-01", 0.1), ("2010-02", 0.2):
        quotes = yields(last)
        quotes.loc["2009-11", "120M"] += correction
        write_yields(project, quotes)
        project.runs.append(project.refresh(report=last == "2009-12").run_id)
        if last == "2009-12":
            project.page = project.home.report().read_text()
            with termvol.connect(project.config) as connection:
                project.tables = everything(connection)
        if last == "2010-01":
            with mock.patch("termvol.tasks.report.page.write_report"):
                assert project.invoke("rollback", project.runs[0]).returncode == 0
    return project


def test_a_kept_run_has_the_tables_and_the_report_of_then_after_gc_and_a_move(history, tmp_path):
    project, (first, quarter, undone, _) = history.copy(tmp_path / "moved"), history.runs
    assert project.invoke("query", "--run", undone, "FROM publication").returncode == 0
    assert project.invoke("keep", quarter).returncode == 0
    assert project.invoke("gc", "--keep", 1).returncode == 0
    listed = project.invoke("runs", "--format", "csv").stdout.splitlines()
    flags = [line.split(",", 10)[-1] for line in listed]
    assert flags == ["kept,readable", "False,True", "False,False", "True,True", "False,True"]

    before = what_readers_see(project.home)
    with writer_lock(project.home), publishing_lock(project.home):
        with termvol.connect(project.config, run=quarter) as connection:
            for name, rows in everything(connection).items():
                pd.testing.assert_frame_equal(rows, history.tables[name], obj=name)
        with mock.patch("termvol.warehouse.publish.build_database", side_effect=AssertionError):
            report = Path(project.invoke("report", "--run", quarter).stdout[8:-1])
    assert what_readers_see(project.home) == before
    assert report.read_text() == history.page and "nothing to compare" not in history.page
    links = [
        page.parent / link
        for page in report.parent.rglob("*.html")
        for link in re.findall(r'<a href="([\w./-]+\.(?:html|json))"', page.read_text())
    ]
    assert len(links) > 4
    assert all(report.parents[1] in link.resolve(strict=True).parents for link in links)
    assert [folder.name for folder in (project.home.root / "kept").iterdir()] == [quarter]

    assert project.invoke("keep", quarter, "--undo").returncode == 0
    project.invoke("gc", "--keep", 1)
    assert not list((project.home.root / "kept").iterdir())
    for command in (["report", "--run", quarter], ["keep", first], ["keep", "../manifest"]):
        refused = project.invoke(*command)
        assert refused.returncode == 2 and f"kept: {history.runs[-1]}." in refused.stderr


def test_a_read_only_home_is_built_from_elsewhere(history, tmp_path):
    with (
        mock.patch("os.access", lambda path, mode: not path.is_relative_to(history.home.root)),
        mock.patch("tempfile.tempdir", str(tmp_path)),
    ):
        result = history.invoke("query", "--run", history.runs[0], "SELECT max(date) FROM yields")
    assert "2009-11-30" in result.stdout
    assert not (history.home.root / "kept").exists()


def test_gc_removes_nothing_if_it_cannot_tell_what_a_marked_run_needs(history, tmp_path):
    project, run = history.copy(tmp_path / "project"), history.runs[0]
    project.invoke("keep", run)
    project.home.manifest_of(run).write_text("{")
    assert f"termvol keep {run} --undo" in project.invoke("gc", "--keep", 1).stderr
    project.invoke("keep", run, "--undo")
    assert project.invoke("gc", "--keep", 1).returncode == 0


def test_ages_are_those_of_the_day_of_the_run(project):
    write_yields(project, yields())
    project.configure('datasets.r = { kind = "yields", path = "rates.csv", max_age_days = 9 }')
    with mock.patch("termvol.tasks.runs.journal.datetime") as clock:
        clock.now.return_value = datetime(2010, 1, 5, 6, tzinfo=UTC)
        then = project.refresh().run_id
    past = project.refresh(as_of=date(2010, 1, 2)).run_id
    assert project.value("SELECT status FROM data_health") == "stale"
    for run, age in (then, 5), (past, 2):
        with termvol.connect(project.config, run=run) as connection:
            assert connection.sql("SELECT status, age_days FROM data_health").fetchall() == [
                ("ok", age)
            ]


@pytest.mark.parametrize("name", STORED)
def test_the_first_run_of_an_earlier_release_knows_nothing_of_the_later_ones(name, project):
    unpack(name, project)
    first = project.home.archive()[0].run_id
    assert project.invoke("keep", first).returncode == 0
    assert project.invoke("gc", "--keep", 1).returncode == 0
    with termvol.connect(project.config, run=first) as connection:
        assert connection.sql("SELECT run_id, rolled_back FROM runs").fetchall() == [(first, False)]
        sql = "SELECT max(origin), (SELECT count(*) FROM revision_history) FROM forecasts"
        assert connection.sql(sql).fetchall() == [(date(2009, 12, 31), 0)]
