"""Each symbol is the sound one, GOOD, as some vendor would write it, or with one mishap."""

import numpy as np
import pandas as pd
import pytest

from tests.pipeline import Project

DAYS = pd.bdate_range(end="2023-12-29", periods=200, name="date")
EVENT, EX_DATES = DAYS[150], DAYS[30::60]
STOCKS = pd.DataFrame(
    100 * np.exp(np.random.default_rng(3).normal(0, 0.01, (len(DAYS), 3)).cumsum(axis=0)),
    DAYS,
    ["A", "B", "GOOD"],
)
GOOD, SIMPLE = STOCKS["GOOD"], 100 * STOCKS.pct_change()
AS_GOOD = [
    *("DIVIDENDS", "HALVED", "ADJUSTED", "YFINANCE", "UNMARKED", "SHARADAR"),
    *("TOTAL", "BARE", "SPLIT", "UNPRICED", "ZEROS"),
]


def paying(share, days=EX_DATES):
    """Closes that fall by a dividend of this share of the price, and the dividends."""
    is_paid = pd.Series(DAYS.isin(days), DAYS)
    close = GOOD * (1 - share * is_paid).cumprod()
    return close, is_paid * close * share / (1 - share)


def stocks():
    (close, paid), (halved, half) = paying(0.01), paying(0.5, [EVENT])
    is_later = DAYS >= EVENT
    dying = pd.DataFrame({"close": GOOD, "delisting_return": np.nan})[:EVENT]
    ends = pd.Series(1.0, [EVENT])
    columns = {
        **{name: {"close": STOCKS[name]} for name in STOCKS},
        "DIVIDENDS": {"close": close, "divCash": paid},
        "HALVED": {"close": halved, "divCash": half},
        "ADJUSTED": {"close": close, "Adj Close": GOOD, "Dividends": paid, "Stock Splits": 0},
        "YFINANCE": {"close": GOOD, "Dividends": paid, "Stock Splits": 0},
        "UNMARKED": {"close": GOOD, "Dividends": half},
        "SHARADAR": {"close": close, "closeadj": GOOD},
        "TOTAL": {"close": close, "return": SIMPLE["GOOD"], "Dividends": paid},
        "BARE": {"close": close, "return": 100 * close.pct_change(), "Dividends": paid},
        "SPLIT": {"close": GOOD.mask(is_later, 0.8 * GOOD), "return": SIMPLE["GOOD"]},
        "UNPRICED": {"close": GOOD.drop(EVENT), "return": SIMPLE["GOOD"].drop(DAYS[151])},
        "ZEROS": {"close": GOOD, "delisting_return": 0},
        "RETURNS": {"return": SIMPLE["GOOD"].fillna(0)},
        "FAILS": {"close": GOOD[~is_later], "delisting_return": -90 * ends},
        "FAILS_LATE": dying.assign(delisting_return=-30 * ends),
        "TWICE": {"close": GOOD[~is_later], "return": -90 * ends, "delisting_return": -90 * ends},
        "WIPED_OUT": {"close": GOOD[~is_later], "return": -100 * ends},
        "UNKNOWN": {"close": GOOD[~is_later], "dlstcd": 574 * ends},
        "REUSED": {"close": GOOD.mask(is_later, 2.5 * GOOD).drop(DAYS[60:150])},
        "NEGATIVE": {"close": GOOD.mask(DAYS == EVENT, -37.63)},
    }
    frames = {name: pd.DataFrame(fields) for name, fields in columns.items()}
    return pd.concat(frames, names=["symbol", "date"])


def holding(name, symbols):
    return f"""
        [studies.{name}]
        kind = "portfolio"
        daily = "stocks"
        symbols = {["A", "B", *symbols]}
        portfolios = ["equal_weight"]
        holding_days = [1, 5]
    """


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("holders"))
    stocks().to_csv(project.folder / "stocks.csv")
    project.configure(
        """
        datasets.stocks = { kind = "daily", path = "stocks.csv" }
        studies.breaks = { kind = "variance_breaks", daily = "stocks", methods = ["icss"] }
        [studies.variance]
        kind = "volatility_forecast"
        realized = "stocks"
        symbols = ["FAILS", "WIPED_OUT", "REUSED", "NEGATIVE"]
        horizons = [1]
        models = ["riskmetrics"]
        """
        + holding("alike", [*AS_GOOD, "RETURNS"])
        + holding("dying", ["FAILS", "FAILS_LATE", "TWICE", "WIPED_OUT", "UNKNOWN"])
        + holding("reused", ["REUSED"])
        + holding("negative", ["NEGATIVE"])
    )
    assert project.refresh().failures == []
    return project


def earned(project, study):
    sql = "FROM portfolio_returns WHERE study = ? AND holding_days = 1 ORDER BY date"
    return project.query(sql, [study]).set_index("date")["return_pct"]


def reasons(project, study, symbol):
    sql = "SELECT reason FROM price_adjustments WHERE study = ? AND symbol = ? ORDER BY date"
    return project.query(sql, [study, symbol])["reason"].tolist()


@pytest.mark.parametrize("symbol", AS_GOOD)
def test_every_layout_gives_the_holders_log_return_once(done, symbol):
    sql = "SELECT value FROM series WHERE name = 'return' AND variable = ? ORDER BY date"
    ours, sound = (done.query(sql, [each])["value"] for each in (symbol, "GOOD"))
    assert len(sound) == len(DAYS) - 1
    np.testing.assert_allclose(ours, sound, atol=1e-9)


def test_a_portfolio_earns_those_returns_too(done):
    ours, copies = earned(done, "alike"), len(AS_GOOD) + 1
    expected = (SIMPLE["A"] + SIMPLE["B"] + copies * SIMPLE["GOOD"]) / (2 + copies)
    np.testing.assert_allclose(ours, expected[ours.index], atol=1e-9)


def test_what_became_of_each_dividend_is_on_record(done):
    assert reasons(done, "alike", "DIVIDENDS") == ["dividend"] * 3
    assert reasons(done, "alike", "YFINANCE") == ["dividend_in_close"] * 3
    assert reasons(done, "alike", "UNMARKED") == ["dividend_not_seen"]


def test_dead_stocks_take_their_losses_and_leave(done):
    ours = earned(done, "dying")
    on_last_close = 0.7 * (100 + SIMPLE.at[EVENT, "GOOD"]) - 100
    losses = -90 + on_last_close - 90 - 100 + 0
    assert ours[EVENT] == pytest.approx((SIMPLE.loc[EVENT, ["A", "B"]].sum() + losses) / 7)
    np.testing.assert_allclose(ours[DAYS[151] :], SIMPLE[["A", "B"]][DAYS[151] :].mean(axis=1))
    latest = done.query("FROM latest_weights WHERE study = 'dying'")
    assert set(latest["symbol"]) == {"A", "B"}
    sql = "SELECT sum(weight) FROM portfolio_weights GROUP BY study, holding_days, date"
    np.testing.assert_allclose(done.query(sql), 1)
    assert reasons(done, "dying", "UNKNOWN") == ["no_delisting_return"]


def test_a_delisting_breaches_value_at_risk_and_is_no_origin(done):
    sql = "SELECT value FROM series WHERE name = 'var_breach' AND variable = 'FAILS' AND date = ?"
    np.testing.assert_allclose(done.value(f"{sql} LIMIT 1", [EVENT]), 100 * np.log(0.1))
    sql = "SELECT max(origin) FROM forecasts WHERE variable IN ('FAILS', 'WIPED_OUT')"
    assert done.value(sql) == DAYS[149]


def test_a_reused_ticker_gives_no_return_and_is_held_only_after_a_new_burn_in(done):
    ours = earned(done, "reused")
    assert ours[EVENT] == pytest.approx(SIMPLE.loc[EVENT, ["A", "B"]].mean())
    sql = "SELECT min(date) FROM portfolio_weights WHERE symbol = 'REUSED' AND date >= ?"
    assert done.value(sql, [EVENT]) == DAYS[150 + 21]
    assert reasons(done, "reused", "REUSED") == ["closed_out", "relisted"]
    assert reasons(done, "variance", "REUSED") == ["relisted"]
    assert done.value("SELECT max(mean) FROM forecasts WHERE variable = 'REUSED'") < 20


@pytest.mark.parametrize("study", ["variance", "breaks", "negative"])
def test_a_negative_price_is_said_by_each_study(done, study):
    said = done.value("SELECT warnings FROM studies WHERE study = ?", [study])
    assert f"has their moves: NEGATIVE on {EVENT:%Y-%m-%d}" in said
