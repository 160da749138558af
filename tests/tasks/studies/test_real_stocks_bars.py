"""The faults of real bars, in realized measures, value at risk and portfolios."""

import numpy as np
import pandas as pd
import pytest

from tests.pipeline import Project
from tests.simulated_bars import bar_frame

PRICES = ["open", "high", "low", "close"]
STUDY = '[studies.{0}]\nkind = "portfolio"\nbars = "{1}"\nholding_days = [1]\n{2}\n'
QUICK = 'minutes = [30]\nestimators = ["realized"]'


def with_range(bars):
    return bars.assign(
        high=bars[["open", "close"]].max(axis=1), low=bars[["open", "close"]].min(axis=1)
    )


def scaled(bars, factor, first, last="2030", columns=PRICES):
    bars = bars.copy()
    bars.loc[during(bars, first, last), columns] *= factor
    return bars


def during(bars, first, last):
    local = bars["timestamp"].dt.tz_convert("America/New_York").dt.tz_localize(None)
    return (local >= first) & (local < last)


def said(project, study):
    return str(project.query("FROM studies WHERE study = ?", [study]).iloc[0].to_dict())


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    good = with_range(bar_frame("2024-02-01", "2024-05-10"))
    one_bar = ("2024-04-10 12:50", "2024-04-10 12:51")
    four_hours = during(good, "2024-05-02 10:00", "2024-05-02 14:00")
    symbols = {
        "GOOD": good,
        "SPIKE": scaled(good, 1.1, *one_bar, ["close", "high"]),
        "OUTSIDE": scaled(good, 1.1, *one_bar, ["close"]),
        "HOUR": scaled(good, 4, "2024-04-10 11:00", "2024-04-10 12:00"),
        "MONTH_END": scaled(good, 1.1, "2024-03-28 15:55", "2024-03-29"),
        "BID": scaled(good, 1.5, "2024-04-10"),
        "HALT": scaled(good, 0.75, "2024-04-01")[~during(good, "2024-03-27", "2024-04-01")],
        "HOLE": good[~during(good, "2024-02-20", "2024-04-10")],
        "PAUSE": scaled(good, np.exp(-0.21), "2024-05-02 12:00")[~four_hours],
    }
    project = Project(tmp_path_factory.mktemp("measured")).configure("""
        datasets.bars = { kind = "bars", path = "bars.parquet" }
        studies.measures = { kind = "realized", bars = "bars" }

        [studies.variance]
        kind = "volatility_forecast"
        realized = "measures"
        symbols = ["GOOD", "PAUSE"]
        models = ["riskmetrics"]
        horizons = [1]
        first_origin = "2024-04"
    """)
    bars = pd.concat(bars.assign(symbol=name) for name, bars in symbols.items())
    bars.to_parquet(project.folder / "bars.parquet")
    assert project.refresh().failures == []
    return project


def measure(project, name):
    rows = project.query("FROM realized WHERE measure = ?", [name])
    return rows.pivot(index="date", columns="symbol", values="value")


@pytest.mark.parametrize("symbol", ["SPIKE", "OUTSIDE", "HOUR", "MONTH_END"])
def test_false_prices_reach_neither_variances_nor_returns(measured, symbol):
    rv, returns = measure(measured, "rv_total"), measure(measured, "return")
    np.testing.assert_allclose(rv[symbol], rv["GOOD"], rtol=0.3)
    assert returns[symbol].sum() == pytest.approx(returns["GOOD"].sum())


def test_only_the_false_bars_are_set_aside(measured):
    rows = measured.query("""
        SELECT symbol, reason, count(*) FROM price_adjustments WHERE study = 'measures'
        GROUP BY ALL ORDER BY ALL
    """)
    assert rows.to_numpy().tolist() == [
        ["BID", "large_move", 1],
        ["HALT", "halt", 1],
        ["HOLE", "hole", 1],
        ["HOUR", "spike", 12],
        ["MONTH_END", "unconfirmed", 1],
        ["OUTSIDE", "outside_range", 1],
        ["SPIKE", "spike", 1],
    ]
    assert "SPIKE on 2024-04-10" in said(measured, "measures")


def test_a_return_spans_a_halt_and_keeps_a_takeover_but_spans_no_hole(measured):
    returns = measure(measured, "return")
    total = returns.sum() - returns["GOOD"].sum()
    assert total[["HALT", "BID"]].tolist() == pytest.approx(100 * np.log([0.75, 1.5]))
    assert np.isnan(returns.at["2024-04-10", "HOLE"])


def test_a_day_with_too_few_bars_still_counts_against_value_at_risk(measured):
    sql = "SELECT {} FROM {} WHERE variable = ? AND model = 'riskmetrics' AND {}"
    breach = sql.format("value", "series", "name = 'var_breach' AND date = '2024-05-02'")
    assert (
        measured.value(breach, ["PAUSE"]) == measure(measured, "return").at["2024-05-02", "PAUSE"]
    )
    days = sql.format("n", "scores", "metric = 'var_breach_rate' AND period = 'all'")
    assert measured.value(days, ["PAUSE"]) == measured.value(days, ["GOOD"])
    assert "too few bars: PAUSE on 2024-05-02" in said(measured, "variance")


GOOD = with_range(bar_frame("2024-03-01", "2024-04-19", tuple("ABCD"), minutes=30))
IS_D = GOOD["symbol"] == "D"


@pytest.fixture(scope="module")
def held(tmp_path_factory):
    def changed(factor):
        return GOOD.mask(IS_D, scaled(GOOD, factor, "2024-04-10"))

    datasets = {
        "good": GOOD,
        "short": GOOD[during(GOOD, "2024", "2024-04-06")],
        "halt": changed(0.75)[~(IS_D & during(GOOD, "2024-04-10", "2024-04-11"))],
        "halved": changed(0.5),
        "ended": GOOD[IS_D | during(GOOD, "2024", "2024-04-10")],
        "thin": GOOD[~IS_D | (GOOD.index // 4 % 13 % 7 == 0)],
        "hourly": bar_frame("2024-03-01", "2024-04-05", tuple("AB"), minutes=60),
        "always": bar_frame("2024-03-01", "2024-03-30", tuple("AB"), 30, calendar="24/7"),
        "many": bar_frame("2024-03-01", "2024-04-05", tuple("ABCDEFGHIJKLMNOP"), minutes=30),
    }
    options = {"halved": 'splits = "none"', "always": 'calendar = "24/7"'}
    studies = dict.fromkeys(["thin", "hourly"], 'estimators = ["realized"]')
    studies["many"] = 'minutes = [60]\nestimators = ["two_scale"]'
    project, settings = Project(tmp_path_factory.mktemp("held")), ""
    for name, bars in datasets.items():
        bars.to_parquet(project.folder / f"{name}.parquet")
        settings += f'[datasets.of_{name}]\nkind = "bars"\npath = "{name}.parquet"\n'
        settings += f"{options.get(name, '')}\n"
        settings += STUDY.format(name, f"of_{name}", studies.get(name, QUICK))
    assert project.configure(settings).refresh().failures == []
    return project


def equal_weight_returns(project, study):
    sql = "FROM portfolio_returns WHERE study = ? AND portfolio = 'equal_weight' ORDER BY date"
    return project.query(sql, [study]).set_index("date")["return_pct"]


@pytest.mark.parametrize(("study", "loss"), [("halt", 0.25), ("halved", 0.5)])
def test_a_loss_is_booked_across_a_halt_and_where_splits_are_ruled_out(held, study, loss):
    ours, sound = ((1 + equal_weight_returns(held, s) / 100).prod() for s in (study, "good"))
    assert ours / sound == pytest.approx(1 - loss / 4, abs=0.005)


def test_the_study_goes_on_when_most_symbols_end(held):
    ours, sound = equal_weight_returns(held, "ended"), equal_weight_returns(held, "good")
    assert ours.index.equals(sound.index)
    assert (ours != 0).all()
    assert "A since 2024-04-09" in said(held, "ended")


def test_the_coming_days_weights_are_those_that_are_then_held_and_the_past_stays(held):
    sql = "SELECT * EXCLUDE (study, run_id) FROM {} WHERE study = ? AND date <= '2024-04-08'"
    known = held.query(
        f"{sql.format('portfolio_weights')} UNION ALL {sql.format('latest_weights')} ORDER BY ALL",
        ["short", "short"],
    )
    assert known["date"].max() == pd.Timestamp("2024-04-08")  # a Monday
    later = held.query(sql.format("portfolio_weights") + " ORDER BY ALL", ["good"])
    pd.testing.assert_frame_equal(known, later)


def test_a_thin_symbol_or_hourly_bars_leave_the_intraday_strategies(held):
    sql = (
        "SELECT DISTINCT minutes FROM portfolio_returns WHERE study = ? AND minutes > 0 ORDER BY 1"
    )
    assert held.query(sql, ["thin"])["minutes"].tolist() == [30, 390]
    assert "those of D are further apart" in said(held, "thin")
    assert held.query(sql, ["hourly"])["minutes"].tolist() == [60, 120, 390]


def test_a_year_has_the_days_of_the_calendar(held):
    sql = (
        "SELECT value FROM scores WHERE study = 'always' AND model = 'equal_weight' AND metric = ?"
    )
    returns = equal_weight_returns(held, "always")
    assert held.value(sql, ["volatility"]) == pytest.approx(np.sqrt(365) * returns.std())
    assert held.value(sql, ["annual_return"]) == pytest.approx(365 * returns.mean())


def test_a_two_scale_matrix_that_is_always_repaired_is_said_not_to_be_the_chapters(held):
    assert "two_scale-60 were repaired on most days" in said(held, "many")
