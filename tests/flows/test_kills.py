"""kill -9 and a full disk, at any moment, lose nothing."""

import random
import signal

import pytest

from tests.flows import victim
from tests.pipeline import assert_results_are, exhaustive
from tests.simulated import write_yields, yields

STATE = """
    SELECT (SELECT max(date) FROM yields)::VARCHAR, (SELECT max(origin) FROM forecasts)::VARCHAR,
        (SELECT count(*) FROM forecasts), (SELECT count(DISTINCT origin) FROM forecasts_issued)
"""
OLD, NEW = ("2009-12-31", "2009-12-31", 432, 1), ("2010-01-31", "2010-01-31", 456, 2)


@pytest.fixture(scope="module")
def due(first_run, tmp_path_factory):
    """A published project whose file has a new month."""
    project = first_run.copy(tmp_path_factory.mktemp("due") / "project")
    write_yields(project, yields("2010-01"))
    return project


@pytest.fixture(scope="module")
def undisturbed(due, tmp_path_factory):
    project = due.copy(tmp_path_factory.mktemp("undisturbed") / "project")
    assert not project.refresh().failures
    return project.results()


def seeded_moments():
    """Twenty, by phase. Each is a number of file operations after a landmark of the run."""

    def after(renamed, count, within):
        return [(f"os.rename /{renamed}", n) for n in random.Random(9).sample(range(within), count)]

    return {
        "pull": after("raw", 1, 1) + after("raw", 4, 20),
        "fit": after("parquet/fits", 6, 50),
        "publish": after("parquet/models", 4, 20) + after("manifest.json", 1, 1),
        "committed": [
            ("os.rename /manifest.json", 1),
            ("os.rename /termvol.duckdb", 0),
            ("os.rename /termvol.duckdb", 1),
            ("os.rename /report", 0),
        ],
    }


@pytest.mark.parametrize("phase", [exhaustive("pull"), "fit", "publish", exhaustive("committed")])
def test_a_kill_leaves_one_whole_run_and_the_next_carries_on(due, undisturbed, tmp_path, phase):
    for number, moment in enumerate(seeded_moments()[phase]):
        project = due.copy(tmp_path / str(number))
        status = victim.in_a_process(victim.refresh_and_be_killed, project.folder, *moment)
        assert status == -signal.SIGKILL
        assert tuple(project.value(STATE)) in ((OLD, NEW) if phase == "committed" else (OLD,))

        assert not project.refresh().failures
        assert tuple(project.value(STATE)) == NEW
        assert_results_are(project, undisturbed)
        runs = project.query("SELECT status, fits_computed FROM runs ORDER BY run_id")
        assert runs["status"][1] == ("ok" if phase == "committed" else "interrupted")
        assert runs["fits_computed"][2] <= (3 if phase in ("pull", "fit") else 0)


@pytest.mark.parametrize("largest_file", [exhaustive(100), 12_000, exhaustive(300_000)])
def test_a_full_disk_leaves_the_published_run(due, undisturbed, tmp_path, largest_file):
    project = due.copy(tmp_path / "project")
    assert victim.in_a_process(victim.refresh_with_little_room, project.folder, largest_file) == 1
    assert tuple(project.value(STATE)) == OLD
    assert not list((project.home.root / "drafts").iterdir())
    assert not project.refresh().failures
    assert_results_are(project, undisturbed)
