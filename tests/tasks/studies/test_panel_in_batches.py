"""However a panel's symbols are shared out among tasks, the same is published."""

import sys

import pandas as pd
import pytest

from benchmarks.daily_panel import simulated_symbol
from termvol.tasks.studies.backtest import costs
from termvol.tasks.studies.backtest.study import ForecastStudy
from termvol.tasks.studies.inputs import daily
from tests.pipeline import Project, assert_same_results

SETTINGS = """
    datasets.panel = { kind = "daily", path = "panel.parquet" }
    [studies.risk]
    kind = "volatility_forecast"
    realized = "panel"
    horizons = [1]
"""
DAYS = {"A": 20, "B": 130, "C": 125}  # A is too short to forecast


def panel(folder):
    project = Project(folder).configure(SETTINGS)
    frames = {name: simulated_symbol(days)[:days] for name, days in DAYS.items()}
    pd.concat(frames, names=["symbol"]).reset_index().to_parquet(project.folder / "panel.parquet")
    return project


@pytest.fixture(scope="module")
def in_one_batch(tmp_path_factory):
    """The default models need neither arch nor statsmodels, which take seconds to import."""
    project = panel(tmp_path_factory.mktemp("panel"))
    slow = ("arch", "statsmodels")
    names = [*slow, *(name for name in sys.modules if name.partition(".")[0] in slow)]
    with pytest.MonkeyPatch.context() as patch:
        for name in names:
            patch.setitem(sys.modules, name, None)
        assert project.refresh().failures == []
    return project


def test_each_symbol_issues_from_its_own_newest_origin(in_one_batch):
    for table in ("forecasts_issued", "latest_forecasts"):
        rows = in_one_batch.query(f"SELECT DISTINCT variable, origin FROM {table} ORDER BY 1")
        days = simulated_symbol(0).index
        assert rows.to_numpy().tolist() == [[name, days[DAYS[name] - 1]] for name in "BC"]
    assert "A: " in in_one_batch.value("SELECT warnings FROM studies")


def test_a_batch_for_each_symbol_gives_the_same_after_a_failure(in_one_batch, project, monkeypatch):
    monkeypatch.setattr(costs, "SECONDS_PER_BATCH", 0.01)
    monkeypatch.setattr(daily, "ROWS_SPLIT_AT_ONCE", 100)
    monkeypatch.setattr("termvol.warehouse.parquet.ROWS_IN_A_PIECE", 300)
    project, evaluate, evaluated = panel(project.folder), ForecastStudy._evaluate, []

    def fail_once_on_c(study, context, fitting, fitted):
        evaluated.append(fitting.sample.variable)
        if evaluated.count("C") == 1 and evaluated[-1] == "C":
            raise MemoryError
        return evaluate(study, context, fitting, fitted)

    monkeypatch.setattr(ForecastStudy, "_evaluate", fail_once_on_c)
    assert project.refresh().failures
    assert project.refresh().failures == []
    assert sorted(evaluated) == ["B", "C", "C"]
    assert_same_results(project, in_one_batch)
    for sql in (
        "SELECT notes, warnings FROM studies",
        "SELECT * EXCLUDE (run_id) FROM validations WHERE subject = 'risk' ORDER BY ALL",
    ):
        assert project.query(sql).equals(in_one_batch.query(sql))


def test_a_check_that_fails_in_one_batch_blocks_the_study(project, monkeypatch):
    monkeypatch.setattr(costs, "SECONDS_PER_BATCH", 0.01)
    project = panel(project.folder).configure(f'{SETTINGS}    models = ["rw"]')
    score = ForecastStudy._score_and_test

    def repeat_a_score_of_b(study, fitting, forecasts, results):
        score(study, fitting, forecasts, results)
        if fitting.sample.variable == "B":
            results.about(model="rw", horizon=1).score("qlike", 1.0, 1)

    monkeypatch.setattr(ForecastStudy, "_score_and_test", repeat_a_score_of_b)
    assert "scores row (risk, rw, B, 1, all, qlike)" in project.refresh().failures[0]
    assert project.value("SELECT count(*) FROM forecasts") == 0
