"""Revisions and issued forecasts are records: no later run, and no setting, takes them back."""

from datetime import date

import pandas as pd
import pytest

from benchmarks.daily_panel import simulated_symbol
from termvol.tasks.report import changes
from termvol.tasks.sources import load
from tests.pipeline import Project
from tests.simulated import edit_settings, write_yields, yields
from tests.tasks.report.test_opening import part

RATES = 'datasets.rates = { kind = "yields", path = "rates.csv" }\n'
CURVE = f"""{RATES}
[studies.curve]
kind = "yield_forecast"
yields = "rates"
models = ["rw"]
maturities = [3, 120]
horizons = [1, 3]
first_origin = "2009-06"
"""
RISK = """
datasets.d = { kind = "daily", path = "d.parquet" }
[studies.risk]
kind = "volatility_forecast"
realized = "d"
models = ["rw"]
symbols = ["A", "B"]
horizons = [5]
"""
NEW_TABLES = ("revision_history", "issued_in_hindsight", "outcomes")
STORED = yields().at["2009-06-30", "120M"]


def refresh(project, **options):
    assert project.refresh(**options).failures == []


def revise(project, value):
    curves = yields()
    curves.loc["2009-06-30", "120M"] = value
    write_yields(project, curves)


def steps(project, table):
    order = "run_id" if table == "revision_history" else "date"
    rows = project.query(f"SELECT old_value, new_value FROM {table} ORDER BY {order}")
    return rows.to_numpy().tolist()


def as_an_earlier_release_left_it(project):
    home = project.home
    manifests = {home.manifest_of(each.run_id): each for each in home.archive()}
    for path, manifest in (manifests | {home.manifest: home.read_manifest()}).items():
        log = tuple(each for each in manifest.log if each.table not in NEW_TABLES)
        home.write_text(path, manifest.model_copy(update={"log": log}).model_dump_json())


@pytest.fixture(scope="module")
def revised_once(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("revised")).configure(RATES)
    write_yields(project, yields())
    refresh(project)
    revise(project, 5.0)
    refresh(project)
    return project


@pytest.fixture
def revised(revised_once, tmp_path):
    return revised_once.copy(tmp_path / "revised")


def test_no_later_run_denies_a_revision(revised, monkeypatch):
    recorded = revised.query("FROM revision_history")
    assert recorded["run_id"].tolist() == [revised.value("SELECT run_id FROM publication")]
    refresh(revised, full=True)
    revised.configure('datasets.other = { kind = "yields", path = "rates.csv" }')
    refresh(revised)
    assert steps(revised, "revisions") == []
    assert revised.invoke("rollback").returncode == 0
    revised.configure(RATES.replace(" }", ", max_age_days = 36500 }"))
    monkeypatch.setattr(load, "code_hash", lambda: "another release")
    refresh(revised, report=True)
    assert "Sources revised 1 value of rates" in part(revised, "changes")
    assert revised.invoke("gc", "--keep", 1).returncode == 0
    refresh(revised)
    assert revised.query("FROM revision_history").equals(recorded)
    assert steps(revised, "revisions") == [[STORED, 5.0]]


def test_a_revision_is_news_though_other_code_read_it_twice(revised, monkeypatch):
    before = revised.home.read_manifest().run_id
    monkeypatch.setattr(load, "code_hash", lambda: "another release")
    revise(revised, 5.1)
    refresh(revised)
    refresh(revised, full=True)
    assert changes.last_with_other_data(revised.home, revised.home.read_manifest()).run_id == before


def test_a_dataset_that_is_put_back_does_not_repeat_its_revisions(revised):
    refresh(revised.configure(RATES.replace("datasets.rates", "datasets.other")))
    refresh(revised.configure(RATES))
    assert steps(revised, "revision_history") == steps(revised, "revisions") == [[STORED, 5.0]]


def test_a_revision_is_recorded_by_each_run_that_publishes_it(revised):
    revise(revised, 5.1)
    refresh(revised, as_of=date(2009, 9, 30))
    assert steps(revised, "revision_history") == [[STORED, 5.0]]
    assert revised.query("FROM revision_history", as_of=date(2009, 9, 30)).empty
    refresh(revised)
    assert steps(revised, "revisions") == [[5.0, 5.1]]
    assert revised.invoke("rollback").returncode == 0
    assert steps(revised, "revision_history") == [[STORED, 5.0], [5.0, 5.1]]
    assert steps(revised, "revisions") == [[STORED, 5.0]]
    refresh(revised)
    assert steps(revised, "revision_history") == [[STORED, 5.0], [5.0, 5.1], [5.0, 5.1]]
    assert steps(revised, "revisions") == [[5.0, 5.1]]


@pytest.mark.parametrize("next_step", [refresh, lambda project: project.invoke("rollback")])
def test_the_revisions_of_an_earlier_release_carry_over(revised, next_step):
    refresh(revised)
    revise(revised, 5.1)
    refresh(revised)
    recorded = revised.query("FROM revision_history ORDER BY run_id")
    assert len(recorded) == 2
    as_an_earlier_release_left_it(revised)
    assert revised.invoke("query", "SELECT 1").returncode == 0
    assert revised.query("FROM revision_history ORDER BY run_id").equals(recorded)
    next_step(revised)
    assert revised.query("FROM revision_history ORDER BY run_id").equals(recorded)


def test_a_forecast_whose_outcome_was_stored_is_no_track_record(project):
    project.configure(CURVE + 'end = "2009-10"')
    write_yields(project, yields().set_axis(yields().index - pd.offsets.MonthBegin()))
    refresh(project, report=True)
    assert "from 1 date are left out" in part(project, "track-record")
    horizons = "SELECT DISTINCT horizon FROM {} WHERE origin = '2009-10-31' ORDER BY 1"
    assert project.query(horizons.format("forecasts_issued"))["horizon"].tolist() == [1, 3]
    assert project.query(horizons.format("track_record"))["horizon"].tolist() == [3]
    as_an_earlier_release_left_it(project)
    refresh(project.configure(CURVE))
    assert project.query(horizons.format("track_record"))["horizon"].tolist() == [3]


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("issued")).configure(CURVE)
    write_yields(project, yields())
    refresh(project)
    write_yields(project, yields("2010-04"))
    return project


def outcome(project):
    sql = "FROM track_record WHERE origin = '2009-12-31' AND horizon = 3 AND maturity_months = 120"
    return project.query(sql)["actual"].tolist()


@pytest.mark.parametrize(
    "settings",
    [
        CURVE.replace("[1, 3]", "[2]").replace("[3, 120]", "[3, 60]"),
        CURVE.replace("2009-06", "2010-02"),
        CURVE + 'end = "2010-01"',
        RATES,
    ],
    ids=["horizons and maturities", "first origin", "end", "no study"],
)
def test_a_yield_gets_its_outcome_whatever_the_settings(issued, tmp_path, settings):
    project = issued.copy(tmp_path / "project").configure(settings)
    refresh(project)
    assert outcome(project) == [yields("2010-03")["120M"].iloc[-1]]


def test_a_known_outcome_outlasts_its_rows(issued, tmp_path):
    project = issued.copy(tmp_path / "project")
    refresh(project)
    project.configure(RATES.replace("datasets.rates", "datasets.other"))
    for _ in range(2):
        refresh(project)
        assert outcome(project) == [yields("2010-03")["120M"].iloc[-1]]


def test_a_variance_gets_its_outcome_unless_it_was_stored(project):
    whole = {"A": simulated_symbol(1)[-100:], "B": simulated_symbol(2)[-100:]}

    def write(days_of_a, days_of_b):
        symbols = {"A": whole["A"][:days_of_a], "B": whole["B"][:days_of_b]}
        pd.concat(symbols, names=["symbol"]).reset_index().to_parquet(project.folder / "d.parquet")

    write(90, 82)  # so the next five days are stored for A alone
    refresh(project.configure(RISK + f'end = "{whole["A"].index[79]:%Y-%m-%d}"'))
    write(100, 100)
    edit_settings(project.configure(RISK.replace("[5]", "[1]")), ', "B"', "")
    refresh(project)
    record = project.query("SELECT variable, actual FROM track_record WHERE horizon = 5")
    assert record.to_numpy().tolist() == [["B", pytest.approx(whole["B"]["rv"][80:85].mean())]]


def test_an_end_of_the_realized_study_is_hindsight_too(published):
    with published.config.open("a") as settings:
        settings.write("""end = "2022-02-15"
            [studies.risk]
            kind = "volatility_forecast"
            realized = "measures"
            models = ["rw"]
            horizons = [1, 20]
        """)
    refresh(published)
    horizons = published.query("SELECT DISTINCT horizon FROM track_record WHERE study = 'risk'")
    assert horizons["horizon"].tolist() == [20]
