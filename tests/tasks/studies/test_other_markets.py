"""Markets whose week or day is not New York's."""

import numpy as np
import pandas as pd
import pytest

import termvol
from termvol.tasks.studies.inputs.schedules import SampleSchedules, Schedules, recognised_calendars
from tests.pipeline import Project

SESSIONS = pd.bdate_range("2024-06-24", "2024-07-05")  # across the end of a month
SETTINGS = """
    [datasets]
    stubs = { kind = "daily", path = "stubs.csv" }
    gulf = { kind = "daily", path = "gulf.csv" }
    currency = { kind = "bars", path = "currency.csv", calendar = "24/5" }
    broker = { kind = "bars", path = "broker.csv", calendar = "24/5" }
    refused = { kind = "bars", path = "night.csv", calendar = "XSHG" }
    night = { kind = "bars", path = "night.csv", calendar = "XSHG", night_session = true }
    open_all_day = { kind = "bars", path = "night.csv", calendar = "24/5" }
    [studies]
    of_currency = { kind = "realized", bars = "currency" }
    of_broker = { kind = "realized", bars = "broker" }
    of_night = { kind = "realized", bars = "night" }
    of_stubs = { kind = "volatility_forecast", realized = "stubs", horizons = 1, models = "rw" }
    of_gulf = { kind = "volatility_forecast", realized = "gulf", horizons = 1, models = "rw" }
"""


def days_on(week, last, count):
    return pd.bdate_range(end=last, periods=count, freq="C", weekmask=week, name="date")


def bars(*spans, zone=None):
    """Bars of five minutes, within these spans of minutes from each session's midnight."""
    minutes = pd.to_timedelta(np.concatenate([np.arange(*span, 5) for span in spans]), "min")
    stamps = pd.DatetimeIndex(np.add.outer(SESSIONS.to_numpy(), minutes.to_numpy()).ravel())
    close = 100 * np.exp(np.random.default_rng(0).normal(0, 0.001, len(stamps)).cumsum())
    prices = {"open": np.append(100, close[:-1]), "close": close}
    return pd.DataFrame(prices, stamps.tz_localize(zone).rename("timestamp"))


def squares(frame):
    return (100 * np.log(frame["close"] / frame["open"]).to_numpy().reshape(len(SESSIONS), -1)) ** 2


def with_stubs():
    """Whole days, and the same with each Monday's first hours on the Sunday before."""
    days = days_on("Sun Mon Tue Wed Thu Fri", "2023-12-31", 61)
    path = np.exp(np.random.default_rng(1).normal(0, 0.001, 20 * len(days)).cumsum())
    ticks = pd.Series(path, days.repeat(20))
    joined = ticks.groupby(ticks.index + pd.offsets.BDay(0)).ohlc()
    return joined, ticks.groupby("date").ohlc()


CURRENCY, BROKER = bars((-420, 1020), zone="America/New_York"), bars((0, 1440))
NIGHT = bars((540, 615), (630, 690), (810, 900), (1260, 1380))


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("markets")).configure(SETTINGS)
    gulf = days_on("Sun Mon Tue Wed Thu", "2023-12-28", 60)
    frames = {"stubs": with_stubs()[1], "gulf": with_stubs()[1][:60].set_axis(gulf)}
    for name, frame in (frames | {"currency": CURRENCY, "broker": BROKER, "night": NIGHT}).items():
        frame.to_csv(project.folder / f"{name}.csv")
    project.failures = project.refresh().failures
    return project


def measures(project, study):
    rows = project.query("FROM realized WHERE study = ?", [study])
    return rows.pivot(index="date", columns="measure", values="value")


def test_a_sunday_stub_joins_monday_and_the_newest_waits_for_it(done):
    day = 100 * np.log(with_stubs()[0][:-1])
    night, session = day["open"] - day["close"].shift(), day["close"] - day["open"]
    expected = night**2 + (day["high"] - day["low"]) ** 2 / 2 - (2 * np.log(2) - 1) * session**2
    rows = done.query("FROM forecasts WHERE study = 'of_stubs' ORDER BY origin")
    np.testing.assert_allclose(rows["mean"], expected[rows["origin"]])
    assert rows["origin"].iloc[-1] == pd.Timestamp("2023-12-29")
    assert rows["target"].dt.day_of_week.max() == 4


def test_the_day_after_thursday_is_sunday_in_the_gulf(done):
    sql = "SELECT target FROM latest_forecasts WHERE study = 'of_gulf'"
    assert done.value(sql) == pd.Timestamp("2023-12-31")
    check = "FROM validations WHERE subject = 'gulf' AND expectation = 'weekdays'"
    assert done.value(f"SELECT success {check}")


def test_a_week_is_learned_anew_when_it_changes_and_its_weekend_is_no_holiday():
    days = days_on("Sun Mon Tue Wed Thu", "2021-12-30", 150).drop(pd.Timestamp("2021-12-02"))
    later = days.append(pd.bdate_range("2022-01-03", periods=40))
    calendars = recognised_calendars(later)
    assert (calendars[len(days) - 1], calendars[-1]) == ("Sun Mon Tue Wed Thu", None)
    holidays = SampleSchedules(days, None, 5).of(Schedules.calendar).frame["holiday"][7:]
    assert holidays.index[holidays == 1].tolist() == [pd.Timestamp("2021-12-05")]


@pytest.mark.parametrize("week", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu", "1111111"])
def test_each_origin_has_the_schedule_that_its_own_days_give(week):
    days = days_on(week, "2021-02-26", 50).as_unit("ns")
    whole = SampleSchedules(days, None, 30).of(Schedules.calendar)
    coming = whole.coming(days.to_numpy())
    for count in range(1, len(days), 3):
        then = SampleSchedules(days[:count], None, 30).of(Schedules.calendar)
        known = then.known(days[0], days[count - 1])
        np.testing.assert_array_equal(whole.known(days[0], days[count - 1]), known)
        np.testing.assert_array_equal(coming[count - 1], known[count:])


@pytest.mark.parametrize(("name", "frame"), [("currency", CURRENCY), ("broker", BROKER)])
def test_every_bar_of_a_currencys_week_is_in_its_day(done, name, frame):
    assert done.value("SELECT count(warnings) FROM datasets WHERE dataset = ?", [name]) == 0
    for days in (measures(done, f"of_{name}"), termvol.realized_measures(frame, calendar="24/5")):
        assert days.index.tolist() == SESSIONS.tolist()
        np.testing.assert_allclose(days["rv"], squares(frame).sum(axis=1))
        assert (days["coverage"] == 1).all()


def test_a_negative_bar_is_said_by_the_study(project):
    oil = CURRENCY.copy()
    oil.loc["2024-06-25 10:00", "close"] = -3
    oil.to_csv(project.folder / "oil.csv")
    project.configure("""
        datasets.oil = { kind = "bars", path = "oil.csv", calendar = "24/5" }
        studies.measures = { kind = "realized", bars = "oil" }
    """).refresh()
    assert "has their moves: oil on 2024-06-25" in project.value("SELECT warnings FROM studies")


def test_a_night_session_is_named_as_the_cause_and_then_counts_on_the_next_day(done):
    refusal = done.failures[0]
    assert "night session, from 6 to 8 hours after the close" in refusal
    assert "night_session = true" in refusal
    assert "night_session = true" in done.value(
        "SELECT warnings FROM datasets WHERE dataset = 'open_all_day'"
    )
    friday = 100 * np.log(NIGHT["close"]["2024-06-28 14:55":"2024-07-01 09:25"])
    monday = measures(done, "of_night").loc["2024-07-01"]
    assert monday["rv_total"] - monday["rv"] == pytest.approx((friday[::6].diff() ** 2).sum())
