import numpy as np
import pandas as pd
import pytest

from tests.simulated_bars import bar_frame


def refreshed(project, bars, study="", calendar="XNYS"):
    bars.to_parquet(project.folder / "bars.parquet")
    project.configure(f"""
        [datasets.bars]
        kind = "bars"
        path = "bars.parquet"
        calendar = "{calendar}"

        [studies.measures]
        kind = "realized"
        bars = "bars"
        {study}
    """)
    return project.refresh()


def measured(project, bars, study="", calendar="XNYS"):
    assert refreshed(project, bars, study, calendar).failures == []
    rows = project.query("SELECT * FROM realized WHERE symbol = 'A'")
    return rows.pivot(index="date", columns="measure", values="value")


def by_pandas(bars, rule, zone="America/New_York"):
    """The first open, then the last close of each interval from the open."""

    def of_day(day):
        closes = day.set_index("timestamp")["close"].resample(rule, origin="start").last().dropna()
        return np.sum((100 * np.diff(np.log([day["open"].iloc[0], *closes]))) ** 2)

    return bars.groupby(bars["timestamp"].dt.tz_convert(zone).dt.date).apply(of_day).to_numpy()


def between(bars, first, last):
    local = bars["timestamp"].dt.tz_convert("America/New_York").dt.tz_localize(None)
    return (local >= first) & (local < last)


@pytest.mark.parametrize("minutes", [5, 65, 100])
def test_rv_agrees_with_pandas_over_a_half_day_and_a_change_of_clocks(project, minutes):
    bars = bar_frame("2021-10-28", "2021-12-02")
    days = measured(project, bars, f"minutes = {minutes}")
    np.testing.assert_allclose(days["rv"], by_pandas(bars, f"{minutes}min"))
    closes = bars.groupby(bars["timestamp"].dt.date)["close"].last()
    np.testing.assert_allclose(days["return"], 100 * np.log(closes).diff())
    np.testing.assert_allclose(days["rv_total"], days["rv"] + days["overnight_return"] ** 2)
    assert (days["coverage"] == 1).all()


@pytest.mark.parametrize(
    ("calendar", "zone"), [("XTKS", "Asia/Tokyo"), ("XASX", "Australia/Sydney")]
)
def test_lunch_breaks_and_sessions_across_utc_months_are_whole_days(project, calendar, zone):
    bars = bar_frame("2021-11-24", "2021-12-03", calendar=calendar)
    days = measured(project, bars, calendar=calendar)
    np.testing.assert_allclose(days["rv"], by_pandas(bars, "5min", zone))
    assert (days["coverage"] == 1).all()


def test_night_bars_count_by_the_half_hour_in_rv_total_alone(project):
    bars = bar_frame("2021-03-30", "2021-04-01")
    close = bars.loc[between(bars, "2021-03-31", "2021-04-01"), "close"].iloc[-1]
    opening = bars.loc[between(bars, "2021-04-01", "2021-04-02"), "open"].iloc[0]
    stamps = pd.DatetimeIndex(["2021-03-31 16:05", "2021-03-31 16:25", "2021-04-01 08:00"])
    prices = close * np.array([1.02, 1.01, 0.99])
    night = pd.DataFrame({"symbol": "A", "open": prices, "close": prices})
    night["timestamp"] = stamps.tz_localize("America/New_York").tz_convert("UTC")
    days = measured(project, pd.concat([bars, night]))
    np.testing.assert_allclose(days["rv"], by_pandas(bars, "5min"))
    path = 100 * np.log([close, *prices[1:], opening])
    assert (days["rv_total"] - days["rv"]).iloc[-1] == pytest.approx(np.sum(np.diff(path) ** 2))


def test_faults_in_the_bars_are_flagged_and_not_passed_off_as_calm(project):
    whole = bar_frame("2021-03-01", "2021-03-10")
    bars = whole.copy()
    bars.loc[between(bars, "2021-03-05", "2022"), ["open", "close"]] /= 4
    stale = between(bars, "2021-03-03 11:00", "2021-03-03 14:00")
    bars.loc[stale, ["open", "close"]] = bars.loc[stale, "open"].iloc[0]
    bars = bars[~between(bars, "2021-03-02", "2021-03-02 10:30")]
    days = measured(project, bars[~between(bars, "2021-03-10 12:00", "2022")])

    poor = days.loc[days["poor_coverage"] == 1, "coverage"]
    assert poor.to_dict() == pytest.approx(
        {pd.Timestamp("2021-03-02"): 66 / 78, pd.Timestamp("2021-03-03"): 42 / 78}
    )
    assert days["split"].dropna().to_dict() == {pd.Timestamp("2021-03-05"): 4}
    closes = whole.groupby(whole["timestamp"].dt.date)["close"].last()
    np.testing.assert_allclose(days["return"], 100 * np.log(closes).diff()[:-1])
    assert days.index[-1] == pd.Timestamp("2021-03-09")


def test_a_new_month_leaves_the_earlier_ones_alone(project):
    bars = bar_frame("2021-01-25", "2021-03-05", ("A", "B"))
    before = measured(project, bars[between(bars, "2021", "2021-03")])
    first_run = project.value("SELECT DISTINCT run_id FROM realized")
    after = measured(project, bars)
    pd.testing.assert_frame_equal(after.loc[:"2021-02"], before)
    redone = project.query(
        "SELECT DISTINCT month(date) FROM realized WHERE run_id <> ?", [first_run]
    )
    assert redone.squeeze() == 3
    assert after["return"].iloc[1:].notna().all()


def test_start_and_end_cut_the_days_and_change_no_value(project):
    bars = bar_frame("2021-01-25", "2021-03-05")
    whole = measured(project, bars)
    part = measured(project, bars, 'start = "2021-02-03"\nend = "2021-03-02"')
    pd.testing.assert_frame_equal(part, whole.loc["2021-02-03":"2021-03-02"])
    plot = project.query(
        "SELECT minutes, sum(mean_rv * days) / sum(days) FROM signature GROUP BY 1"
    )
    assert sorted(plot["minutes"]) == [5, 10, 15, 30, 65, 130]
    assert plot.set_index("minutes").loc[5].item() == pytest.approx(part["rv"].mean())


def test_sampling_finer_than_the_bars_is_refused(project):
    summary = refreshed(project, bar_frame("2021-03-01", "2021-03-03"), "minutes = 1")
    assert "cannot be sampled from bars of 5 minutes" in str(summary.failures)


def test_a_day_cut_short_is_published_once_the_next_month_has_any_bar(project):
    bars = bar_frame("2021-03-29", "2021-03-31")
    bars = bars[~between(bars, "2021-03-31 12:00", "2022")]
    before_the_open = bars.tail(1).assign(timestamp=pd.Timestamp("2021-04-01 12:00", tz="UTC"))
    days = measured(project, pd.concat([bars, before_the_open]))
    assert days.loc["2021-03-31", "poor_coverage"] == 1
