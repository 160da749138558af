"""kill -9 and a full disk, at any moment, lose nothing."""

import random
import signal

import pytest

from tests.flows import victim
from tests.pipeline import assert_same_results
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
    assert victim.in_a_process(victim.refresh_and_list_moments, project.folder) == 0
    return project


def seeded_moments(project):
    """Twenty, by phase, with those on either side of the two renames that publish."""
    moments = (project.folder / "moments.txt").read_text().splitlines()

    def first(start):
        return next(n for n, moment in enumerate(moments) if moment.startswith(start))

    fitting, fitted = first("os.rename /parquet/fits"), first("os.rename /memory/studies")
    commit, install = first("os.rename /manifest.json"), first("os.rename /termvol.duckdb")
    pick = random.Random(9).sample
    return {
        "pull": [first("os.rename /raw"), *pick(range(first("os.rename /runs") + 1, fitting), 4)],
        "fit": pick(range(fitting, fitted), 6),
        "publish": [*pick(range(fitted + 1, commit), 4), commit],
        "committed": [commit + 1, install, install + 1, len(moments) - 1],
    }


@pytest.mark.parametrize("phase", ["pull", "fit", "publish", "committed"])
def test_a_kill_leaves_one_whole_run_and_the_next_carries_on(due, undisturbed, tmp_path, phase):
    for moment in seeded_moments(undisturbed)[phase]:
        project = due.copy(tmp_path / str(moment))
        status = victim.in_a_process(victim.refresh_and_be_killed, project.folder, moment)
        assert status == -signal.SIGKILL
        assert tuple(project.value(STATE)) in ((OLD, NEW) if phase == "committed" else (OLD,))

        assert not project.refresh().failures
        assert tuple(project.value(STATE)) == NEW
        assert_same_results(project, undisturbed)
        runs = project.query("SELECT status, fits_computed FROM runs ORDER BY run_id")
        assert runs["status"][1] == ("ok" if phase == "committed" else "interrupted")
        assert runs["fits_computed"][2] <= (3 if phase in ("pull", "fit") else 0)


@pytest.mark.parametrize("largest_file", [100, 12_000, 300_000])
def test_a_full_disk_leaves_the_published_run(due, undisturbed, tmp_path, largest_file):
    project = due.copy(tmp_path / "project")
    assert victim.in_a_process(victim.refresh_with_little_room, project.folder, largest_file) == 1
    assert tuple(project.value(STATE)) == OLD
    assert not list((project.home.root / "drafts").iterdir())
    assert not project.refresh().failures
    assert_same_results(project, undisturbed)
