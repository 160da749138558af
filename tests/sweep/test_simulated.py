"""A small sweep, of histories that are short, flat, jumping or at high rates."""

import numpy as np
import pandas as pd
import pytest

from tests.models.yields.simulated import dns_yields, write_yields
from tests.pipeline import Project
from tests.simulated_markets import stock_prices
from tests.sweep import worst

RECOMMENDED = {"blend", "har", "nelson-siegel", "acm", "acm-realtime"}
ZEROS = 'quote = "zero", units = "percent"'


def curves():
    usual = dns_yields(84)
    jumping, climbing = usual.copy(), np.interp(range(84), [0, 40, 55, 70, 83], [8, 10, 24, 12, 48])
    jumping.iloc[50:] += 4
    return {
        "short": usual[:26],
        "flat": 0.1 + (usual - usual.mean()) / 50,
        "jumping": jumping,
        "high": usual.add(climbing, axis=0),
    }


def stocks():
    """A symbol for each history, with closes and ranges."""
    names = ["short", "flat", "jumping", "high"]
    prices = {name: stock_prices(name, "2020-01-01", "2020-10-31") for name in names}
    logs = {name: np.log(rows.drop(columns="symbol") / 100) for name, rows in prices.items()}
    logs["short"] = logs["short"][:105]
    logs["flat"] /= 100
    logs["jumping"].iloc[120:] -= 0.1
    logs["high"] *= 8
    return pd.concat({name: 100 * np.exp(rows) for name, rows in logs.items()}, names=["symbol"])


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("swept"))
    stocks().to_csv(project.folder / "stocks.csv")
    lines = [
        'datasets.stocks = { kind = "daily", path = "stocks.csv" }',
        'studies.risk = { kind = "volatility_forecast", realized = "stocks" }',
        'studies.breaks = { kind = "variance_breaks", daily = "stocks" }',
        'studies.held = { kind = "portfolio", daily = "stocks" }',
    ]
    for name, yields in curves().items():
        write_yields(project.folder / f"{name}.csv", yields)
        lines.append(f'datasets.{name} = {{ kind = "yields", path = "{name}.csv", {ZEROS} }}')
        for kind in ("yield_forecast", "curve_fit", "scenarios", "term_premium"):
            lines.append(f'studies.{name}_{kind} = {{ kind = "{kind}", yields = "{name}" }}')
    project.configure("\n".join(lines)).refresh()
    return project


def test_only_what_a_sample_cannot_support_is_refused(swept):
    refused = swept.query("SELECT study, message FROM studies WHERE status <> 'current'")
    assert set(refused["study"]) == {"short_term_premium", "short_scenarios"}
    assert refused["message"].str.contains("months").all()


def test_no_figure_of_a_recommended_model_is_doubted(swept):
    assert set(worst.extremes(swept)["model"]) >= RECOMMENDED
    doubts = worst.doubts(swept)
    assert doubts[doubts["model"].isin(RECOMMENDED) | doubts["model"].isna()].empty, doubts


def test_blends_volatility_stays_within_a_factor_of_five_of_the_last_months(swept):
    rows = worst.extremes(swept).set_index(["study", "model", "name"])
    ratios = rows.loc["risk", "blend", "volatility over the last month's"]
    assert 1 / 5 < ratios["lowest"] < ratios["highest"] < 5


def test_the_sweep_prints_each_models_worst_figures(swept):
    assert "high_yield_forecast" in worst.described(swept)
