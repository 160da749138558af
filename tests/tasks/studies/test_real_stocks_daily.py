"""The faults of real daily files. Each symbol is the sound one, GOOD, with one thing changed."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from termvol.tasks.report.opening import skill_answer
from termvol.tasks.report.published import Published
from termvol.tasks.studies.kinds.volatility_forecast.section import headline, items
from tests.pipeline import Project

DAYS = pd.bdate_range(end="2023-12-29", periods=330, name="date")
HOLE = DAYS[-70:-8]
SETTINGS = """
    datasets.stocks = { kind = "daily", path = "stocks.csv" }

    [studies.variance]
    kind = "volatility_forecast"
    realized = "stocks"
    first_origin = "2023-09"
    horizons = [1, 5]
    models = ["riskmetrics"]

    [studies.on_close]
    kind = "volatility_forecast"
    realized = "stocks"
    symbols = ["GOOD"]
    measure = "close"

    [studies.breaks]
    kind = "variance_breaks"
    daily = "stocks"
    symbols = ["GOOD", "SPLIT", "WEEKLY"]

    [studies.weekly_portfolio]
    kind = "portfolio"
    daily = "stocks"
    symbols = ["GOOD", "WEEKLY"]
    start = "2023-01"
"""


def stocks():
    random = np.random.default_rng(1)
    path = 400 * np.exp(random.normal(0, 0.01 / 20, (len(DAYS), 400)).cumsum().reshape(-1, 400))
    ohlc = {"open": path[:, 0], "high": path.max(1), "low": path.min(1), "close": path[:, -1]}
    good = pd.DataFrame({"close": path[:, -1], "rv": random.lognormal(0, 0.3, len(DAYS))}, DAYS)
    close = good["close"]
    weekly = good.set_axis(pd.date_range(end=DAYS[-1], periods=len(DAYS), freq="W-FRI"))
    return {
        "GOOD": good,
        "SPLIT": good.assign(close=close.mask(DAYS[200] <= DAYS, close / 4)),
        "PENCE": good.assign(close=close.mask(DAYS[-10] == DAYS, close * 100)),
        "SPIKE": good.assign(close=close.mask(DAYS[-30] == DAYS, close * 1.3)),
        "ODD": good.assign(close=close.mask(DAYS[200] <= DAYS, close * 18)),
        "JOINED": good.assign(adj_close=close[:-15]),
        "RV_ENDS": good.assign(rv=good["rv"][:-15]),
        "CLOSE_ENDS": good.assign(close=close[:-15]),
        "HOLED": good.drop(HOLE),
        "CLOSES": good[["close"]],
        "OHLC": pd.DataFrame(ohlc, DAYS),
        "WEEKLY": weekly,
    }


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("daily")).configure(SETTINGS)
    pd.concat(stocks(), names=["symbol", "date"]).to_csv(project.folder / "stocks.csv")
    project.failures = project.refresh().failures
    return project


def value_at_risk(project, symbol):
    sql = """SELECT date, value FROM series
        WHERE name = 'value_at_risk' AND model = 'riskmetrics' AND variable = ? ORDER BY date"""
    return project.query(sql, [symbol]).set_index("date")["value"]


def forecasts(project, symbol, model="rw"):
    sql = "FROM forecasts WHERE variable = ? AND model = ? ORDER BY horizon, origin"
    return project.query(sql, [symbol, model])


@pytest.mark.parametrize(
    ("symbol", "within"),
    [("SPLIT", 1e-9), ("PENCE", 1e-9), ("JOINED", 1e-9), ("SPIKE", 0.15), ("ODD", 0.02)],
)
def test_value_at_risk_is_that_of_the_sound_prices(done, symbol, within):
    ours, sound = value_at_risk(done, symbol), value_at_risk(done, "GOOD")
    assert ours.index.equals(sound.index)
    np.testing.assert_allclose(ours, sound, rtol=within)


def test_each_change_is_on_record_with_its_reason_and_is_warned_of(done):
    rows = done.query("FROM price_adjustments WHERE study = 'variance' ORDER BY symbol, date")
    assert rows[["symbol", "date", "reason"]].to_numpy().tolist() == [
        ["HOLED", DAYS[-8], "hole"],
        ["ODD", DAYS[200], "impossible_move"],
        ["PENCE", DAYS[-10], "inferred_split"],
        ["PENCE", DAYS[-9], "inferred_split"],
        ["SPIKE", DAYS[-30], "spike"],
        ["SPLIT", DAYS[200], "inferred_split"],
    ]
    assert "split of 4 for 1" in rows["message"].iloc[-1]
    said = str(done.query("FROM studies WHERE study = 'variance'").iloc[0].to_dict())
    assert f"SPLIT on {DAYS[200]:%Y-%m-%d}" in said


def test_a_measure_or_a_price_that_stops_early_is_warned_of(done):
    said = done.value("SELECT warnings FROM studies WHERE study = 'variance'")
    for symbol, field in (("RV_ENDS", "rv"), ("CLOSE_ENDS", "return")):
        assert (
            f"{symbol} has rows to 2023-12-29, but its values of {field} end on 2023-12-08" in said
        )


def test_every_measure_that_a_default_came_to_is_noted_once(done):
    notes = done.value("SELECT notes FROM studies WHERE study = 'variance'")
    assert notes.count("measure range_variance") == notes.count("measure squared_return") == 1


def test_a_split_is_no_break_in_variance(done):
    sql = "SELECT value FROM series WHERE name = 'return' AND variable = ? ORDER BY date"
    np.testing.assert_allclose(done.query(sql, ["SPLIT"]), done.query(sql, ["GOOD"]), atol=1e-9)


def test_no_return_or_target_spans_a_hole(done):
    ours, sound = forecasts(done, "HOLED"), forecasts(done, "GOOD")
    both = ours.merge(sound, on=["origin", "horizon"], suffixes=("", "_sound"))
    assert both["target"].equals(both["target_sound"])
    np.testing.assert_allclose(both["actual"], both["actual_sound"].mask(both["target"].isin(HOLE)))
    assert both["target"].isin(HOLE).sum() == 1 + 5
    assert value_at_risk(done, "HOLED").min() > 1.3 * value_at_risk(done, "GOOD").min()


def test_closes_alone_are_forecast_as_squared_returns(done):
    rows = forecasts(done, "CLOSES", "riskmetrics").query("horizon == 1")
    squares = (100 * np.log(stocks()["CLOSES"]["close"]).diff()) ** 2
    np.testing.assert_allclose(rows["actual"], squares.shift(-1)[rows["origin"]])
    assert rows["mean"].mean() == pytest.approx(1, abs=0.3)


def test_a_range_measures_the_same_variance_with_less_noise(done):
    ranges, squares = (forecasts(done, s).query("horizon == 1")["mean"] for s in ("OHLC", "CLOSES"))
    assert ranges.mean() == pytest.approx(1, abs=0.2)
    assert ranges.std() < squares.std() / 2


def test_a_price_is_refused_as_a_measure_and_weekly_rows_as_days(done):
    on_close, weekly_portfolio, *_ = done.failures
    assert 'measure = "close" is a price' in on_close
    assert "WEEKLY: the rows are about 7 days apart" in weekly_portfolio
    assert forecasts(done, "WEEKLY").empty
    for study in ("variance", "breaks"):
        said = str(done.query("FROM studies WHERE study = ?", [study]).iloc[0].to_dict())
        assert "WEEKLY: the rows are about 7 days apart" in said


def qlike_over_hars(project, study):
    """Each model's loss over that of har, on the days that both forecast."""
    sql = """
        WITH losses AS (
            SELECT model, origin, actual / mean - ln(actual / mean) - 1 AS loss
            FROM forecasts WHERE study = ?
        )
        SELECT own.model, sum(own.loss) / sum(har.loss) AS ratio
        FROM losses AS own JOIN losses AS har USING (origin) WHERE har.model = 'har' GROUP BY ALL
    """
    return project.query(sql, [study]).set_index("model")["ratio"]


def test_with_the_defaults_later_days_move_no_forecast_and_no_value_at_risk(project):
    project.configure("""
        datasets.stock = { kind = "daily", path = "stock.csv" }
        studies.variance = { kind = "volatility_forecast", realized = "stock", horizons = [1] }
    """)
    returns = np.random.default_rng(0).standard_t(5, 400).round(1)  # so that some are zero
    days = pd.bdate_range("2021-01-04", periods=400, name="date")
    closes = pd.Series(50 * np.exp(returns.cumsum() / 100), days, name="close")
    sql = f"""
        SELECT model, origin, 'mean', mean FROM forecasts WHERE origin < '{days[360]}' UNION ALL
        SELECT model, date, name, value FROM series WHERE date < '{days[360]}' ORDER BY ALL
    """
    known = []
    for count in (360, 400):
        closes[:count].to_csv(project.folder / "stock.csv")
        assert project.refresh().failures == []
        known.append(project.query(sql))
    pd.testing.assert_frame_equal(*known)
    assert project.value("SELECT count(*) FROM fits WHERE status = 'failed'") == 0

    ratios = project.query("FROM scores WHERE period = 'all' AND metric = 'qlike_ratio_har'")
    expected = qlike_over_hars(project, project.value("SELECT study FROM studies"))
    np.testing.assert_allclose(ratios["value"], expected[ratios["model"]])
    sql = "SELECT statistic FROM tests WHERE model = 'blend' AND benchmark = 'har' AND test = ?"
    assert project.value(sql, ["diebold_mariano_har"]) == project.value(sql, ["pairwise"])


def test_the_summary_and_the_report_judge_variances_by_har_where_it_ran(project):
    project.configure("""
        datasets.stock = { kind = "daily", path = "stock.csv" }
        [studies.with_har]
        kind = "volatility_forecast"
        realized = "stock"
        horizons = [1]
        models = ["har", "riskmetrics"]
        [studies.without]
        kind = "volatility_forecast"
        realized = "stock"
        horizons = [1]
        models = ["riskmetrics"]
    """)
    returns = np.random.default_rng(0).normal(0, 1, 600)  # so that there is nothing to forecast
    days = pd.bdate_range("2021-01-04", periods=len(returns), name="date")
    closes = pd.Series(50 * np.exp(returns.cumsum() / 100), days, name="close")
    closes.to_csv(project.folder / "stock.csv")
    with_har, without = (line for line in project.refresh().lines if "best for" in line)
    ratios = qlike_over_hars(project, "with_har")
    assert with_har.endswith(f"over har's: {ratios.idxmin()} {ratios.min():.2f} at 1")
    assert "over rw's" in without

    with duckdb.connect(project.home.database(None), read_only=True) as connection:
        studies = {study.name: study for study in Published(connection).studies()}
        models = headline(studies["with_har"])
        answer = skill_answer(models)
        assert "beat har" in answer.question
        assert answer.text.startswith("No")
        assert f"has {ratios['riskmetrics']:.2f} times the error of har" in answer.text
        board, _, rolling, *_ = items(studies["with_har"])
        assert board.caption.startswith("QLIKE over har's")
        [line] = rolling.views["1 day"]
        assert np.mean(line["y"]) == pytest.approx(1, abs=0.1)
        assert "beat the random walk" in skill_answer(headline(studies["without"])).question
