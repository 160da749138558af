"""When exports run, what their failure does, and which settings are refused."""

import json
import subprocess
import sys
from datetime import date
from unittest import mock

import pytest

from tests.exported import configure, publish
from tests.simulated import edit_settings

ON_PREFECT = [pytest.mark.on_prefect, pytest.mark.exhaustive]
EXPORTS = """
[exports.broken]
to = "termvol.toml/out"
tables = "yields"
[exports.good]
to = "out"
tables = "yields"
"""


def with_exports(project):
    return project.configure(project.config.read_text() + EXPORTS)


def exported_run(project):
    return json.loads((project.folder / "out/run.json").read_text())["run_id"]


@pytest.mark.parametrize("engine", ["in place", pytest.param("on Prefect", marks=ON_PREFECT)])
def test_a_failed_export_fails_the_run_and_stops_nothing_else(published, engine):
    summary = with_exports(published).refresh()
    [failure] = summary.failures
    assert failure.startswith("broken: ") and failure.endswith("Not a directory.")
    assert any(line.startswith("good (export): 1 table") for line in summary.lines)
    assert exported_run(published) == published.home.read_manifest().run_id == summary.run_id


def test_a_run_as_of_a_past_day_is_not_exported(published):
    assert with_exports(published).refresh(as_of=date(2009, 12, 31), only=["rates"]).failures == []
    assert not (published.folder / "out").exists()


def test_a_rollback_is_exported_though_other_settings_are_broken(published):
    first = published.home.read_manifest().run_id
    second = with_exports(published).refresh().run_id
    edit_settings(published, '"yields"\npath', '"nonsense"\npath')
    with mock.patch("termvol.tasks.report.page.write_report"):
        result = published.invoke("rollback")
        assert result.returncode == 1 and "The rollback itself stands" in result.stderr
        assert exported_run(published) == published.home.read_manifest().run_id == first

        edit_settings(published, 'to = "out"', 'too = "out"')
        result = published.invoke("rollback", second)
    assert result.returncode == 1 and "The rollback itself stands" in result.stderr
    assert published.home.read_manifest().run_id == second


def test_the_command_runs_the_exports_that_are_named(published):
    with_exports(published)
    statuses = [published.invoke("export", *names).returncode for names in (["good"], [], ["god"])]
    assert statuses == [0, 1, 2]


def test_the_command_does_not_export_while_another_writes(project):
    configure(publish(project, "r"), 'to = "out"\ntables = "series"')
    hold = "import fcntl, sys; f = open(sys.argv[1], 'w'); fcntl.flock(f, 2); print(); input()"
    command = [sys.executable, "-uc", hold, project.home.root / "writer.lock"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        result = project.invoke("export")
        holder.communicate(b"\n")
    assert result.returncode == 1 and "is locked" in result.stderr
    assert not (project.folder / "out").exists()


@pytest.mark.parametrize(
    ("export", "cause"),
    [
        ('to = "a"\ntables = ["forcasts"]', 'Did you mean "forecasts"?'),
        ("", "set either to, or connection_env"),
        ('to = "a"\nconnection_env = "A"\nschema = "s"', "set either to, or connection_env"),
        ('connection_env = "A"', "go together"),
        ('to = "a"\nschema = "s"', "go together"),
        (f'connection_env = "A"\nschema = "{"é" * 32}"', "1 to 63 bytes"),
        ('connection_env = "postgresql://u:hunter2@127.0.0.1/d"\nschema = "s"', "not the address"),
        ('to = "postgresql://u:hunter2@127.0.0.1/d"', "name that in connection_env"),
        ('to = "s3://key:hunter2@bucket/a"', "Keys belong in the AWS_ variables"),
        ('to = "a.csv"', "or end in .xlsx"),
        ('to = "data"', "the home's own files"),
        ('to = "a/../data/parquet/x"', "the home's own files"),
        ('to = "a"\n[exports.b]\nto = "./a/"', "[exports.copy] goes to"),
    ],
)
def test_wrong_settings_are_refused(project, export, cause):
    result = configure(project, export).invoke("export")
    assert result.returncode == 2
    assert cause in result.stderr and "hunter2" not in result.stderr


def test_a_missing_extra_is_an_error_of_the_settings(project):
    with mock.patch("termvol.tasks.stores.extras.find_spec", return_value=None):
        result = configure(project, 'to = "s3://bucket/a"').invoke("export")
    assert result.returncode == 2 and "pip install" in result.stderr
