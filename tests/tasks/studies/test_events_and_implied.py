"""A volatility study with events by symbol, and with implied volatility."""

import numpy as np
import pandas as pd
import pytest

from termvol.flows.config_file import SettingsError
from termvol.models.volatility.implied import last_closes
from termvol.tasks.studies.backtest import costs
from termvol.tasks.studies.inputs.events import event_schedule
from termvol.tasks.studies.inputs.schedules import Schedules
from tests.pipeline import Project

DAYS = pd.bdate_range("2021-01-05", periods=330, name="date")
TODAY = 299  # a Monday
# A's next day of earnings is tomorrow, and so is that of NEW, which has had none yet.
EARNINGS = {"A": range(48, 330, 63), "B": range(30, 330, 63), "NEW": [300]}
USER_MODELS = """
class Options:
    needs = ("implied",)

    def fit(self, variances, implied):
        self.variance = implied["implied"].iloc[-1] ** 2 / 252

    def forecast(self, horizons):
        return [[self.variance]] * len(horizons)


class Vix(Options):
    needs = ("vix",)
"""
DATASETS = """
datasets.stocks = { kind = "daily", path = "stocks.csv" }
datasets.japan = { kind = "daily", path = "stocks.csv", symbols = ["A"], calendar = "XTKS" }
datasets.news = { kind = "events", path = "news.csv" }
datasets.each = { kind = "daily", path = "own.csv", units = "decimal" }
datasets.unlabelled = { kind = "daily", path = "own.csv" }
datasets.vix = { kind = "daily", path = "vix.csv", calendar = "XNYS" }
datasets.mislabelled = { kind = "daily", path = "vix.csv", units = "decimal" }
"""
VIX = pd.Series(15 + np.arange(len(DAYS)) % 7, DAYS, name="VIX")


def with_files(project, today=TODAY):
    """Each stock's variance is 1, and 9 on the day after it reports."""
    random, stocks, news = np.random.default_rng(0), [], ["symbol,date,event,after_close"]
    for symbol, days in EARNINGS.items():
        rv = random.gamma(200, 1 / 200, len(DAYS))
        rv[days] *= 9
        stocks.append(pd.DataFrame({"symbol": symbol, "rv": rv}, DAYS)[: today + 1])
        news += [f"{symbol},{DAYS[day - 1]:%F},earnings,AMC" for day in days]
    news += [f",{day:%F},fomc," for day in DAYS[9::31]]
    pd.concat(stocks).to_csv(project.folder / "stocks.csv")
    (project.folder / "news.csv").write_text("\n".join(news) + "\n")
    VIX.to_csv(project.folder / "vix.csv")
    pd.DataFrame({"A": VIX / 100, "B": VIX[:280] / 50}).to_csv(project.folder / "own.csv")
    (project.folder / "mine.py").write_text(USER_MODELS)
    return project


def configured(project, **studies):
    common = f'kind = "volatility_forecast", horizons = [1], first_origin = "{DAYS[295]:%F}"'
    lines = [f"studies.{name} = {{ {common}, {more} }}" for name, more in studies.items()]
    return project.configure(DATASETS + "\n".join(lines))


BLEND = 'realized = "stocks", models = ["blend"]'
READERS = 'models = ["har", "blend", "mine:Options"]'


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    project = configured(
        with_files(Project(tmp_path_factory.mktemp("implied"))),
        events=f'{BLEND}, events = "news"',
        plain='realized = "stocks", models = ["har", "blend"]',
        own=f'realized = "stocks", {READERS}, implied = "each"',
        common=f'realized = "stocks", symbols = ["B"], {READERS}, implied = "vix"',
        tokyo='realized = "japan", models = ["mine:Options"], implied = "vix"',
        small=f'{BLEND}, symbols = ["A"], implied = "unlabelled"',
        large=f'{BLEND}, implied = "mislabelled"',
    )
    project.summary = project.refresh()
    assert project.summary.failures[-1] == "Not published: small, large."
    return project


def forecasts(project, study, model):
    sql = "SELECT origin, variable, mean FROM forecasts WHERE study = ? AND model = ?"
    return project.query(sql, [study, model]).pivot(index="origin", columns="variable")["mean"]


def said(project):
    return "\n".join([*project.summary.lines, *project.summary.failures])


def test_each_symbol_has_its_own_earnings_with_the_effect_of_all(done):
    newest = forecasts(done, "events", "blend").iloc[-1]
    assert newest.to_dict() == pytest.approx({"A": 9, "B": 1, "NEW": 9}, rel=0.15)
    assert "events fomc, earnings (own dates for 3 of 3 symbols)" in said(done)


def test_pooled_effects_depend_on_neither_batches_nor_later_days(done, project, monkeypatch):
    monkeypatch.setattr(costs, "variables_per_batch", lambda *_: 1)
    configured(project, events=f'{BLEND}, events = "news"')
    for today in (TODAY, TODAY + 1):  # which brings two more events
        assert with_files(project, today).refresh(only=["events"]).failures == []
    assert project.value("SELECT arg_max(fits_computed, started_at) FROM runs") == 2 * 3
    ours, theirs = (forecasts(each, "events", "blend") for each in (project, done))
    pd.testing.assert_frame_equal(ours[:-1], theirs, rtol=1e-12)


def test_an_event_on_a_holiday_of_an_unknown_calendar_falls_on_the_next_day():
    rows = pd.DataFrame({"date": [DAYS[10]], "event": "earnings"})
    schedule = event_schedule(Schedules(DAYS.delete(10), None, 5), rows, ["earnings"])
    assert schedule.frame.query("earnings == 1").index.tolist() == [DAYS[11]]


def test_a_model_gets_the_last_known_close_in_percent(done):
    expected = VIX[295 : TODAY + 1].to_numpy() ** 2 / 252
    np.testing.assert_allclose(forecasts(done, "own", "mine:Options")["A"], expected)
    np.testing.assert_allclose(forecasts(done, "common", "mine:Options")["B"], expected)
    of_yesterday = VIX[294:TODAY].to_numpy() ** 2 / 252
    np.testing.assert_allclose(forecasts(done, "tokyo", "mine:Options")["A"], of_yesterday)


def test_implied_changes_only_what_reads_it_and_says_where_it_is_lacking(done):
    pd.testing.assert_frame_equal(forecasts(done, "own", "har"), forecasts(done, "plain", "har"))
    is_same = forecasts(done, "own", "blend") == forecasts(done, "plain", "blend")
    assert is_same.mean().to_dict() == {"A": 0, "B": 1, "NEW": 1}  # B's series has stopped
    flagged = "SELECT DISTINCT variable FROM series WHERE name = 'without_implied' ORDER BY 1"
    assert done.value(flagged).tolist() == ["B", "NEW"]
    assert "implied lacks NEW" in said(done)
    assert "blend had no implied volatility, or too little of it, at 5 origins" in said(done)


def test_implied_volatility_in_the_other_unit_is_refused(done):
    assert 'looks like decimals. Set units = "decimal"' in said(done)
    assert 'looks like percent. Set units = "percent"' in said(done)


def test_publishers_implied_volatilities_are_read_as_they_come(shared, project):
    folder = shared / "data/daily"
    files = {
        "cboe": ("VIX_History.csv", "percent"),
        "fred": ("VIXCLS.csv", "percent"),
        "own": ("20_stocks_implied_2010_2022.csv.gz", "decimal"),
    }
    lines = [
        f"datasets.ko = {{ kind = 'daily', path = '{folder}/20_stocks_1990_2022.csv.gz', "
        "symbols = ['KO'] }"
    ]
    for name, (file, units) in files.items():
        lines += [
            f"[datasets.{name}_iv]\nkind = 'daily'\npath = '{folder / file}'\nunits = '{units}'",
            f"[studies.{name}]\nkind = 'volatility_forecast'\nrealized = 'ko'\nstart = '2022-01'",
            f"first_origin = '2022-12-28'\nmodels = ['mine:Options']\nimplied = '{name}_iv'",
        ]
    assert with_files(project).configure("\n".join(lines)).refresh().failures == []
    sql = (
        "SELECT sqrt(252 * mean) FROM forecasts WHERE model <> 'rw' AND horizon = 1 ORDER BY study"
    )
    np.testing.assert_allclose(project.value(sql), [22.14, 22.14, 19.289], atol=0.001)


def test_a_close_stands_for_a_week_and_a_false_one_not_at_all():
    closes = pd.Series([20.0, 21.0, 999.0], pd.date_range("2021-03-01", periods=3))
    days = pd.to_datetime(["2021-02-26", "2021-03-01", "2021-03-03", "2021-03-09", "2021-03-10"])
    np.testing.assert_array_equal(last_closes(closes, days), [np.nan, 20, 21, 21, np.nan])


def test_a_need_that_no_setting_provides_gets_advice_that_names_one(project):
    configured(with_files(project), risk='realized = "stocks", models = ["mine:Vix"]')
    with pytest.raises(SettingsError, match=r'needs = \("implied",\), and set implied'):
        project.refresh()


def test_what_would_go_wrong_in_silence_is_read_rightly_or_said(project):
    news = ["A,2021-03-01,earnings", "A,2021-03-04,earnings", "b,2021-03-02,earnings"]
    news += [",2021-03-17,fomc", ",2021-03-18,opec"]
    with_files(project).folder.joinpath("news.csv").write_text(
        "\n".join(["symbol,date,event", *news])
    )
    pd.DataFrame({"iv": VIX, "close": 10 * VIX}).to_csv(project.folder / "vix.csv")
    study = 'realized = "stocks", models = ["mine:Options"], implied = "vix", events = "news"'
    project.summary = configured(project, risk=study).refresh(only=["risk"])
    assert forecasts(project, "risk", "mine:Options").iat[-1, 0] == VIX.iloc[TODAY] ** 2 / 252
    assert "events has b, unused since" in said(project)
    assert "both count: A 2021-03-04" in said(project)
    assert "opec unused" in said(project)
