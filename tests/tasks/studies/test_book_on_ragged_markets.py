"""Nothing that a book holds is left out in silence."""

import numpy as np
import pandas as pd
import pytest

from termvol.flows.config_file import SettingsError
from termvol.flows.settings import load_settings
from tests.pipeline import Project
from tests.simulated_bars import bar_frame
from tests.simulated_books import NEWEST, closes, hold, par_yields, refreshed, rows_of, said_of
from tests.simulated_markets import treasury_yields

BOOKS = {
    "whole": "symbol,shares\nA,100\nB,200",
    "split": "symbol,shares\nA,100\nSPLIT,800",
    "dated": "date,symbol,shares\n2008-01-02,A,100\n2008-01-02,SPLIT,200",
    "traded": "date,symbol,value\n2008-01-02,A,1000\n2009-03-02,B,500\n2010-01-04,C,1",
    "young": "symbol,value\nA,1000\nYOUNG,7000",
    "pair": "symbol,value\nA,-1000\nYOUNG,1000",
    "early": "date,symbol,value\n2009-01-02,A,1\n2009-01-02,YOUNG,9000\n2009-09-01,A,1",
    "listing": "symbol,value,maturity,face\nYOUNG,1,,\n,,5Y,3000",
    "holed": "symbol,value\nA,1000\nHOLED,1000",
    "stale": "symbol,shares\nA,100\nSTALE,10",
    "spelt": "symbol,shares\na,100\nb,200",
    "unknown": "symbol,shares\nA,100\nSPLT,5\nYUONG,5",
    "both": "symbol,value,coupon,maturity,face\nA,1000,,,\n,,,5Y,3000\n,,4,2009-06-30,500",
    "late": "date,symbol,value\n2011-01-03,A,1000",
}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    prices = closes()
    prices["SPLIT"] = prices["B"] / np.where(prices.index >= "2009-11-02", 4, 1)
    prices["YOUNG"] = prices["C"].loc["2009-07-01":]
    prices["HOLED"] = prices["C"].drop(prices.loc["2009-03"].index)
    prices["STALE"] = prices["C"].loc[:"2009-11-30"]
    project = hold(Project(tmp_path_factory.mktemp("ragged")), BOOKS, "", prices, par_yields()[:-1])
    project.refresh()
    return project


def risk_of(project, study):
    return rows_of(project, "book_risk", study, "horizon", "level", "date")


def test_only_what_cannot_be_valued_is_refused(project):
    refused = project.query("SELECT study, message FROM studies WHERE status <> 'current'")
    assert set(refused["study"]) == {"unknown", "late"}, refused["message"].tolist()
    said = said_of(project, "unknown")
    assert 'no prices of "SPLT" (nearest: SPLIT' in said and '"YUONG" (nearest: YOUNG' in said
    assert "dated 2011-01-03, but the prices run from 2008-01-02 to" in said_of(project, "late")


@pytest.mark.parametrize("study", ["split", "dated", "spelt"])
def test_a_split_or_a_spelling_changes_no_value(project, study):
    pd.testing.assert_frame_equal(risk_of(project, study), risk_of(project, "whole"), rtol=1e-5)
    total = rows_of(project, "positions", study, "position")["value"].sum()
    assert total == pytest.approx(closes().loc[NEWEST, ["A", "B"]] @ [100, 200])


def test_shares_with_no_date_are_todays_also_as_of_a_day_before_a_split(project, tmp_path):
    assert "counted after the recent split of SPLIT (" in said_of(project, "split")
    then = project.copy(tmp_path / "then")
    assert not then.refresh(as_of=pd.Timestamp("2009-06-30").date(), only=["split"]).failures
    sql = "SELECT value FROM positions WHERE position = 'SPLIT'"
    value = then.value(sql, as_of=pd.Timestamp("2009-06-30").date())
    assert value == pytest.approx(200 * closes().at["2009-06-30", "B"])


def test_the_past_is_judged_on_what_was_held_then(project):
    prices, pnl = closes(), risk_of(project, "traded").loc[1, 0.99]["pnl"]
    held = {"2009-02-27": 1000 * prices["A"] / prices["A"].iloc[0]}
    held["2009-03-02"] = held["2009-12-30"] = 500 * prices["B"] / prices.at["2009-03-02", "B"]
    for origin, value in held.items():
        assert pnl[origin] == pytest.approx(value.diff().shift(-1)[origin])
    assert rows_of(project, "positions", "traded", "position").index.tolist() == ["B"]
    assert "The book of 2010-01-04 has no prices yet" in said_of(project, "traded")


def test_a_short_history_takes_the_other_stocks_returns(project):
    assert "has a hole, for YOUNG (7,000 at stake). On up to 377 of" in said_of(project, "young")
    series = rows_of(project, "series", "young", "name", "date")["value"]
    assert [series["book_value", day] for day in ("2009-06-30", "2009-07-01")] == [1000, 8000]
    assert "The history is short for YOUNG (7,000 at stake): the back" in said_of(project, "young")


def test_a_stock_with_a_short_history_is_no_perfect_hedge(project):
    sd = (closes().pct_change()[["C", "A"]] @ [1000, -1000]).std()
    shortfall = risk_of(project, "pair").loc[1, 0.99].loc["2009-07":, "expected_shortfall"]
    assert shortfall.between(-10 * sd, -sd).all()


def test_a_stock_that_was_held_before_its_first_price_is_named(project):
    assert "short for YOUNG (9,000 at stake)" in said_of(project, "early")
    assert "It begins with the prices of YOUNG, on 2009-07-01" in said_of(project, "listing")


def test_no_outcome_spans_a_hole(project):
    pnl = risk_of(project, "holed").loc[1, 0.99]["pnl"]
    assert pnl.index[pnl.isna()].strftime("%F").tolist() == ["2009-03-31", NEWEST]


def test_paths_of_another_time_lend_only_their_changes(tmp_path):
    yields = treasury_yields().loc["2006":NEWEST].dropna(how="all")
    yields.loc["2009-07":] += 3
    paths = '[studies.paths]\nkind = "scenarios"\nyields = "yields"\npaths = 20\nmonths = 1'
    book = {"s": "symbol,value,maturity,face\nA,1,,\n,,10Y,100"}
    project = Project(tmp_path)
    refreshed(project, book, 'scenarios = "paths"', closes().loc[:"2009-03"], yields, paths)
    assert "start on 2009-12-31, and the book is of 2009-03-31" in said_of(project, "s")
    assert abs(project.value("SELECT avg(pnl) FROM stress WHERE type = 'path'")) < 3  # not 20


def test_a_stale_price_stands(project):
    value = 10 * closes().at["2009-11-30", "C"]
    positions = rows_of(project, "positions", "stale", "position")
    assert positions.at["STALE", "value"] == pytest.approx(value)
    said = said_of(project, "stale")
    assert f"{NEWEST}: STALE ({value:,.0f} at stake). The oldest is of 2009-11-30" in said


def test_a_holiday_in_one_market_moves_only_the_other(project):
    holiday = closes().index.difference(par_yields().index)[-2]
    pnl = risk_of(project, "both").loc[1, 0.99]["pnl"].shift()
    assert pnl[holiday] == pytest.approx(1000 * closes()["A"].pct_change()[holiday])
    said = said_of(project, "both")
    assert "a holiday leaves no yields (3,000 at stake)" in said
    assert "a holiday or a halt leaves no price of A (1,000 at stake)" in said


def test_the_newest_day_is_the_last_that_both_markets_have(project):
    assert pd.Timestamp("2009-12-30") == risk_of(project, "both").loc[1, 0.99].index[-1]
    assert "yields are stale after 2009-12-30" in said_of(project, "both")
    assert "is worth nothing: 4% 2009-06-30 (500 at stake)" in said_of(project, "both")


def test_a_maturity_that_comes_or_goes_is_no_move(tmp_path):
    yields = pd.DataFrame([[3.0, 4.0, 6.0]], par_yields().index, ["24M", "120M", "360M"])
    yields["24M"] += np.arange(len(yields)) % 2 / 100
    yields.loc["2009-03":"2009-08", "360M"] = None
    project = refreshed(Project(tmp_path), {"s": "maturity,face\n30Y,1000000"}, yields=yields)
    assert risk_of(project, "s")["pnl"].abs().max() < 2000  # a basis point, where the step is 200


def test_monthly_yields_give_values_and_stress_but_no_value_at_risk(tmp_path):
    yields = par_yields().resample("ME").last()
    project = refreshed(Project(tmp_path), {"s": "maturity,face\n5Y,1000"}, yields=yields)
    assert "There is no value at risk: it needs daily yields" in said_of(project, "s")
    assert risk_of(project, "s").empty
    assert rows_of(project, "stress", "s", "shock").at["worst_month", "pnl"] < 0


def test_dividends_and_delistings_are_the_holders(tmp_path):
    prices = closes().rename_axis(columns="symbol").stack().rename("close").reset_index("symbol")
    is_b = prices["symbol"] == "B"
    prices["dividend"] = np.where(is_b & (prices.index == "2009-06-01"), 1.0, 0.0)
    prices["delisting_return"] = np.where(is_b & (prices.index == "2009-10-01"), -60.0, np.nan)
    prices = prices[~is_b | (prices.index <= "2009-10-01")]
    books = {"s": "symbol,shares\nA,1\nB,100"}
    project = refreshed(Project(tmp_path), books, prices=prices)
    a, b = closes()["A"].diff(), closes()["B"]
    pnl = risk_of(project, "s").loc[1, 0.99]["pnl"].shift() - a
    assert pnl["2009-06-01"] == pytest.approx(100 * (b.diff()["2009-06-01"] + 1))
    assert pnl["2009-10-01"] == pytest.approx(100 * (0.4 * b["2009-10-01"] - b["2009-09-30"]))
    assert pnl["2009-10-02":].abs().max() < 1e-9
    assert f"as cash, with no risk: B ({40 * b['2009-10-01']:,.0f} at stake)" in said_of(
        project, "s"
    )


def test_a_false_yield_is_doubted(tmp_path):
    yields = par_yields()
    yields["120M"] = (closes()["A"] / 20).reindex(yields.index).ffill().bfill()  # which clusters
    yields = yields[["120M"]]
    yields.loc[NEWEST] += 15
    project = refreshed(Project(tmp_path), {"s": "maturity,face\n10Y,1000000"}, yields=yields)
    assert project.query("FROM latest_risk")["doubted"].all()
    assert project.value("SELECT min(date) FROM doubts") == pd.Timestamp(NEWEST)
    assert f"The changes of {NEWEST} would move the book by -" in said_of(project, "s")


def test_bars_give_the_figures_of_their_closes(tmp_path):
    bars = bar_frame("2021-01-04", "2021-06-30", ("A", "B"), minutes=30)
    days = bars["timestamp"].dt.tz_localize(None).dt.normalize().rename("date")
    project = Project(tmp_path)
    hold(
        project,
        {"daily": "symbol,shares\nA,100\nB,-60"},
        "",
        bars.groupby([days, "symbol"])["close"].last().unstack(),
    )
    bars.loc[(bars["symbol"] == "B") & (days < "2021-04-01"), ["open", "close"]] *= 1.5
    bars.to_parquet(project.folder / "bars.parquet")
    more = 'studies.bars = { kind = "book", holdings = "daily_held", prices = "of_bars" }\n'
    more += 'datasets.of_bars = { kind = "bars", path = "bars.parquet" }\n'
    assert not project.configure(more + project.config.read_text()).refresh().failures
    assert len(risk_of(project, "bars")) > 50
    pd.testing.assert_frame_equal(risk_of(project, "bars"), risk_of(project, "daily"), rtol=1e-5)
    assert "Likely splits are kept out of returns: B on 2021-04-01" in said_of(project, "bars")


@pytest.mark.parametrize(
    ("shock", "problem"),
    [
        ("{}", "give yields_bp, stocks_pct or both; or else from and to"),
        ('{ from = "2020-02-19" }', "a replay needs from and to"),
        ("{ yields_bp = { 10Y = 5 } }", "Write ten years as 120"),
        ("{ stocks_pct = -120 }", "greater than or equal to -100"),
        ("{ yield_bp = 5 }", 'Did you mean "shocks.x.yields_bp"'),
    ],
)
def test_a_wrong_shock_is_explained(tmp_path, shock, problem):
    project = hold(Project(tmp_path), {"s": "symbol,value\nA,1"}, f"shocks.x = {shock}")
    with pytest.raises(SettingsError, match=problem):
        load_settings(project.config)


def test_a_replay_of_days_that_are_not_there_is_refused(tmp_path):
    shock = 'shocks.crash = { from = "1987-10-16", to = "1987-10-19" }'
    project = hold(Project(tmp_path), {"s": "symbol,value\nA,1"}, shock)
    assert project.refresh().failures
    assert "the shock crash needs the prices of 1987-10-16" in said_of(project, "s")
