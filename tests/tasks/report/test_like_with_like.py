"""What the opening says when the set-up, and not only the market, changes between months."""

import tarfile

import numpy as np
import pandas as pd
import pytest

from benchmarks.daily_panel import simulated_symbol
from termvol.tasks.report import changes
from tests.pipeline import Project
from tests.simulated import edit_settings, write_yields, yields
from tests.tasks.report.test_opening import part
from tests.warehouse.test_stored_homes import HOMES

RISK = """
    datasets.d = { kind = "daily", path = "d.parquet" }
    [studies.risk]
    kind = "volatility_forecast"
    realized = "d"
    models = ["riskmetrics"]
    horizons = [1]
    measure = "rv"
"""


def write_symbols(project, last):
    """The first in the alphabet has stopped."""
    symbols = {"nan": simulated_symbol(1)[-160:-40], "yield": simulated_symbol(2)[-160:last]}
    rows = pd.concat(symbols, names=["symbol"]).assign(rv_total=lambda rows: 2 * rows["rv"])
    rows.reset_index().to_parquet(project.folder / "d.parquet")


@pytest.fixture(scope="module")
def risk(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("risk")).configure(RISK)
    write_symbols(project, -20)
    assert not project.refresh().failures
    write_symbols(project, None)
    return project


def test_a_stopped_symbol_does_not_speak_for_the_study(risk, tmp_path):
    project = risk.copy(tmp_path / "project")
    project.refresh(report=True)
    assert "1 volatility forecast of risk, made on 1 date, has" in part(project, "track-record")
    assert "picked with hindsight" in part(project, "track-record")
    page, standing = project.home.report().read_text(), part(project, "standing")
    assert "Recommended forecast for yield" in page and "add har to the study" in page
    assert "of trading hours only (rv)" in standing and "close-to-close" in standing


def test_another_measure_is_no_move_and_no_outcome(risk, tmp_path):
    project = risk.copy(tmp_path / "project")
    edit_settings(project, '"rv"', '"rv_total"')
    project.refresh(report=True)
    assert "not comparable" in part(project, "standing")
    news = part(project, "changes")
    assert "settings or code behind risk changed" in news and "volatility of" not in news
    record = part(project, "track-record")
    assert "made on 2 dates are not judged" in record and "come due" not in record
    issues = project.query(
        "SELECT is_of_other_data, count(actual) AS outcomes FROM track_record "
        "WHERE variable = 'yield' GROUP BY origin, 1 ORDER BY origin"
    )
    assert issues.to_numpy().tolist() == [[True, 0], [False, 0]]


def test_a_day_on_which_two_measures_nearly_agree_does_not_hide_the_change(risk, tmp_path):
    project = risk.copy(tmp_path / "project")
    first = project.value("SELECT origin FROM track_record WHERE variable = 'yield' LIMIT 1")
    rows = pd.read_parquet(project.folder / "d.parquet")
    rows.loc[rows["date"] == first, "rv_total"] = 1.001 * rows["rv"]  # after a quiet night
    rows.to_parquet(project.folder / "d.parquet")
    project.refresh()
    outcomes = "SELECT count(actual) FROM track_record"
    assert project.value(outcomes) > 0
    edit_settings(project, '"rv"', '"rv_total"')
    project.refresh()
    assert project.value(outcomes) == 0


@pytest.mark.parametrize(("seed", "is_comparable"), [(1, True), (2, False)])
def test_a_new_file_is_compared_only_if_it_is_of_the_same_curve(project, seed, is_comparable):
    project.configure('datasets.rates = { kind = "yields", path = "rates.csv" }')
    write_yields(project, yields("2009-12"))
    project.refresh()
    yields("2010-01", seed).to_csv(project.folder / "january.csv")
    edit_settings(project, "rates.csv", "january.csv")
    assert not project.refresh(report=True).failures
    assert ("The largest moves" in part(project, "changes")) == is_comparable


def test_a_real_yield_a_late_quote_a_revision_and_a_failure_are_each_marked(project):
    project.configure('datasets.rates = { kind = "yields", path = "real_yields.csv" }')
    curves = yields().set_axis(pd.bdate_range(end="2020-06-30", periods=120, name="date"))
    curves.loc["2020-06-30", "120M"] = np.nan
    file = project.folder / "real_yields.csv"
    curves.to_csv(file)
    project.refresh()
    curves.loc["2020-06-30", "3M"] += 0.1
    curves.to_csv(file)
    project.refresh()
    file.unlink()
    project.refresh(report=True)
    standing = part(project, "standing")
    assert f"10-year real yield | {curves['120M'].iloc[-2]:.2f}% | no news | 2020-06-29" in standing
    assert "+10 bp / revised | 2020-06-30 | rates / not up to date" in standing
    assert "the 3-month real yield was revised from" in part(project, "changes")


@pytest.mark.parametrize(
    ("known", "warning", "is_new"),
    [
        (
            "A has rows to 2024-01-31, not 2020-01-02.",
            "A has rows to 2024-02-29, not 2020-01-02.",
            0,
        ),
        ("The slope leaves out 2020-03.", "The slope leaves out 2024-02.", 1),
        ("It failed at 3 of 100 origins.", "It failed at 3 of 101 origins.", 0),
    ],
)
def test_a_warning_is_new_only_if_something_happened(known, warning, is_new):
    assert list(changes._unheard([warning], [known])) == [warning] * is_new


def test_a_warning_about_one_more_numbered_symbol_is_new():
    old, new = "7203 has no returns.", "6758 has no returns."
    assert list(changes._unheard([new, old], [old])) == [new]


def test_an_upgrade_is_not_new_data(project):
    with tarfile.open(HOMES / "format-1.tar.xz") as archive:
        archive.extractall(project.folder, filter="data")
    project.refresh(only=["rates", "economy", "news"], report=True)
    assert "there is new data in rates (to 2010-01-31)." in part(project, "changes")
