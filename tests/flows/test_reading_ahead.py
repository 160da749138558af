"""What the command does about new files before its flow starts."""

import subprocess
import sys
from unittest import mock

import pytest

from flows.reading_ahead import NewData
from flows.settings import load_settings
from tests.simulated import edit_settings, write_yields, yields

SETTINGS = """
    workers = 2
    datasets.rates = { kind = "yields", path = "rates.csv" }
    datasets.stuck = { kind = "yields", path = "stuck.csv" }
"""
# The second file is still being read, with a draft and an unpacked file, when time runs out.
READING = """
import sys, time
from pathlib import Path
from flows import reading_ahead
from flows.settings import load_settings
from tasks.scratch import scratch_folder
from tests.pipeline import wait_for

settings = load_settings(Path(sys.argv[1]))
home, stage, note = settings.home, reading_ahead.stage, Path(sys.argv[2])

def slow_stage(run, dataset, snapshot):
    if snapshot.name == "stuck.csv":
        with home.draft() as draft, scratch_folder() as unpacked:
            draft.touch()
            note.symlink_to(unpacked)
            time.sleep(600)
    stage(run, dataset, snapshot)

reading_ahead.stage = slow_stage
with reading_ahead.NewData(settings, home.read_manifest(), ["rates", "stuck"]).read_meanwhile():
    wait_for(note.exists)
"""


def is_likely(project):
    settings = load_settings(project.config)
    return NewData(settings, project.home.read_manifest(), ["rates"]).is_likely()


def test_data_is_new_until_it_is_published(project):
    curves = yields("2010-01")
    write_yields(project.configure(SETTINGS), curves[:-1])
    assert is_likely(project)
    project.refresh()
    assert not is_likely(project)
    write_yields(project, curves)
    assert is_likely(project)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_what_was_read_ahead_is_not_read_again_and_the_rest_leaves_nothing(project, tmp_path):
    curves, note = yields("2010-01"), tmp_path / "unpacked"
    write_yields(project.configure(SETTINGS), curves)
    (project.folder / "stuck.csv").write_text("never read")
    subprocess.run([sys.executable, "-c", READING, project.config, note], check=True)
    assert note.is_symlink() and not note.exists()
    assert not list((project.home.root / "drafts").iterdir())
    with mock.patch("tasks.sources.staging._stage", side_effect=AssertionError):
        assert not project.refresh(only=["rates"]).failures
    assert project.value("SELECT count(*) FROM yields") == curves.size


def test_a_tilde_that_names_no_user_is_part_of_a_files_name(project):
    project.configure('datasets.rates = { kind = "yields", path = "*.csv" }')
    yields("2010-01").to_csv(project.folder / "~copy of rates.csv")
    assert not project.refresh().failures
    edit_settings(project, "*.csv", "~curves/rates.csv")
    assert not is_likely(project)
    assert "~curves/rates.csv: no such file" in project.refresh().failures[0]


def test_any_error_in_looking_ahead_is_left_to_the_datasets_own_task(project):
    published = mock.Mock()
    new_data = NewData(load_settings(project.configure(SETTINGS).config), published, ["rates"])
    with mock.patch("flows.reading_ahead.pull", side_effect=RuntimeError):
        assert not new_data.is_likely()
