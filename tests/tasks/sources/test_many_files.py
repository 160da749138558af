"""Files that are not hashed again, and new ones that are read by several tasks."""

import os
from unittest import mock

import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources import known_files, snapshots, staging
from termvol.tasks.sources.batches import MonthBatch
from termvol.tasks.sources.screening import screen
from tests.pipeline import Project
from tests.simulated_bars import bar_frame
from tests.tasks.sources.store import curve, fred_md

NEVER = {"side_effect": AssertionError}


@pytest.fixture
def settled(store, monkeypatch):
    monkeypatch.setattr(known_files, "SECONDS_TO_SETTLE", -1)
    store.read("yields", curve().to_csv(float_format="%.2f"))
    return store


def test_an_unchanged_file_is_not_hashed_again_unless_the_run_is_full(settled):
    with mock.patch.object(snapshots, "file_sha256", **NEVER):
        assert len(settled.update("yields", "file.csv")) == 160
        with pytest.raises(AssertionError):
            settled.update("yields", "file.csv", full=True)


def test_gc_spares_the_hashes_of_a_stored_versions_files(settled):
    for entry in settled.home.root.glob("memory/cache/*/*.json"):
        if entry.relative_to(settled.home.root).as_posix() not in settled.version.references:
            entry.unlink()
    with mock.patch.object(snapshots, "file_sha256", **NEVER):
        assert len(settled.update("yields", "file.csv")) == 160


def test_a_file_that_was_just_written_is_not_trusted_to_stay(store):
    store.read("yields", curve().to_csv())
    with mock.patch.object(snapshots, "file_sha256", **NEVER), pytest.raises(AssertionError):
        store.update("yields", "file.csv")


def test_an_edit_that_keeps_the_size_and_the_time_is_seen(settled):
    path, edited = settled.folder / "file.csv", curve()
    edited.iloc[-1, -1] += 0.01
    before = path.stat()
    path.write_text(edited.to_csv(float_format="%.2f"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size
    newest = settled.update("yields", "file.csv")["yield_pct"].iloc[-1]
    assert newest == pytest.approx(edited.iloc[-1, -1])


def test_a_raw_copy_that_rots_is_never_read(settled):
    [raw] = settled.home.root.glob("raw/*")
    statuses = {raw: known_files.status_of(raw)}
    raw.write_bytes(raw.read_bytes().replace(b"2.4", b"2.9"))
    status = known_files.status_of
    with mock.patch.object(
        known_files, "status_of", lambda path: statuses.get(path) or status(path)
    ):
        with pytest.raises(UpdateError, match=r"file\.csv: its raw copy is damaged.*--full"):
            settled.update("yields", "file.csv", decimal_mark=".")
        rows = settled.update("yields", "file.csv", full=True, decimal_mark=".")
    assert rows["yield_pct"].tolist() == pytest.approx(curve().to_numpy().ravel())


def test_files_that_are_read_in_batches_are_read_once_and_alike(project, store):
    for number, month in enumerate(pd.period_range("2020-01", periods=4, freq="M")):
        store.write(f"v/{month + 1}.csv", fred_md(str(month), revision=number))
    project.configure('datasets.test = { kind = "macro", path = "v/*.csv" }')
    with (
        mock.patch("termvol.tasks.sources.batches.SECONDS_PER_BATCH", 0.05),
        mock.patch("termvol.tasks.sources.batches.stage", wraps=staging.stage) as in_batches,
        mock.patch.object(staging, "_stage", wraps=staging._stage) as read,
    ):
        assert not project.refresh().failures
    assert (in_batches.call_count, read.call_count) == (4, 4)
    values = project.query("SELECT value FROM macro ORDER BY series, date, known_from")["value"]
    assert values.tolist() == store.load("macro", "v/*.csv")["value"].tolist()


def test_months_of_bars_that_are_checked_in_batches_are_checked_once_and_alike(tmp_path):
    bars = bar_frame("2021-01-25", "2021-04-06", ("A", "B"), minutes=30)
    bars.loc[bars.index[300], "close"] = -1

    def loaded(project):
        for symbol, rows in bars.groupby("symbol"):
            rows.to_csv(project.folder / f"{symbol}.csv", index=False)
        project.configure('datasets.b = { kind = "bars", path = "*.csv" }')
        assert not project.refresh().failures
        checks = "SELECT * EXCLUDE (run_id) FROM validations"
        return [
            project.query(f"{sql} ORDER BY ALL") for sql in ("FROM bars", "FROM quarantine", checks)
        ]

    by_one_task = loaded(Project(tmp_path / "one"))
    with (
        mock.patch("termvol.tasks.sources.batches.SECONDS_PER_BATCH", 0.17),
        mock.patch.object(
            MonthBatch, "check", autospec=True, side_effect=MonthBatch.check
        ) as batch,
        mock.patch("termvol.tasks.sources.merging.screen", wraps=screen) as screened,
    ):
        in_batches = loaded(Project(tmp_path / "several"))
    labels = [call.args[0].label for call in batch.call_args_list]
    assert (labels, screened.call_count) == (["2021-01 to 2021-02", "2021-03 to 2021-04"], 4)
    for rows, expected in zip(in_batches, by_one_task, strict=True):
        assert len(rows)
        pd.testing.assert_frame_equal(rows, expected)
