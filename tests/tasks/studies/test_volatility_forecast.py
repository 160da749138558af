import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.stats import norm

from termvol.tasks.calendars import sessions
from termvol.tasks.studies.inputs.events import event_schedule
from termvol.tasks.studies.inputs.schedules import Schedules, recognised_calendar
from tests.pipeline import Project
from tests.simulated_bars import bar_frame
from tests.variance_histories import leveraged

DAYS = sessions("XNYS", pd.Timestamp("2019-01-01"), pd.Timestamp("2020-12-23")).index
SETTINGS = """
    [datasets.stock]
    kind = "daily"
    path = "stock.csv"

    [datasets.news]
    kind = "events"
    path = "news.csv"

    [studies.variance]
    kind = "volatility_forecast"
    realized = "stock"
    first_origin = "2020-06"
"""


def with_files(project, columns=("rv", "close")):
    history = leveraged(len(DAYS))
    returns = np.sqrt(2) * history.inputs["returns"].to_numpy()[:, 0]  # half comes overnight
    stock = {"rv": history.values[:, 0], "close": 100 * np.exp(returns.cumsum() / 100)}
    pd.DataFrame(stock, DAYS.rename("date"))[list(columns)].to_csv(project.folder / "stock.csv")
    pd.DataFrame({"date": DAYS[7::21], "event": "jobs"}).to_csv(
        project.folder / "news.csv", index=False
    )
    return project


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    models = '["har", "riskmetrics", "garch-da", "ar5-daxrl", "blend"]'
    project = with_files(Project(tmp_path_factory.mktemp("variance")))
    risk = 'var_level = 0.9\nvar_method = "normal"'
    project.configure(f'{SETTINGS}events = "news"\n{risk}\nmodels = {models}')
    assert project.refresh().failures == []
    return project


def stock(project):
    days = pd.read_csv(project.folder / "stock.csv", index_col="date", parse_dates=True)
    return days["rv"], 100 * np.log(days["close"]).diff()


def scores(project, model, horizon):
    sql = "SELECT metric, value FROM scores WHERE model = ? AND horizon = ? AND period = 'all'"
    return project.query(sql, [model, horizon]).set_index("metric")["value"]


def test_an_actual_is_the_mean_over_the_next_trading_days(done):
    rows = done.query(
        "SELECT * FROM forecasts WHERE model = 'blend' AND horizon = 5 ORDER BY origin"
    )
    expected = stock(done)[0].rolling(5).mean().shift(-5).loc["2020-06":]
    np.testing.assert_allclose(rows["actual"], expected)
    assert rows["target"].iloc[-1] == pd.Timestamp("2020-12-31")  # past Christmas Day
    assert done.value("SELECT count(*) FROM fits WHERE status <> 'ok'") == 0


def test_scores_on_standard_deviations_use_the_models_own_unbiased_forecast(done):
    rows = done.query("""
        SELECT mean, actual, value FROM forecasts JOIN series USING (model, horizon)
        WHERE model = 'ar5-daxrl' AND horizon = 5 AND origin = date AND name = 'volatility'
        AND actual IS NOT NULL ORDER BY origin
    """)
    assert (rows["value"] < np.sqrt(rows["mean"])).all()
    actual, ratio = np.sqrt(rows["actual"]), rows["actual"] / rows["mean"]
    errors = actual - rows["value"]
    regression = sm.OLS(actual, sm.add_constant(rows["value"])).fit()
    expected = {
        "qlike": np.mean(ratio - np.log(ratio) - 1),
        "mse": np.mean((rows["actual"] - rows["mean"]) ** 2),
        "mse_sd": np.mean(errors**2),
        "mae_sd": np.mean(np.abs(errors)),
        "mean_error_sd": np.mean(errors),
        "hmspe_sd": np.mean((1 - rows["value"] / actual) ** 2),
        "mz_slope_sd": regression.params["value"],
        "r_squared_sd": regression.rsquared,
    }
    assert scores(done, "ar5-daxrl", 5)[list(expected)].to_dict() == pytest.approx(expected)


def test_value_at_risk_is_of_the_whole_days_return_and_dated_on_its_day(done):
    _, returns = stock(done)
    sd = np.sqrt((returns**2).ewm(alpha=0.06, adjust=False).mean()).shift().loc["2020-06-02":]
    rows = done.query(
        "SELECT * FROM series WHERE model = 'riskmetrics' AND name = 'value_at_risk' ORDER BY date"
    )
    assert rows["date"].tolist() == [*sd.index, pd.Timestamp("2020-12-24")]
    np.testing.assert_allclose(rows["value"][:-1], norm.ppf(0.1) * sd)
    rate = np.mean(returns[sd.index] < norm.ppf(0.1) * sd)
    assert scores(done, "riskmetrics", 1)["var_breach_rate"] == pytest.approx(rate)


def test_the_news_impact_curve_is_the_regression_on_the_last_return(done):
    rv, returns = stock(done)
    last = returns.shift()
    x = sm.add_constant(np.column_stack([last.abs(), last < 0, last.abs() * (last < 0)]))
    theirs = sm.OLS(np.log(rv).to_numpy(), x, missing="drop").fit()
    sql = "SELECT value FROM parameters WHERE model = 'news_impact' AND name = 'abs_return_in_fall'"
    assert done.value(sql) == pytest.approx(theirs.params[3])


def test_residual_pairwise_and_risk_tests_are_stored(done):
    sql = "SELECT test FROM tests WHERE model = 'ar5-daxrl' AND p_value IS NOT NULL"
    assert set(done.query(sql)["test"]) >= {
        *("serial_correlation_10", "error_serial_correlation_1", "mincer_zarnowitz_sd"),
        *("encompassing_sd", "pairwise", "mcs", "mcs_semi_quadratic_mse_sd"),
        *("var_conditional_coverage", "expected_shortfall"),
    }


@pytest.mark.parametrize(
    ("model", "advice"),
    [
        ("gjr-garch", "a close or a return field"),
        ("harq", "a quarticity field"),
        ("arfi-da", "events"),
    ],
)
def test_a_model_says_which_input_it_lacks(project, model, advice):
    with_files(project, ["rv"]).configure(f'{SETTINGS}    models = ["{model}"]')
    try:
        message = str(project.refresh().failures)
    except Exception as error:  # an input that is not even named is an error in the settings
        message = str(error)
    assert f"{model} needs" in message
    assert advice in message


def test_bars_feed_every_kind_of_model_and_a_new_day_costs_one_origin(project):
    project.configure("""
        [datasets.bars]
        kind = "bars"
        path = "bars.parquet"

        [studies.measures]
        kind = "realized"
        bars = "bars"

        [studies.variance]
        kind = "volatility_forecast"
        realized = "measures"
        measure = "rv_total"
        first_origin = "2021-05"
        models = ["harq", "shar", "blend"]
    """)
    for last in ("2021-05-27", "2021-05-28"):
        bar_frame("2021-01-01", last).to_parquet(project.folder / "bars.parquet")
        assert project.refresh().failures == []
    assert project.value("SELECT arg_max(fits_computed, started_at) FROM runs") == 4
    assert project.value("SELECT count(*) FROM fits WHERE status <> 'ok'") == 0


def test_only_scheduled_days_and_events_are_known_ahead():
    gapped = DAYS.drop(pd.Timestamp("2019-07-10"))
    dates = pd.to_datetime(["2019-07-05", "2019-07-09"])
    rows = pd.DataFrame({"date": dates, "event": ["fomc", "fomc_unscheduled"]})
    schedules = Schedules(gapped, recognised_calendar(gapped), 7)

    def known(schedule, origin):
        frame = schedule.known(DAYS[0], pd.Timestamp(origin)).loc["2019-07":]
        return {name: frame.index[frame[name] == 1].day.tolist() for name in frame}

    assert known(event_schedule(schedules, rows, ["fomc"]), "2019-07-01") == {
        "fomc": [5],
        "before_fomc": [3],
    }
    assert known(event_schedule(schedules, rows, ["fomc"]), "2019-07-09")["fomc"] == [5, 9]
    assert known(schedules.half_days(), "2019-07-01") == {"half_day": [3]}
    calendar = known(schedules.calendar(), "2019-07-01")
    assert (calendar["holiday"], calendar["thursday"]) == ([5], [11])
    assert known(schedules.calendar(), "2019-07-12")["holiday"] == [5]
