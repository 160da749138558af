"""A book's figures, against QuantLib, arch and repricings by hand."""

import io
from textwrap import dedent

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from arch import arch_model
from scipy.stats import binom

import termvol
from termvol.warehouse.tables.book import LATEST_RISK
from tests.pipeline import Project
from tests.quantlib_bonds import DAY_COUNT, ql_bond, ql_date
from tests.simulated_books import NEWEST, by_months, closes, hold, par_yields, refreshed, rows_of

pytestmark = pytest.mark.filterwarnings("ignore:.*is extrapolated")

MIXED = """
    position,symbol,shares,value,coupon,maturity,face,due,amount
    A,A,300,,,,,,
    B,B,,-20000,,,,,
    note,,,,4.25,2014-11-15,100000,,
    month end,,,,2.5,2012-02-29,50000,,
    long,,,,6,2038-08-15,-30000,,
    par,,,,,10Y,80000,,
    pensions,,,,,,,2020-06-30,-40000
    pensions,,,,,,,2045-06-30,-60000
"""
BONDS = {
    "note": (4.25, "2014-11-15", 100_000),
    "month end": (2.5, "2012-02-29", 50_000),
    "long": (6, "2038-08-15", -30_000),
}
SHOCKS = f"""
    scenarios = "paths"
    shocks.up = {{ yields_bp = 100 }}
    shocks.steeper = {{ yields_bp = {{ 24 = -25, 120 = 50 }}, stocks_pct = -10 }}
    shocks.day = {{ from = "2009-12-30", to = "{NEWEST}" }}
"""
MONEY = {
    "positions": (["position"], ["value", "dv01"]),
    "key_rates": (["position", "maturity_months"], ["dv01"]),
    "book_risk": (["date", "horizon", "level"], ["value_at_risk", "expected_shortfall", "pnl"]),
    "risk_contributions": (["position", "level"], ["expected_shortfall"]),
    "stress": (["shock", "position"], ["pnl"]),
}


def times(factor, prefix=""):
    rows = pd.read_csv(io.StringIO(dedent(MIXED)))
    rows[["shares", "value", "face", "amount"]] *= factor
    return rows.assign(position=prefix + rows["position"])


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    from tests.simulated_markets import treasury_yields

    books = {
        "mixed": MIXED,
        "doubled": times(2).to_csv(index=False),
        "hedged": pd.concat([times(1), times(-1, "against ")]).to_csv(index=False),
        "stocks": "symbol,value\nA,10000\nB,5000\nC,-3000",
        "par": "maturity,face\n10Y,1000000",
    }
    paths = '[studies.paths]\nkind = "scenarios"\nyields = "yields"\npaths = 20'
    yields = treasury_yields().loc["2006-06":NEWEST].dropna(how="all")
    return refreshed(Project(tmp_path_factory.mktemp("book")), books, SHOCKS, None, yields, paths)


def quotes(day=NEWEST):
    return by_months(par_yields().loc[day])


def quantlib_value(name, yields, day=NEWEST):
    """QuantLib lays out and discounts the payments, on termvol's curve at every day."""
    coupon, maturity, face = BONDS[name]
    ql.Settings.instance().evaluationDate = today = ql_date(day)
    bond = ql_bond(day, coupon, maturity, "us")
    dates = sorted({flow.date() for flow in bond.cashflows() if flow.date() > today})
    months = [(date - today) / 365.25 * 12 for date in dates]
    factors = np.asarray(termvol.discount_curve(yields).discount(months)).tolist()
    curve = ql.DiscountCurve([today, *dates], [1, *factors], ql.Actual36525())
    bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
    return bond.NPV() * face / 100


def par_bond_gain(before, after):
    """Of ten years, per unit of face, with the coupon that is par before."""
    factors = np.asarray(termvol.discount_curve(after).discount(np.arange(6, 121, 6)))
    return before[120] / 200 * factors.sum() + factors[-1] - 1


@pytest.mark.parametrize("name", BONDS)
def test_a_bond_has_quantlibs_value_yield_duration_and_convexity(project, name):
    ours = rows_of(project, "positions", "mixed", "position").loc[name]
    coupon, maturity, face = BONDS[name]
    value, today = quantlib_value(name, quotes()), ql_date(NEWEST)
    flows = ql_bond(NEWEST, coupon, maturity, "us").cashflows()
    terms = (DAY_COUNT, ql.Compounded, ql.Semiannual)
    rate = ql.CashFlows.yieldRate(flows, 100 * value / face, *terms, False, today, today, 1e-13)
    duration = ql.CashFlows.duration(flows, rate, *terms, ql.Duration.Modified, False, today)
    convexity = ql.CashFlows.convexity(flows, rate, *terms, False, today)
    expected = [value, 100 * rate, duration, convexity]
    assert ours[["value", "yield_pct", "duration", "convexity"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("name", BONDS)
def test_key_rates_are_quantlibs_gains_and_sum_to_the_dv01(project, name):
    ours = rows_of(project, "key_rates", "mixed", "position", "maturity_months").loc[name, "dv01"]
    dv01 = rows_of(project, "positions", "mixed", "position").at[name, "dv01"]
    today, value = quotes(), quantlib_value(name, quotes())
    assert dv01 == pytest.approx(quantlib_value(name, today - 0.01) - value, rel=1e-8)
    assert ours.sum() == pytest.approx(dv01, rel=1e-12)
    rises = 1e-4 * np.eye(len(today))
    gains = [
        50 * (quantlib_value(name, today - r) - quantlib_value(name, today + r)) for r in rises
    ]
    # Over a basis point, convexity adds about a thousandth to the DV01 of thirty years.
    assert ours.tolist() == pytest.approx(gains, rel=2e-3, abs=1e-6)


def test_a_term_with_no_coupon_is_at_par_and_has_one_key_rate(project):
    position = rows_of(project, "positions", "par", "position").iloc[0]
    assert [position["value"], position["yield_pct"]] == pytest.approx([1e6, quotes()[120]])
    key_rates = rows_of(project, "key_rates", "par", "maturity_months")["dv01"]
    assert key_rates[120] == pytest.approx(position["dv01"])
    assert key_rates.drop(120).abs().max() < 1e-6


def test_cash_flows_are_discounted_also_beyond_the_curve(project):
    days = (pd.to_datetime(["2020-06-30", "2045-06-30"]) - pd.Timestamp(NEWEST)).days.to_numpy()
    factors = termvol.discount_curve(quotes()).discount(days / 365.25 * 12)
    values = np.array([-40_000, -60_000]) * np.asarray(factors)
    position = rows_of(project, "positions", "mixed", "position").loc["pensions"]
    assert position["value"] == pytest.approx(values.sum())
    growth = 1 + position["yield_pct"] / 200
    assert [-40_000, -60_000] @ growth ** (-2 * days / 365.25) == pytest.approx(values.sum())
    said = project.value("SELECT warnings FROM studies WHERE study = 'mixed'")
    assert "Payments of pensions lie beyond the curve, which ends at 360 months" in said
    assert f"({-values[1]:,.0f} at stake" in said


@pytest.mark.parametrize("horizon", [1, 10])
def test_an_outcome_is_the_origins_holdings_repriced_in_full(project, horizon):
    days = closes().index.union(par_yields().index)
    origin, end = days[-1 - horizon], days[-1]
    before, after, prices = quotes(origin), quotes(end), closes().loc[[origin, end]]
    expected = 300 * prices["A"].diff().iloc[1] - 20_000 * prices["B"].pct_change().iloc[1]
    expected += 80_000 * par_bond_gain(before, after)
    for name in BONDS:
        expected += quantlib_value(name, after, origin) - quantlib_value(name, before, origin)
    months = (pd.to_datetime(["2020-06-30", "2045-06-30"]) - origin).days.to_numpy() / 365.25 * 12
    factors = [np.asarray(termvol.discount_curve(y).discount(months)) for y in (before, after)]
    expected += [-40_000, -60_000] @ (factors[1] - factors[0])
    pnl = rows_of(project, "book_risk", "mixed", "date", "horizon", "level")["pnl"]
    assert pnl[origin, horizon, 0.99] == pytest.approx(expected, rel=1e-6)
    assert pnl.loc[days[-horizon] :, horizon].isna().all()


def test_value_at_risk_and_shortfall_agree_with_archs_filter(project):
    pnl = closes().pct_change().dropna() @ [10_000, 5000, -3000]
    fitted = arch_model(pnl[:500] / 100, mean="Zero", o=1).fit(disp="off", tol=1e-10)
    filtered = arch_model(pnl / 100, mean="Zero", o=1).fix(fitted.params)
    sd = 100 * np.sqrt(filtered.forecast().variance.iloc[-1, 0])
    outcomes = sd * filtered.std_resid.sort_values().to_numpy()
    ours = rows_of(project, "latest_risk", "stocks", "horizon", "level")
    for level in (0.975, 0.99):
        tail = np.quantile(outcomes, 1 - level, method="weibull")  # at rank (n + 1) p
        expected = np.array([tail, outcomes[outcomes <= tail].mean()])
        for horizon in (1, 10):
            figures = ours.loc[(horizon, level), ["value_at_risk", "expected_shortfall"]]
            assert figures.tolist() == pytest.approx(np.sqrt(horizon) * expected, rel=1e-3)


def test_contributions_sum_to_the_shortfall_and_a_hedge_has_a_gain(project):
    for study in ("mixed", "stocks", "par"):
        shares = rows_of(project, "risk_contributions", study, "level", "position")
        whole = rows_of(project, "latest_risk", study, "horizon", "level").loc[1]
        total = shares["expected_shortfall"].groupby("level").sum()
        assert total.tolist() == pytest.approx(whole["expected_shortfall"].tolist(), rel=1e-10)
    shares = rows_of(project, "risk_contributions", "mixed", "level", "position").loc[0.975]
    assert shares.at["par", "expected_shortfall"] * shares.at["long", "expected_shortfall"] < 0


@pytest.mark.parametrize("table", MONEY)
def test_doubling_the_book_doubles_every_figure_in_money(project, table):
    key, columns = MONEY[table]
    once, twice = (rows_of(project, table, name, *key)[columns] for name in ("mixed", "doubled"))
    assert once.abs().max().min() > 1
    pd.testing.assert_frame_equal(2 * once, twice, rtol=1e-9)


def test_a_book_and_its_opposite_are_worth_nothing_and_risk_nothing(project):
    for table, (key, columns) in MONEY.items():
        rows = rows_of(project, table, "hedged", *key)[columns].reset_index()
        totals = rows.groupby([k for k in key if k != "position"] or np.zeros(len(rows)))[columns]
        assert len(rows) and totals.sum().abs().max().max() < 1e-8, table
    assert project.value("SELECT count(*) FROM doubts WHERE study <> 'paths'") == 0


def test_a_shock_is_a_repricing_on_the_moved_quotes(project):
    pnl, today = rows_of(project, "stress", "mixed", "shock", "position")["pnl"], quotes()
    changes = {
        "up": 1,
        "steeper": np.interp(today.index, [24, 120], [-0.25, 0.5]),
        "day": today - quotes("2009-12-30"),
    }
    path = project.query("FROM scenarios WHERE path = 7 QUALIFY date = max(date) OVER ()")
    changes["paths path 7"] = path.set_index("maturity_months")["yield_pct"] - today
    for shock, change in changes.items():
        expected = quantlib_value("long", today + change) - quantlib_value("long", today)
        assert pnl[shock, "long"] == pytest.approx(expected)
        assert pnl[shock, "par"] == pytest.approx(80_000 * par_bond_gain(today, today + change))
    assert [pnl["up", "B"], pnl["steeper", "B"]] == [0, 2000]
    assert pnl.index.get_level_values("shock").nunique() == 3 + 20


def test_a_replay_of_one_day_is_that_days_outcome(project):
    replay = rows_of(project, "stress", "stocks", "shock").loc["day", "pnl"].sum()
    outcome = rows_of(project, "book_risk", "stocks", "date", "horizon", "level")["pnl"]
    assert replay == pytest.approx(outcome["2009-12-30", 1, 0.99].item(), rel=1e-10)


def test_the_standard_shocks_have_the_worst_month(tmp_path):
    project = refreshed(Project(tmp_path), {"s": "symbol,value\nA,100\nB,-50", "m": MIXED})
    months = closes().resample("ME").last().pct_change()[["A", "B"]] @ [100, -50]
    totals = rows_of(project, "stress", "s", "shock").groupby("shock")["pnl"].sum()
    assert totals.to_dict() == pytest.approx({"stocks_down_20": -10, "worst_month": months.min()})
    assert set(rows_of(project, "stress", "m", "shock").index) == {
        *("up_100", "down_100", "steeper", "flatter", "stocks_down_20", "worst_month")
    }


def test_the_scores_count_the_breaches(project):
    rows = rows_of(project, "book_risk", "mixed", "horizon", "level", "date").loc[1, 0.975].dropna()
    breaches = rows["pnl"] < rows["value_at_risk"]
    scores = rows_of(project, "scores", "mixed", "metric", "variable", "horizon")["value"]
    assert scores["var_breach_rate", "0.975", 1] == pytest.approx(breaches.mean())
    latest = rows_of(project, "latest_risk", "mixed", "horizon", "level")
    assert latest.at[(1, 0.975), "breaches"] == breaches[-250:].sum() > 0
    tests = rows_of(project, "tests", "mixed", "test", "variable", "horizon")
    x, n = breaches.sum(), len(breaches)
    ratio = 2 * (binom.logpmf(x, n, x / n) - binom.logpmf(x, n, 0.025))
    assert tests.at[("var_unconditional_coverage", "0.975", 1), "statistic"] == pytest.approx(ratio)


@pytest.mark.parametrize(
    ("breaches", "zone"), [(4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")]
)
def test_the_zones_are_basels(project, breaches, zone):
    rows = f"""
        WITH book_risk AS (
            SELECT 's' AS study, DATE '2020-01-01' + day::INT AS date, 1 AS horizon, 0.99 AS level,
                -1 AS value_at_risk, -2 AS expected_shortfall, 'run' AS run_id,
                CASE WHEN day < 50 + {breaches} THEN -5 WHEN day < 300 THEN 0 END AS pnl
            FROM range(301) AS days(day)
        )
        SELECT breaches, zone FROM ({LATEST_RISK.sql})
    """
    assert project.query(rows).to_numpy().tolist() == [[breaches, zone]]


def test_a_new_day_computes_only_its_own_origin(tmp_path):
    project, afresh = Project(tmp_path / "grown"), Project(tmp_path / "afresh")
    refreshed(project, {"mixed": MIXED}, "", closes()[:-1], par_yields()[:-1])
    first_run = project.value("SELECT run_id FROM studies")
    refreshed(project, {"mixed": MIXED})
    new = project.query("SELECT origin FROM fits WHERE run_id <> ?", [first_run])
    assert new["origin"].tolist() == [pd.Timestamp(NEWEST)]
    assert not hold(afresh, {"mixed": MIXED}).refresh().failures
    for table, (key, _) in MONEY.items():
        pd.testing.assert_frame_equal(
            *(rows_of(p, table, "mixed", *key) for p in (project, afresh))
        )
