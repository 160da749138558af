"""Stored rows outlive the source's window, and are never joined to other data."""

import re
import shutil
import tarfile

import numpy as np
import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.warehouse.manifest import FORMAT_VERSION
from tests.simulated import write_yields, yields
from tests.tasks.sources.store import Store, bars, curve, fred_md, in_zone, panel
from tests.warehouse.test_stored_homes import HOMES

MIRROR = 'history = "mirror"'


def stocks(first="2021-01-04", last="2021-04-30", symbols=("A", "B")):
    """Half-hourly bars. Any window is cut from one path."""
    frames = [
        bars("2021-01-04", "2021-06-30", minutes=30, seed=ord(name)).assign(symbol=name)
        for name in symbols
    ]
    return pd.concat([frame[first:last] for frame in frames])


def closes(days=80):
    frame = curve(days)[["3M", "2Y"]].set_axis(["A", "B"], axis=1) * 20
    return frame.rename_axis(columns="symbol").stack().rename("close").round(2).reset_index(level=1)


def economy(months=60):
    dates = pd.date_range("2015-01", periods=months, freq="MS", name="date")
    steps = np.random.default_rng(0).normal(0.2, 0.3, (months, 2))
    return pd.DataFrame(100 + steps.cumsum(axis=0), dates, ["CPI", "JOBS"]).round(2)


def announcements():
    days = pd.date_range("2020-01", periods=30, freq="WOM-1FRI", name="date")
    return pd.DataFrame({"event": "jobs"}, days)


WHOLE = {
    "yields": lambda: curve(80),
    "bars": stocks,
    "daily": closes,
    "macro": economy,
    "events": announcements,
}


def between(frame, first, last):
    """The rows between two shares of the frame's span of time."""
    times = frame.index.unique().sort_values()
    chosen = times[int(first * len(times)) : int(last * len(times))]
    return frame[frame.index.isin(chosen)]


def update(store, kind, frame, **settings):
    return store.update(kind, store.write("file.csv", frame.to_csv()), **settings)


def at_once(tmp_path, kind, frame, **settings):
    return update(Store(tmp_path / "at once"), kind, frame, **settings)


def spoil(store, table):
    for part in store.version.parts_of(table):
        (store.home.root / part.path).write_bytes(b"damaged")


@pytest.mark.parametrize("kind", WHOLE)
def test_a_rolling_window_adds_up_to_the_whole_history(store, tmp_path, kind):
    whole = WHOLE[kind]()
    for first, last in ((0, 0.4), (0.25, 0.7), (0.7, 0.9), (0.8, 1)):
        rows = update(store, kind, between(whole, first, last))
    expected = at_once(tmp_path, kind, whole)
    pd.testing.assert_frame_equal(rows, expected)
    kept = len(expected) - len(at_once(tmp_path / "last", kind, between(whole, 0.8, 1)))
    assert f"{kept:,} earlier rows kept" in store.version.notes[-1]
    assert "history_unrevised" not in store.failed

    pd.testing.assert_frame_equal(store.update(kind, "file.csv", full=True), expected)
    spoil(store, kind)
    pd.testing.assert_frame_equal(store.update(kind, "file.csv"), expected)


@pytest.mark.parametrize("kind", WHOLE)
def test_a_mirror_is_only_what_the_source_has(store, tmp_path, kind):
    whole = WHOLE[kind]()
    update(store, kind, between(whole, 0, 0.9))
    rows = update(store, kind, between(whole, 0.8, 1), history="mirror")
    pd.testing.assert_frame_equal(rows, at_once(tmp_path, kind, between(whole, 0.8, 1)))


@pytest.mark.parametrize("kind", WHOLE)
@pytest.mark.parametrize("history", ["keep", "mirror"])
def test_a_cut_file_and_a_lost_span_are_blocked_until_full(store, kind, history):
    whole = WHOLE[kind]()
    stored = update(store, kind, whole, history=history)
    holed = pd.concat([between(whole, 0, 0.4), between(whole, 0.55, 1)])
    for frame in (between(whole, 0, 0.8), holed):
        with pytest.raises(UpdateError, match=r"(went back|are gone).* refresh --full"):
            update(store, kind, frame, history=history, encoding="utf-8")
    assert 0 < len(update(store, kind, holed, history=history, full=True)) < len(stored)


def test_full_accepts_a_cut_file_and_keeps_the_earlier_rows(store):
    update(store, "yields", curve(80))
    assert panel(update(store, "yields", curve(80)[30:60], full=True)).shape == (60, 4)


def test_what_full_accepted_is_refused_again_without_it(store):
    update(store, "yields", curve(80))
    good = store.version
    update(store, "yields", curve(80)[:60], full=True)
    store.version = good  # as after a rollback
    with pytest.raises(UpdateError, match="went back"):
        store.update("yields", "file.csv")


@pytest.mark.parametrize("is_damaged", [False, True])
def test_fewer_rows_are_blocked_whatever_else_changed(store, is_damaged):
    update(store, "yields", curve(80))
    if is_damaged:
        spoil(store, "yields")
    with pytest.raises(UpdateError, match="320 rows became 160"):
        update(store, "yields", curve(80)[["3M", "2Y"]], encoding="utf-8")


def test_a_removed_monthly_file_stays_but_cannot_go_missing_from_a_mirror(store):
    whole = curve(130, "2019-01-01")[:"2019-06"]
    for month, rows in whole.groupby(whole.index.month):
        store.write(f"2019-{month:02}.csv", rows.to_csv())
    store.update("yields", "2019-*.csv")
    (store.folder / "2019-01.csv").unlink()
    assert len(store.update("yields", "2019-*.csv")) == whole.size
    (store.folder / "2019-04.csv").unlink()
    with pytest.raises(UpdateError, match="the dates from 2019-04-01 to 2019-04-30 are gone"):
        store.update("yields", "2019-*.csv", history="mirror")
    assert len(store.update("yields", "2019-*.csv")) == whole.size


def test_each_symbol_has_a_window_and_a_last_date_of_its_own(store, tmp_path):
    update(store, "bars", stocks())
    later = pd.concat([stocks("2021-03-10", symbols="A"), stocks(symbols="B")])
    pd.testing.assert_frame_equal(update(store, "bars", later), at_once(tmp_path, "bars", stocks()))
    with pytest.raises(UpdateError, match="the last date of A went back from 2021-04-30"):
        update(
            store, "bars", pd.concat([stocks(last="2021-04-29", symbols="A"), stocks(symbols="B")])
        )
    with pytest.raises(UpdateError, match="rows became"):  # half of all
        update(store, "bars", stocks(symbols="B"))


def test_a_month_that_is_dated_anew_when_it_ends_is_no_loss(store):
    frame = curve(12).set_axis(pd.date_range("2019-01", periods=12, freq="ME", name="date"))
    update(store, "yields", frame.rename({pd.Timestamp("2019-12-31"): pd.Timestamp("2019-12-13")}))
    assert len(update(store, "yields", frame)) == 48


@pytest.mark.parametrize(
    ("kind", "columns", "factor"),
    [
        ("yields", ["10Y"], 1.02),
        ("bars", ["open", "high", "low", "close"], 0.5),
        ("daily", ["close"], 0.996),  # a dividend
        ("macro", ["CPI"], 0.9),  # a new base year
    ],
)
def test_other_data_or_prices_adjusted_anew_are_not_joined_on(store, kind, columns, factor):
    whole = WHOLE[kind]()
    update(store, kind, between(whole, 0, 0.8))
    whole[columns] = (whole[columns] * factor).round(3)
    for full in (False, True):
        with pytest.raises(UpdateError, match=f"stored values of .* differ.*{MIRROR}"):
            update(store, kind, between(whole, 0.5, 1), full=full)
    stored = store.version
    update(store, kind, between(whole, 0.5, 1), history="mirror")
    store.version = stored
    update(store, kind, whole)  # with nothing to keep, it is a revision
    assert "history_unrevised" in store.failed


def test_a_few_revisions_and_a_provisional_last_day_are_no_other_series(store):
    frame = curve(80)
    update(store, "yields", frame[:50])
    frame.iloc[[35, 49]] += 0.1
    assert len(update(store, "yields", frame[30:60])) == 240
    frame.iloc[59] += 0.1
    assert len(update(store, "yields", frame[59:])) == 320


def test_par_yields_are_not_joined_to_zero_yields(store):
    store.update("yields", store.write("a.csv", curve(80)[:50].to_csv()))
    zeros = curve(80)[50:].set_axis(["SVENY01", "SVENY02", "SVENY10", "SVENY30"], axis=1)
    with pytest.raises(UpdateError, match=f"par yields.*{MIRROR}"):
        store.update("yields", store.write("b.csv", zeros.to_csv()))


@pytest.mark.parametrize("has_raw_copies", [True, False])
def test_symbols_filters_the_kept_rows_too(store, tmp_path, has_raw_copies):
    update(store, "bars", stocks(last="2021-03-15"))
    update(store, "bars", stocks("2021-03-01"))
    if not has_raw_copies:
        shutil.rmtree(store.home.root / "raw")
    rows = store.update("bars", "file.csv", symbols=["A"])
    pd.testing.assert_frame_equal(rows, at_once(tmp_path, "bars", stocks(symbols="A")))
    if has_raw_copies:
        assert len(store.update("bars", "file.csv")) == len(stocks())


def test_a_corrected_setting_corrects_the_kept_rows(store, tmp_path):
    update(store, "yields", curve(80)[:50])
    update(store, "yields", curve(80)[30:])
    assert set(store.update("yields", "file.csv", quote="zero")["quote"]) == {"zero"}
    assert store.version.kept_rows == 120


def test_a_new_vendors_settings_are_not_applied_to_the_old_vendors_files(store, tmp_path):
    store.update("bars", store.write("a.csv", in_zone(stocks(last="2021-03-15"), "US/Eastern")))
    store.write("b.csv", in_zone(stocks("2021-03-01"), "UTC"))
    expected = at_once(tmp_path, "bars", stocks())
    pd.testing.assert_frame_equal(store.update("bars", "b.csv", timezone="UTC"), expected)
    spoil(store, "bars")
    pd.testing.assert_frame_equal(store.update("bars", "b.csv", timezone="UTC"), expected)


def test_kept_rows_that_are_lost_twice_over_go_only_with_full(store):
    update(store, "yields", curve(80)[:50])
    update(store, "yields", curve(80)[30:])
    spoil(store, "yields")
    shutil.rmtree(store.home.root / "raw")
    with pytest.raises(UpdateError, match=r"is damaged: .* backup"):
        store.update("yields", "file.csv")
    assert len(store.update("yields", "file.csv", full=True)) == 200


def test_a_current_file_replaced_each_month_gives_what_all_its_vintages_would(store, tmp_path):
    other = Store(tmp_path / "at once")
    four = ("INDPRO", "UNRATE", "PAYEMS", "HOUST")
    texts = [
        fred_md("2020-01", 0.5, four, codes="5,2,5,4"),
        fred_md("2020-02", 0.25, four, codes="5,1,5,4"),
        fred_md("2020-03", 0, four[:3], codes="5,1,5"),
        re.sub("\n1/1/2018.*", "", fred_md("2020-04", 0.1, four, codes="5,2,5,4")),
    ]
    for number, text in enumerate(texts):
        store.update("macro", store.write("current.csv", text))
        other.write(f"{'abcd'[number]}.csv", text)
    other.update("macro", "*.csv")
    for table in ("macro", "macro_transforms"):
        pd.testing.assert_frame_equal(store.table(table), other.table(table))
    first_month = store.table("macro").query("date == '2018-01-01'")
    assert first_month["known_until"].notna().all()  # the last vintage does not have it


def test_vintages_cannot_go_missing_or_be_flattened(store):
    for month in range(1, 5):
        store.write(f"2020-{month + 1:02}.csv", fred_md(f"2020-{month:02}", month / 10))
    stored = store.update("macro", "2020-*.csv")
    (store.folder / "2020-03.csv").unlink()
    with pytest.raises(UpdateError, match="the vintages from 2020-03-31"):
        store.update("macro", "2020-*.csv", history="mirror")
    pd.testing.assert_frame_equal(store.update("macro", "2020-*.csv"), stored)
    plain = fred_md("2020-04", 0.4).replace("sasdate", "date").replace("Transform:,5,2\n", "")
    with pytest.raises(UpdateError, match="had vintages, and has none now"):
        store.update("macro", store.write("plain.csv", plain), date_order="mdy")


def test_a_services_window_is_kept_through_a_move_and_filtered_by_start(store, server):
    whole = curve(80)["10Y"].rename("DGS10").rename_axis("observation_date")

    def download(window, address, start=None):
        server.answer = lambda request: window[request.query.get("cosd") :].to_csv()
        settings = {"source": "fred", "series": ["DGS10"], "base_url": address}
        return store.update("yields", **settings, **({"start": start} if start else {}))

    download(whole[:50], server.url)
    assert len(download(whole[40:], f"{server.url}/moved")) == 80
    rows = download(whole[40:], f"{server.url}/moved", start="2019-02-01")
    assert rows["yield_pct"].tolist() == whole["2019-02-01":].tolist()
    assert len(download(whole[40:], f"{server.url}/moved")) == 80


def test_what_the_release_stored_is_kept_when_its_source_rolls_on(project):
    with tarfile.open(HOMES / "format-1.tar.xz") as archive:
        archive.extractall(project.folder, filter="data")
    write_yields(project, yields("2010-02")["2009":])
    assert project.refresh(only=["rates"]).failures == []
    assert project.value("SELECT count(*) FROM yields") == yields("2010-02").size
    assert project.value("SELECT format_version FROM publication") == FORMAT_VERSION


def test_each_field_of_a_symbol_has_its_own_window(store):
    prices = closes().query("symbol == 'A'")
    variances = prices.rename(columns={"close": "rv"}).assign(rv=lambda rows: rows["rv"] / 50)
    store.write("close.csv", prices.to_csv())
    for window in (variances[:50], variances[30:]):
        store.write("rv.csv", window.to_csv())
        rows = store.update("daily", "*.csv")
    assert rows["field"].value_counts().to_dict() == {"close": 80, "rv": 80}


def test_a_series_that_the_source_gives_up_stays_until_full_drops_it(store):
    frame = curve(80)
    frame["5Y"] = frame["2Y"] + 0.1
    update(store, "yields", frame[:60])
    for _ in range(2):
        rows = update(store, "yields", frame.drop(columns="30Y"))
        assert panel(rows)[360].count() == 60
        assert 'no longer has "360 months", whose stored rows stay' in store.warnings
        spoil(store, "yields")
    assert 360 not in panel(store.update("yields", "file.csv", full=True))


def test_a_delisted_symbol_keeps_all_its_bars(store):
    update(store, "bars", stocks(last="2021-03-15"))
    for full in (True, False, True):
        rows = update(store, "bars", stocks("2021-02-15", symbols="A"), full=full)
        assert (rows["symbol"] == "B").sum() == len(stocks(last="2021-03-15", symbols="B"))


def test_a_stray_early_date_costs_no_kept_row_and_full_drops_it_once_mended(store):
    frame = curve(120)
    update(store, "yields", frame[:60])
    update(store, "yields", frame[30:90])
    mistyped = frame[60:].rename({frame.index[100]: frame.index[100] - pd.DateOffset(years=10)})
    assert len(update(store, "yields", mistyped)) == frame.size
    assert len(update(store, "yields", frame[60:])) == frame.size + 4
    assert len(store.update("yields", "file.csv", full=True)) == frame.size
    update(store, "yields", frame[60:] + 0.001)
    spoil(store, "yields")
    assert len(store.update("yields", "file.csv")) == frame.size


def test_a_file_of_older_dates_only_adds_to_what_is_kept(store):
    frame = curve(120)
    update(store, "yields", frame[20:70])
    update(store, "yields", frame[60:])
    store.write("older.csv", frame[:30].to_csv())
    assert len(store.update("yields", "*.csv")) == frame.size
    (store.folder / "older.csv").unlink()
    store.update("yields", "*.csv")
    spoil(store, "yields")
    assert len(store.update("yields", "*.csv")) == frame.size


def test_a_postponed_event_has_one_date(store):
    soon = pd.Timestamp.now().normalize() + pd.offsets.BDay(20)
    for day in (soon, soon + pd.offsets.BDay(5)):
        rows = store.update("events", store.write("e.csv", f"date,event\n{day:%F},cpi\n"))
    assert rows["date"].tolist() == [day]


def test_a_later_vintage_may_drop_periods_of_a_series(store):
    store.update("macro", store.write("current.csv", fred_md("2020-01")))
    shorter = re.sub(r"(\n[1-6]/1/2019,[\d.]+),[\d.]+", r"\1,", fred_md("2020-02"))
    rows = store.update("macro", store.write("current.csv", shorter))
    assert rows["known_until"].count() == 6


def test_a_new_lag_applies_to_the_kept_rows_too(store, tmp_path):
    update(store, "macro", economy()[:40])
    update(store, "macro", economy()[20:50], lag_months=2)
    rows = update(store, "macro", economy()[30:], lag_months=2)
    pd.testing.assert_frame_equal(rows, at_once(tmp_path, "macro", economy(), lag_months=2))


def test_kept_yields_are_not_relabelled_when_the_files_and_quote_change_together(store):
    update(store, "yields", curve(80)[:50], quote="par")
    with pytest.raises(UpdateError, match=f"par yields.*{MIRROR}"):
        update(store, "yields", curve(80)[50:], quote="zero")


def test_bars_cut_within_their_last_day_are_blocked(store):
    update(store, "bars", stocks(symbols="A"))
    with pytest.raises(UpdateError, match="from 2021-04-30 20:00 UTC to 2021-04-30 17:30 UTC"):
        update(store, "bars", stocks(symbols="A")[:-5])
