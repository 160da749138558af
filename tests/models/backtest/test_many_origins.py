"""Many origins at once give the rows of one origin after another, each cut off from its future."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from termvol.models.backtest.driver import Backtest
from termvol.models.backtest.timeline import Observations, Timeline
from termvol.models.volatility.catalog import MODELS
from termvol.models.volatility.schedule import Schedule
from termvol.tasks.studies.backtest.rows import FitRows
from tests.variance_histories import leveraged

HORIZONS = [1, 5]
QUICK = [name for name, model in MODELS.items() if model.takes_many_origins]


def timeline(days, calm_days=0):
    """It has days that are not observed, missing returns, and one extreme day near the end."""
    history = leveraged(days + 2)
    kept = np.delete(np.arange(days + 2), [days - 20, days - 7])
    rv = history.target.iloc[kept].copy()
    inputs = {role: frame.iloc[kept].copy() for role, frame in history.inputs.items()}
    inputs["returns"].iloc[[0, 50, -12, -11]] = np.nan
    for frame, calm, extreme in ((rv, 1.0, 400), (inputs["returns"], 0.0, -20)):
        frame.iloc[:calm_days] = calm
        frame.iloc[-6] = extreme
    inputs["quarticity"].iloc[-6] = 1e7
    inputs["implied"] = np.sqrt(252 * rv.rolling(10).mean())
    inputs["implied"].iloc[-9:-7] = np.nan
    sources = {role: Observations(frame) for role, frame in inputs.items()}
    for role in ("calendar", "events"):
        sources[role] = Schedule(inputs[role], history.inputs[role], max(HORIZONS))
    return Timeline(Observations(rv), sources)


def rows(backtest, done=()):
    """Each table's rows, and the most origins that were settled together."""
    [block] = backtest.blocks(years_each=10_000)
    outcomes = list(backtest.run(block, dict.fromkeys(done)))
    layout = FitRows({}, backtest.timeline.target.days, HORIZONS, np.array([np.nan]))
    tables = {
        table.name: own.to_pandas()
        .drop(columns="seconds", errors="ignore")
        .sort_values(list(table.key), ignore_index=True)
        for table, own in layout.tables(outcomes).items()
    }
    return tables, max(len(each.positions) for each in outcomes if each.prediction)


def assert_the_same_both_ways(backtest, done=()):
    together, most = rows(backtest, done)
    with mock.patch.object(Timeline, "histories", return_value=None):
        alone, one = rows(backtest, done)
    assert one == 1 < most
    assert together.keys() == alone.keys()
    for name, own in together.items():
        pd.testing.assert_frame_equal(own, alone[name], rtol=1e-8, atol=1e-12, obj=name)
    return together


@pytest.mark.parametrize("name", QUICK)
def test_each_model_gives_the_same_rows_both_ways(name):
    tables = assert_the_same_both_ways(Backtest(MODELS[name], timeline(130), 105, HORIZONS))
    assert len(tables["forecasts"]) == 25 * len(HORIZONS)
    if name == "harq":
        assert "fell_back_on_har" in set(tables["series"]["name"])


@pytest.mark.parametrize("name", ["rw", "har", "riskmetrics", "blend"])
def test_held_parameters_of_a_long_history_that_is_resumed(name):
    model = replace(MODELS[name], refit_every=8)
    backtest = Backtest(model, timeline(1520), 1510, HORIZONS)
    assert len(assert_the_same_both_ways(backtest, done=[1510, 1511, 1514])["fits"]) == 7


@pytest.mark.parametrize("name", ["har", "riskmetrics"])
def test_an_origin_that_cannot_be_fitted_fails_for_its_own_reason(name):
    backtest = Backtest(MODELS[name], timeline(90, calm_days=65), 58, HORIZONS)
    fits = assert_the_same_both_ways(backtest)["fits"]
    assert fits["status"].iloc[[0, -1]].tolist() == ["failed", "ok"]
    assert "constant" in fits["message"].iloc[3]
