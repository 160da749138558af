"""Any edit to the code behind a result, and any upgrade of a numerical library, refits."""

import shutil
from unittest import mock

import pytest

from termvol.tasks.runs import code_hash
from tests.pipeline import ROOT


@pytest.fixture
def source(tmp_path, monkeypatch):
    """A copy of the package, which the keys are then read from."""
    copy = tmp_path / "source"
    shutil.copytree(ROOT / "src/termvol", copy, ignore=shutil.ignore_patterns("__py*"))
    monkeypatch.setattr(code_hash, "PACKAGE", copy)
    code_hash.code_hash.cache_clear()
    yield copy
    code_hash.code_hash.cache_clear()


def fits_computed(project):
    code_hash.code_hash.cache_clear()
    assert project.refresh().failures == []
    return project.value("SELECT arg_max(fits_computed, run_id) FROM runs")


def test_an_edit_refits_and_moving_the_installation_does_not(published, source):
    assert fits_computed(published) == 0
    (source / "models/statistics/new_helper.py").write_text("EDITED = True")
    assert fits_computed(published) == 54


def test_an_upgrade_of_a_library_refits(published, source):
    with mock.patch.object(code_hash.metadata, "version", return_value="99"):
        assert fits_computed(published) == 54
