"""What a scheduler's ordinary months do to a home: dead feeds, rollbacks and partial runs."""

import json
from datetime import UTC, date, datetime
from unittest import mock

import pandas as pd
import pytest

from termvol.hashing import content_hash
from termvol.warehouse.errors import WarehouseError
from tests.pipeline import Project
from tests.simulated import edit_settings, write_bars, write_yields, yields

RATES = '[datasets.rates]\nkind = "yields"\npath = "rates.csv"\n'
STUDY = """
[studies.{}]
kind = "yield_forecast"
yields = "rates"
models = ["rw"]
horizons = [1]
first_origin = "2009-10"
"""


@pytest.fixture(scope="module")
def december(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("december")).configure(RATES + STUDY.format("curve"))
    month(project, "2009-12")
    return project


@pytest.fixture
def small(december, tmp_path):
    """One study of the yields to December 2009, after its first refresh."""
    return december.copy(tmp_path / "project")


def month(project, last, first="2000"):
    write_yields(project, yields(last)[first:])
    summary = project.refresh()
    assert summary.failures == []
    return summary


def last_date(project):
    return project.value("SELECT strftime(max(date), '%Y-%m') FROM yields")


def state(summary, name):
    [line] = [line for line in summary.lines if line.startswith(f"{name} (")]
    return line.partition(": ")[2].partition(",")[0]


def test_a_dead_feed_shows_its_age_and_max_age_days_fails_the_run(small):
    age = (datetime.now(UTC).date() - date(2009, 12, 31)).days
    summary = small.refresh(report=True)
    assert summary.failures == [] and f"({age:,} days old)" in summary.lines[0]
    assert small.query("SELECT status, age_days FROM data_health").values.tolist() == [["ok", age]]
    assert f"2009-12-31, {age / 365.25:.0f} years before" in small.home.report().read_text()

    edit_settings(small, RATES, f"{RATES}max_age_days = {age}\n")
    assert state(small.refresh(), "curve") == "unchanged"
    edit_settings(small, str(age), "45")
    write_yields(small, yields("2010-01"))
    for _ in range(2):  # also when nothing is loaded
        assert "days old, and max_age_days is 45" in small.refresh().failures[0]
    assert small.value("SELECT max(origin)::VARCHAR FROM forecasts") == "2010-01-31"
    assert small.value("SELECT status FROM data_health") == "stale"
    assert small.value("SELECT max_by(status, run_id) FROM runs") == "failed"
    assert small.refresh(as_of=date(2010, 2, 15)).failures == []
    assert small.value("SELECT age_days FROM data_health", as_of=date(2010, 2, 15)) == 15


def test_rollback_goes_back_along_what_was_published(small):
    month(small, "2010-06")
    small.invoke("rollback")
    month(small, "2010-01")
    small.invoke("gc", "--keep", 2)
    assert small.invoke("rollback").returncode == 0
    assert last_date(small) == "2009-12"
    flags = small.query("SELECT rolled_back FROM runs ORDER BY run_id")["rolled_back"]
    assert flags.tolist() == [False, True, True]

    small.home.manifest.write_text("{")
    small.invoke("rollback")
    assert last_date(small) == "2009-12"


def test_unchanged_is_said_of_what_readers_see(small):
    month(small, "2010-01")
    small.invoke("rollback")
    summary = small.refresh()
    assert (state(summary, "rates"), state(summary, "curve")) == ("loaded", "computed")

    write_yields(small, yields("2010-02"))
    small.refresh(as_of=date(2010, 3, 31))
    assert state(small.refresh(), "rates") == "loaded"

    write_yields(small, yields("2010-03"))
    full_disk = mock.patch("termvol.tasks.runs.commit.publish", side_effect=WarehouseError("full"))
    with full_disk, pytest.raises(WarehouseError):
        small.refresh()
    summary = small.refresh()
    assert (state(summary, "rates"), state(summary, "curve")) == ("loaded", "computed")
    assert state(small.refresh(), "curve") == "unchanged"


def test_only_marks_a_study_whose_settings_changed_as_stale(small):
    small.configure(RATES + STUDY.format("a") + STUDY.format("b")).refresh()
    small.configure(RATES + STUDY.format("a") + STUDY.format("b").replace("[1]", "[3]"))
    assert "now stale: b" in "".join(small.refresh(only=["a"]).lines)
    assert small.value("SELECT status FROM studies WHERE study = 'b'") == "stale"
    small.configure(RATES + STUDY.format("a") + STUDY.format("b")).refresh(only=["a"])
    assert small.value("SELECT status FROM studies WHERE study = 'b'") == "current"


def test_a_second_settings_file_is_told_what_it_removed(small):
    month(small, "2010-01", first="2008")
    first_settings = small.config.read_text()
    small.configure(RATES.replace("datasets.rates", "datasets.other"))
    assert "not being in termvol.toml: rates, curve." in "".join(small.refresh().lines)
    small.invoke("rollback")
    assert small.value("SELECT count(*) FROM forecasts WHERE study = 'curve'") > 0

    small.refresh()
    small.configure(first_settings).refresh()
    assert small.value("SELECT min(date)::VARCHAR FROM yields") == "2000-01-31"


def test_track_record_has_each_forecast_once_as_first_issued(small):
    first = small.value("SELECT run_id FROM publication")
    revised = yields()
    revised.iloc[-1] += 0.05
    write_yields(small, revised)
    small.refresh()
    month(small, "2010-01")
    rows = small.query("SELECT * FROM track_record WHERE maturity_months = 3")
    assert list(rows) == [*small.query("FROM forecasts_issued"), "actual", "is_of_other_data"]
    december, january = yields("2010-01")["3M"].iloc[-2:]
    assert rows["mean"].tolist() == pytest.approx([december, january])
    assert (rows.at[0, "run_id"], rows.at[0, "actual"]) == (first, january)
    assert pd.isna(rows.at[1, "actual"])


def test_kept_bars_are_rebuilt_from_raw_copies_after_gc_with_their_source_gone(published):
    file = published.folder / "stocks.parquet"
    write_bars(published, "2022-03-31")
    whole = pd.read_parquet(file)
    whole[whole["timestamp"] > "2022-02-20"].to_parquet(file)
    published.refresh()
    published.invoke("gc", "--keep", 1)
    january, *_ = published.home.read_manifest().parts_of("bars")
    (published.home.root / january.path).write_bytes(b"damaged")
    file.unlink()
    write_yields(published, yields("2010-01"))
    assert "no such file" in published.refresh().failures[0]
    assert published.value("SELECT count(close) FROM bars") == len(whole)
    assert last_date(published) == "2010-01"


def test_a_damaged_study_that_cannot_be_run_is_left_out_and_the_rest_publishes(small):
    [part, *_] = small.home.read_manifest().parts_of("forecasts")
    (small.home.root / part.path).write_bytes(b"damaged")
    (small.folder / "rates.csv").unlink()
    assert "Not published: curve." in small.refresh().failures
    assert last_date(small) == "2009-12"
    assert state(month(small, "2009-12"), "curve") == "computed"


def test_a_manifest_of_format_1_keeps_the_digest_that_its_database_has(small):
    document = json.loads(small.home.manifest.read_text()) | {"format_version": 1}
    del document["rolled_back"]
    small.home.manifest.write_text(json.dumps(document))
    assert small.home.read_manifest().digest == content_hash(document)


def test_a_date_mistyped_into_the_future_does_not_hide_a_dead_feed(project):
    frame = yields().rename({pd.Timestamp("2009-06-30"): pd.Timestamp("2090-06-30")})
    write_yields(project, frame)
    assert "of 2009-12-31" in project.configure(f"{RATES}max_age_days = 45").refresh().failures[0]
    assert project.value("SELECT status FROM data_health") == "stale"
    write_yields(project, yields())
    assert "days old" in project.refresh().failures[0]  # the correction is not blocked


def test_gc_leaves_a_damaged_history_for_a_backup_to_restore(project):
    month(project.configure(RATES), "2009-11")
    month(project, "2009-12", first="2008")
    version = project.home.read_manifest().datasets["rates"].version
    paths = (version.parts_of("yields")[0].path, version.readings[0])
    backup = {path: (project.home.root / path).read_bytes() for path in paths}
    for path in backup:
        (project.home.root / path).write_bytes(b"damaged")
    for _ in range(2):
        assert "backup" in project.refresh().failures[0]
        project.invoke("gc", "--keep", 1)
    for path, content in backup.items():
        (project.home.root / path).write_bytes(content)
    assert project.refresh().failures == []
    assert project.value("SELECT count(*) FROM yields") == yields().size
