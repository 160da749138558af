"""Files that come and go beside a rolling window: the dataset is all that they ever had."""

import random
import shutil

import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.warehouse.garbage import garbage
from termvol.warehouse.manifest import Manifest, Subject
from tests.tasks.sources.store import Store, bars, curve, fred_md, panel
from tests.tasks.sources.test_history import WHOLE, at_once, between, closes, spoil

SEEDS = (3,)  # Add more to search for a fault. Each takes ten seconds.
OLDER = ("a.csv", "b.csv", "c.csv")


def read_again_at_random(store, kind, rng, may_be_full=True):
    """Update, at times after damage or with a harmless setting, which replay the raw copies."""
    if store.version and rng.random() < 0.2:
        spoil(store, kind)
    settings = {"encoding": "utf-8"} if rng.random() < 0.3 else {}
    return store.update(kind, "*.csv", full=rng.random() < 0.2 and may_be_full, **settings)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", WHOLE)
def test_no_order_of_windows_and_older_files_loses_a_row(store, tmp_path, kind, seed):
    rng = random.Random(f"{kind} {seed}")
    whole = WHOLE[kind]()
    whole = whole.sort_index(kind="stable")[:520]  # of bars, so that cuts fall inside sessions
    times = whole.index.unique()
    step, offered = len(times) // 12, set()

    def write(name, first, last):
        offered.update(times[first:last])
        store.write(name, whole[whole.index.isin(times[first:last])].to_csv())

    for month in range(6):
        write("latest.csv", (4 + month) * step + rng.randrange(step), (7 + month) * step)
        for name in OLDER:
            chance, first = rng.random(), rng.randrange((4 + month) * step)
            if chance < 0.25:
                write(name, first, first + rng.randrange(2 * step, 3 * step))
            elif chance < 0.5:
                (store.folder / name).unlink(missing_ok=True)
        rows = read_again_at_random(store, kind, rng)
        times_stored = rows["bar_end" if kind == "bars" else "date"].nunique()
        assert times_stored == len(offered)
    spoil(store, kind)
    expected = at_once(tmp_path.parent / f"{kind} {seed}", kind, whole[whole.index.isin(offered)])
    pd.testing.assert_frame_equal(store.update(kind, "*.csv"), expected)


@pytest.mark.parametrize("seed", SEEDS)
def test_no_order_of_current_and_older_vintages_loses_one(store, tmp_path, seed):
    rng = random.Random(seed)
    other = Store(tmp_path.parent / f"vintages {seed}")
    names = ("INDPRO", "UNRATE", "PAYEMS", "HOUST", "M2SL")
    texts = []
    for month in range(10):  # M2SL is in two vintages only, and the code of UNRATE keeps changing.
        count = 5 if month in (4, 5) else 4
        codes = ",".join(["5", str(1 + month % 2), "5", "4", "5"][:count])
        texts.append(fred_md(f"2020-{month + 1:02}", rng.choice([0, 0.01]), names[:count], codes))
    for month in range(3, 10):
        store.write("current.csv", texts[month])
        other.write(f"{month}.csv", texts[month])
        earlier = 0 if month == 4 else rng.randrange(month)
        if month == 4 or rng.random() < 0.5:
            for each in (store, other):
                each.write(f"{earlier}.csv", texts[earlier])
        else:
            (store.folder / f"{earlier}.csv").unlink(missing_ok=True)
        read_again_at_random(store, "macro", rng, may_be_full=False)  # which would drop M2SL
    other.update("macro", "*.csv")
    for table in ("macro", "macro_transforms"):
        pd.testing.assert_frame_equal(store.table(table), other.table(table))


def test_a_window_beside_an_archive_keeps_what_it_passes_and_can_still_withdraw(store):
    frame = curve(160)
    store.write("archive.csv", frame[:100].to_csv())
    for first in (100, 102, 124):
        store.write("latest.csv", frame[first : first + 30].to_csv())
        assert len(panel(store.update("yields", "*.csv"))) == first + 30
    store.write("latest.csv", frame[124:].drop(frame.index[130:133]).to_csv())
    with pytest.raises(UpdateError, match="are gone"):
        store.update("yields", "*.csv")
    store.write("latest.csv", frame[124:].drop(frame.index[130]).to_csv())
    assert list(panel(store.update("yields", "*.csv")).index) == list(frame.index.delete(130))


def test_an_archive_of_every_tenth_day_withdraws_none_of_the_days_between(store):
    frame = curve(90)
    store.write("archive.csv", frame[:60:10].to_csv())
    for first in (20, 40, 60):
        store.write("latest.csv", frame[first : first + 30].to_csv())
        rows = store.update("yields", "*.csv")
    assert len(panel(rows)) == 72


def test_the_rows_of_a_file_that_was_tidied_away_outlast_a_replay(store):
    frame = curve(150)
    store.update("yields", store.write("latest.csv", frame[100:130].to_csv()))
    for name, rows in {"latest": frame[120:], "old1": frame[:50], "old2": frame[50:100]}.items():
        store.write(f"{name}.csv", rows.to_csv())
    store.update("yields", "*.csv")
    (store.folder / "old2.csv").unlink()
    store.update("yields", "*.csv")
    assert len(store.update("yields", "*.csv", date_order="ymd")) == frame.size


def test_older_bars_that_end_at_midnight_utc_leave_the_next_session_whole(store):
    whole = bars("2021-07-12", "2021-07-23", hours=("04:00", "19:30"), minutes=30)
    windows = [("latest", whole["2021-07-14":]), ("latest", whole["2021-07-21":])]
    for name, rows in (*windows, ("older", whole[:"2021-07-13"])):
        store.write(f"{name}.csv", rows.to_csv())
        stored = store.update("bars", "*.csv", symbol="X")
    assert len(stored) == len(whole)


@pytest.mark.parametrize("kind", WHOLE)
def test_rows_stay_where_nothing_is_known_of_the_earlier_files(store, tmp_path, kind):
    whole = WHOLE[kind]()
    store.update(kind, store.write("latest.csv", between(whole, 0.2, 0.7).to_csv()))
    for path in store.version.readings:
        (store.home.root / path).unlink()
    store.write("latest.csv", between(whole, 0.6, 1).to_csv())
    store.write("older.csv", between(whole, 0, 0.2).to_csv())
    pd.testing.assert_frame_equal(store.update(kind, "*.csv"), at_once(tmp_path, kind, whole))


def with_stray_date(frame):
    return pd.concat([frame[:1].set_axis(frame.index[:1] - pd.Timedelta(weeks=520)), frame])


def test_a_stray_date_in_a_window_beside_an_archive_withdraws_no_passed_row(store):
    frame = curve(90)
    store.write("archive.csv", frame[:40].to_csv())
    for window in (frame[30:60], with_stray_date(frame[42:])):
        store.write("latest.csv", window.to_csv())
        rows = store.update("yields", "*.csv")
    assert len(panel(rows)) == 91


def test_a_stray_date_takes_no_bar_from_the_session_that_a_window_begins_in(store):
    whole = bars(minutes=30)
    for window in (whole[:40], with_stray_date(whole[20:])):
        rows = store.update("bars", store.write("X.csv", window.to_csv()))
    assert len(rows) == len(whole) + 1


def test_longer_bars_from_further_back_are_not_mixed_into_kept_days(store):
    whole = bars(minutes=15)
    for window in (whole[:80], whole[52:]):
        store.update("bars", store.write("X.csv", window.to_csv()))
    longer = whole[1::2].set_axis(whole.index[::2])
    assert len(store.update("bars", store.write("X.csv", longer.to_csv()), full=True)) <= 66


def test_gc_spares_the_raw_copies_while_the_record_of_them_is_lost(store):
    frame, records = curve(90), store.home.root / "memory" / "readings"
    for window in (frame[:40], frame[30:60]):
        store.update("yields", store.write("latest.csv", window.to_csv()))
    backup = records.rename(store.folder / "backup")
    for window in (frame[50:70], frame[60:]):
        published = Subject(kind="yields", status="current", version=store.version)
        for path in garbage(store.home, [Manifest(datasets={"test": published})]):
            path.unlink()
        store.update("yields", store.write("latest.csv", window.to_csv()))
    shutil.copytree(backup, records, dirs_exist_ok=True)
    spoil(store, "yields")
    assert len(store.update("yields", "latest.csv")) == frame.size


def test_kept_rows_come_back_when_where_is_unset(store):
    rows = closes()
    store.update("daily", store.write("latest.csv", rows[:100].to_csv()))
    is_passed = (rows["symbol"] == "B") & (rows.index < rows.index[60])
    store.update("daily", store.write("latest.csv", rows[~is_passed].to_csv()))
    assert len(store.update("daily", "latest.csv", where={"symbol": "A"})) == 80
    assert len(store.update("daily", "latest.csv")) == 160


@pytest.mark.parametrize("kind", ["yields", "macro", "bars"])
def test_a_file_that_loses_its_last_row_is_blocked_though_another_goes_on(store, kind):
    if kind == "bars":
        one, other = bars(minutes=30), bars(minutes=30, seed=1)
    else:
        whole = WHOLE[kind]()
        one, other = whole.iloc[:, :1], whole.iloc[:, 1:]
    store.write("A.csv", one.to_csv())
    store.write("B.csv", other.to_csv())
    stored = store.update(kind, "*.csv")
    store.write("A.csv", one[:-1].to_csv())
    with pytest.raises(UpdateError, match=r"the last date of (3 months|CPI|A) went back"):
        store.update(kind, "*.csv")
    assert len(store.update(kind, "*.csv", full=True)) == len(stored) - 1


def test_new_days_before_a_stray_late_date_are_no_revisions(store):
    frame = curve(60)
    frame = frame.rename({frame.index[20]: pd.Timestamp("2191-04-01")})
    for rows in (frame[:40], frame):
        store.update("yields", store.write("latest.csv", rows.to_csv()))
    assert "history_unrevised" not in store.failed


def test_a_symbol_that_left_the_source_while_it_was_filtered_out_comes_back(store):
    rows = closes()
    store.update("daily", store.write("latest.csv", rows[:100].to_csv()))
    store.write("latest.csv", rows.query("symbol == 'A'").to_csv())
    assert len(store.update("daily", "latest.csv", symbols=["A"])) == 80
    assert len(store.update("daily", "latest.csv")) == 130


def test_a_loss_that_a_filter_hid_is_blocked_when_the_filter_is_lifted(store):
    frame = curve(60)
    store.update("yields", store.write("latest.csv", frame.to_csv()))
    store.update("yields", "latest.csv", maturities=[3, 24])
    frame.iloc[20:30, 3] = None
    store.write("latest.csv", frame.to_csv())
    with pytest.raises(UpdateError, match=r"the dates of 360 months .* are gone"):
        store.update("yields", "latest.csv")


@pytest.mark.parametrize("kind", ["yields", "macro", "events"])
def test_a_window_that_has_a_stray_date_from_the_start_keeps_what_it_passes(store, kind):
    whole = WHOLE[kind]()
    stray = whole[:1].set_axis(whole.index[:1] - pd.DateOffset(years=10))
    for window in (pd.concat([stray, whole[:20]]), pd.concat([stray, whole[1:21]]), whole[2:22]):
        rows = store.update(kind, store.write("latest.csv", window.to_csv()))
    assert rows["date"].nunique() == 23


def test_a_lone_first_date_can_be_revised_and_outlasts_its_file(store):
    frame = WHOLE["macro"]()
    store.write("archive.csv", frame[:10].to_csv())
    window = frame.iloc[[15, *range(30, 60)]].copy()
    for revision in (0, 0.1):
        window.iloc[0] += revision
        store.write("latest.csv", window.to_csv())
        store.update("macro", "*.csv")
    store.write("latest.csv", window[1:].to_csv())
    rows = store.update("macro", "*.csv").query("date == @window.index[0]")
    assert rows["value"].tolist() == window.iloc[0].tolist()
