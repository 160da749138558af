import numpy as np
import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources import merging, staging
from tests.tasks.sources.store import bars, in_zone

NEW_YORK = "America/New_York"
FIVE_MINUTES = pd.Timedelta(minutes=5)
EXTENDED = ("04:00", "19:55")


def test_stamps_convert_by_zone_rules_across_the_weeks_when_clocks_differ(store):
    frame = bars("2021-03-08", "2021-03-31")
    rows = store.read("bars", in_zone(frame, "Europe/Warsaw"), timezone="Europe/Warsaw")
    assert list(rows["bar_end"]) == list(frame.index + FIVE_MINUTES)
    assert store.failed == {}


@pytest.mark.parametrize("hours", [("09:30", "15:55"), EXTENDED, ("08:00", "17:55")])
@pytest.mark.parametrize("zone", ["UTC", "Europe/Warsaw", "America/Chicago", "Asia/Kolkata"])
def test_stamps_in_another_zone_are_refused(store, zone, hours):
    with pytest.raises(UpdateError, match="Set timezone"):
        store.read("bars", in_zone(bars(hours=hours), zone))


@pytest.mark.parametrize("hours", [("09:30", "15:55"), EXTENDED])
def test_a_zone_that_fits_in_most_weeks_only_is_refused(store, hours):
    text = in_zone(bars("2021-01-04", "2021-03-19", hours), "Etc/GMT+5")  # no summer time
    with pytest.raises(UpdateError, match=r"week.*2021-03-15.*1 hour earlier"):
        store.read("bars", text)


def test_extended_hours_are_stored_and_a_morning_alone_passes(store):
    assert len(store.read("bars", in_zone(bars(hours=EXTENDED), NEW_YORK))) == 5 * 192
    assert store.failed == {}
    assert len(store.read("bars", in_zone(bars(hours=("08:00", "11:55")), NEW_YORK))) == 5 * 48


def test_bars_round_the_clock_need_their_zone_said(store):
    text = in_zone(bars(hours=("00:00", "23:55")), NEW_YORK)
    with pytest.raises(UpdateError, match="round the clock"):
        store.read("bars", text)
    assert len(store.read("bars", text, timezone=NEW_YORK)) == 5 * 288


def test_stamp_decides_and_a_mismatch_is_reported(store):
    frame = bars()
    at_end = in_zone(frame.shift(freq=FIVE_MINUTES), NEW_YORK)
    assert list(store.read("bars", at_end, stamp="end")["bar_end"]) == list(
        frame.index + FIVE_MINUTES
    )
    assert store.failed == {}
    store.read("bars", at_end)
    assert store.failed == {"stamp": 5}
    store.read("bars", in_zone(frame, NEW_YORK), stamp="end")
    assert store.failed == {"stamp": 5}


def test_a_header_can_say_that_stamps_are_in_utc(store):
    rows = store.read("bars", bars().tz_convert(None).rename_axis("Time (UTC)").to_csv())
    assert list(rows["bar_end"]) == list(bars().index + FIVE_MINUTES)


def test_hourly_bars_end_at_the_close(store):
    rows = store.read("bars", bars(minutes=30).iloc[lambda f: f.index.minute == 30].to_csv())
    assert rows["bar_end"].dt.strftime("%H:%M")[5:7].tolist() == ["20:30", "21:00"]


def test_each_symbol_keeps_its_own_length_of_bar(store):
    frame = pd.concat([bars(minutes=1).assign(symbol="A"), bars().assign(symbol="B")])
    firsts = store.read("bars", frame.to_csv()).groupby("symbol")["bar_end"].min()
    assert firsts.dt.minute.to_dict() == {"A": 31, "B": 35}


def test_daily_prices_are_not_bars_nor_bars_daily_prices(store):
    with pytest.raises(UpdateError, match='kind = "daily"'):
        store.read("bars", "date,close\n2021-03-01,10\n2021-03-02,11\n")
    with pytest.raises(UpdateError, match='kind = "bars"'):
        store.read("daily", bars().to_csv())


def test_columns_in_another_order_are_not_guessed_at(store):
    text = bars()[["open", "close", "high", "low"]].to_csv(header=False)
    with pytest.raises(UpdateError, match="no header"):
        store.read("bars", text)
    rows = store.read("bars", text, columns=["timestamp", "open", "close", "high", "low"])
    assert rows["close"].tolist() == bars()["close"].tolist()


def test_bad_bars_are_set_aside_and_duplicates_dropped(store):
    frame = bars()
    frame.iloc[10, frame.columns.get_loc("low")] = 0
    frame.iloc[20, frame.columns.get_loc("high")] = 1
    frame = pd.concat([frame, frame[30:33], frame[40:41].assign(volume=7)])
    assert len(store.read("bars", frame.to_csv())) == 5 * 78 - 3
    assert store.failed == {"price_positive": 1, "high_low": 1, "no_conflicts": 2}
    assert "3 exact duplicates dropped" in store.version.notes


def test_poor_days_and_splits_are_flagged_and_kept(store):
    frame = bars("2021-03-01", "2021-03-12")
    prices = ["open", "high", "low", "close"]
    frame.loc["2021-03-03 10:00":"2021-03-03 13:00", prices] = frame.loc[
        "2021-03-03 10:00", "close"
    ]
    frame.loc["2021-03-10":, prices] /= 4
    absent = [
        frame.loc["2021-03-02 09:30":"2021-03-02 10:25"],
        frame.loc["2021-03-05"],
        frame[-30:],
    ]
    frame = frame.drop(pd.concat(absent).index)
    assert len(store.read("bars", frame.to_csv())) == len(frame)
    assert store.failed == {"session_coverage": 2, "not_stale": 1, "no_gaps": 1, "no_splits": 1}


def test_a_half_day_is_a_whole_session(store):
    frame = bars("2020-11-27", "2020-11-27", ("09:30", "12:55"))
    store.read("bars", pd.concat([bars("2020-11-23", "2020-11-25"), frame]).to_csv())
    assert store.failed == {}


def test_a_lunch_break_is_no_gap(store):
    frame = bars("2021-03-01", "2021-03-05", ("09:00", "14:55")).tz_localize(None)
    frame = frame.drop(frame.between_time("11:30", "12:25").index).assign(volume=100)
    rows = store.read("bars", frame.to_csv(), calendar="XTKS")
    assert rows["bar_end"][0] == pd.Timestamp("2021-03-01 00:05", tz="UTC")
    assert store.failed == {}


def counting(monkeypatch, module, name):
    calls = []
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *args: calls.append(args) or function(*args))
    return calls


def test_a_new_month_costs_only_its_file(store, monkeypatch):
    frame = bars("2021-04-26", "2021-06-04")
    for month in ("2021-04", "2021-05"):
        store.write(f"{month}.csv", frame.loc[month].to_csv())
    store.update("bars", "2021-*.csv", symbol="X")
    before = store.version.parts_of("bars")
    parsed, screened = (
        counting(monkeypatch, staging, "_stage"),
        counting(monkeypatch, merging, "screen"),
    )

    store.update("bars", "2021-*.csv", symbol="X")
    assert (len(parsed), len(screened)) == (0, 0)
    store.write("2021-06.csv", frame.loc["2021-06"].to_csv())
    rows = store.update("bars", "2021-*.csv", symbol="X")
    assert (len(parsed), len(screened)) == (1, 1)
    assert store.version.parts_of("bars")[:2] == before
    np.testing.assert_array_equal(rows["close"], frame["close"])


def test_a_month_is_stored_the_same_however_the_files_were_cut(store, monkeypatch):
    frame = pd.concat(
        [bars("2021-04-26", "2021-05-05", seed=n).assign(symbol=s) for n, s in enumerate("BA")]
    )
    store.read("bars", frame.to_csv())
    whole = store.version.parts_of("bars")
    monkeypatch.setattr("termvol.tasks.sources.reading.formats.BATCH_CELLS", 1)
    store.read("bars", frame.sort_index().to_parquet())
    assert store.version.parts_of("bars") == whole


def test_a_revised_bar_is_reported(store):
    frame = bars()
    store.update("bars", store.write("X.csv", frame.to_csv()))
    old = frame["close"].iloc[100]
    frame.iloc[100, frame.columns.get_loc("close")] = old + 0.01
    store.update("bars", store.write("X.csv", frame.to_csv()))
    assert store.table("revisions").to_numpy().tolist() == [
        ["X", pd.Timestamp("2021-03-02"), old, old + 0.01]
    ]


def test_damaged_working_files_are_made_again(store):
    expected = store.read("bars", bars().to_csv())
    for path in [*store.home.root.glob("parquet/*/*"), *store.home.root.glob("raw/*")]:
        path.write_bytes(b"damaged")
    pd.testing.assert_frame_equal(store.update("bars", "file.csv"), expected)
