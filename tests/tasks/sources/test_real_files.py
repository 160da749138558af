"""Publishers' own files, against what pandas reads when told each file's layout."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from tests.tasks.sources.store import panel

H15 = [1, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360]
FAMA_BLISS = [3, 6, 9, 12, 15, 18, 21, 24, 30, 36, 48, 60, 72, 84, 96, 108, 120]
YEARS = [12 * year for year in range(1, 31)]
# file: how pandas reads it, the maturities of its columns, and its quote
YIELDS = {
    "FRB_H15.csv": ({"skiprows": 5}, H15, "par"),
    "UnsmFB_70-09.txt": ({"sep": "\t", "skiprows": 1, "header": None}, FAMA_BLISS, "par"),
    "FBFitted.txt": ({"sep": r"\s+"}, [1, *FAMA_BLISS], "par"),
    "daily-treasury-rates_2000.csv": ({}, H15[1:], "par"),
    "daily-treasury-rates_2025.csv": ({}, [1, 1.5, 2, 3, 4, *H15[2:]], "par"),
    "ACMTermPremium.csv": ({"usecols": range(11)}, YEARS[:10], "zero"),
    "boc_bond_yields_all.csv": ({"usecols": [0, 5, 6, 7, 8, 9]}, [24, 36, 60, 84, 120], "par"),
    "feds200628_excerpt.csv": (
        {"skiprows": 9, "usecols": lambda name: re.match("Date|SVENY", name) is not None},
        YEARS,
        "zero",
    ),
    "fred/DGS2.csv": ({}, [24], "par"),
    "fred/DGS10.csv": ({}, [120], "par"),
    "fred/DGS20.csv": ({}, [240], "par"),
    "fred/DGS3MO.csv": ({}, [3], "par"),
    "fred/DGS30_saved_2018.csv": ({}, [360], "par"),
    "fred/DGS30_saved_2025.csv": ({}, [360], "par"),
    "fred/DTB3.csv": ({}, [3], "discount"),
}


def assert_same_panel(rows, expected, maturities):
    expected = expected.set_axis(np.array(maturities, dtype=float), axis=1).dropna(how="all")
    expected = expected.dropna(axis=1, how="all").sort_index()
    ours = panel(rows)
    assert list(ours.index) == list(expected.index)
    assert list(ours.columns) == list(expected.columns)
    np.testing.assert_allclose(ours, expected.astype(float), rtol=1e-13)


@pytest.mark.parametrize("name", YIELDS)
def test_text_files_of_yields_load_cell_for_cell(shared, store, name):
    options, maturities, quote = YIELDS[name]
    path = shared / "data/yields" / name
    expected = pd.read_csv(path, index_col=0, na_values=["ND", "."], **options)
    expected.index = pd.to_datetime(expected.index.astype(str))
    rows = store.load("yields", path)
    assert_same_panel(rows, expected, maturities)
    assert set(rows["quote"]) == {quote}
    assert store.table("quarantine").empty


def test_workbooks_of_yields_load_cell_for_cell(shared, store):
    path = shared / "data/yields/fred/DGS10.xlsx"
    expected = pd.read_excel(path, "Daily", index_col=0, engine="calamine")
    assert_same_panel(store.load("yields", path), expected, [120])

    path = shared / "data/yields/LW_monthly.xlsx"
    expected = pd.read_excel(path, skiprows=8, index_col=0, engine="calamine")
    expected.index = pd.to_datetime(
        expected.index.astype(str), format="%Y%m"
    ) + pd.offsets.MonthEnd(0)
    assert_same_panel(store.load("yields", path), expected, range(1, 361))


def test_the_bundesbanks_maturity_comes_from_a_sentence(shared, store):
    path = shared / "data/yields/BBK01.WZ9826.csv"
    expected = pd.read_csv(path, skiprows=5, header=None, index_col=0, usecols=[0, 1])
    expected.index = pd.to_datetime(expected.index) + pd.offsets.MonthEnd(0)
    assert_same_panel(store.load("yields", path), expected, [120])


def test_the_treasurys_feed_loads_without_its_display_column(shared, store):
    path = shared / "data/yields/yield_curve_feed_2010.xml"
    entries = re.findall("<m:properties>(.*?)</m:properties>", path.read_text(), re.DOTALL)
    cells = pd.DataFrame([dict(re.findall(r"<d:(\w+)[^>]*>([^<]+)<", e)) for e in entries])
    expected = cells.filter(regex=r"(MONTH|YEAR)$").set_axis(pd.to_datetime(cells["NEW_DATE"]))
    assert_same_panel(store.load("yields", path), expected, H15)


def test_the_feds_parameters_give_the_yields_that_it_publishes(shared, store):
    published = panel(store.load("yields", shared / "data/yields/feds200628_excerpt.csv"))
    path = shared / "data/yields/GSW_CurveParam.xls"
    computed = panel(store.load("yields", path, maturities=YEARS[:7]))
    assert len(computed) == 14178
    days = published.index[:2]
    np.testing.assert_allclose(computed.loc[days], published.loc[days, YEARS[:7]], atol=1e-4)


def test_bill_rates_are_refused_by_name(shared, store):
    path = shared / "data/yields/daily-treasury-rates_BILLS_2024.csv"
    with pytest.raises(UpdateError, match=r"BILLS_2024\.csv: .* bill rates"):
        store.load("yields", path)
    bills = panel(store.load("yields", path, quote="discount"))
    assert bills.iloc[-1].to_dict() == {1: 5.29, 2: 5.28, 3: 5.25, 4: 5.24, 6: 5.16, 12: 4.89}


def test_rewritten_history_is_reported(shared, store):
    folder = shared / "data/yields/fred"
    store.update("yields", store.write("DGS30.csv", (folder / "DGS30_saved_2018.csv").read_bytes()))
    store.update("yields", store.write("DGS30.csv", (folder / "DGS30_saved_2025.csv").read_bytes()))
    assert "360 months" in store.warnings
    revisions = store.table("revisions")
    assert revisions["date"].dt.year.isin([2002, 2003, 2004, 2005, 2006]).any()


@pytest.mark.parametrize(
    ("name", "known"),
    [
        ("2005-01", "2005-01-31"),
        ("2020-05", "2020-05-31"),
        ("2025-12", "2025-12-31"),
        ("current", "2023-06-30"),
    ],
)
def test_a_fred_md_vintage_loads_cell_for_cell(shared, store, name, known):
    path = shared / f"data/macro/{name}.csv"
    cells = pd.read_csv(path, index_col=0, skipinitialspace=True).dropna(how="all")
    rows = store.load("macro", path)
    ours = rows.pivot(index="date", columns="series", values="value")[cells.columns]
    np.testing.assert_allclose(ours, cells.iloc[1:], rtol=1e-14)
    assert list(ours.index) == list(pd.to_datetime(cells.index[1:]))
    assert set(rows["known_from"]) == {pd.Timestamp(known)}
    codes = store.table("macro_transforms").set_index("series")["transform"]
    assert codes.to_dict() == cells.iloc[0].to_dict()


def known_on(rows, day):
    is_known = (rows["known_from"] <= day) & ~(rows["known_until"] <= day)
    return rows[is_known].set_index("date")["value"].to_dict()


def test_alfreds_columns_become_vintages(shared, store):
    path = shared / "data/macro/alfredgraph_PAYEMS_CHG.csv"
    rows = store.load("macro", path)
    assert set(rows["series"]) == {"PAYEMS_CHG"}
    for name, cells in pd.read_csv(path, index_col=0, parse_dates=True, na_values=".").items():
        assert known_on(rows, pd.Timestamp(name[-8:])) == cells.dropna().to_dict()


def test_freds_replies_load_with_and_without_vintages(shared, store):
    path = shared / "data/macro/fred_api_GDP_vintages.json"
    rows = store.load("macro", path, series="GDP")
    observations = json.loads(path.read_text())["observations"]
    for day in ("1996-01-18", "1996-01-19", "2008-10-30", "2024-12-01"):
        expected = {
            pd.Timestamp(each["date"]): float(each["value"])
            for each in observations
            if each["realtime_start"] <= day <= each["realtime_end"] and each["value"] != "."
        }
        assert known_on(rows, pd.Timestamp(day)) == expected

    rows = store.load("macro", shared / "data/macro/fred_api_DFEDTARU.json")
    assert (len(rows), rows["value"].iloc[-1], rows["known_until"].count()) == (1826, 3.75, 0)
    assert rows["known_from"].iloc[0] == pd.Timestamp("2021-09-30")


def test_freds_old_workbook_loads(shared, store):
    path = shared / "data/macro/INDPRO.xls"
    expected = pd.read_excel(path, skiprows=10, index_col=0, engine="calamine")["INDPRO"]
    assert store.load("macro", path).set_index("date")["value"].to_dict() == expected.to_dict()


@pytest.mark.parametrize(
    ("name", "column", "field", "scale"),
    [
        ("BVSP.csv", "Close", "close", 1),
        ("MXX.csv", "Adj Close", "adj_close", 1),
        ("BSESN.csv", "Volume", "volume", 1),
        ("VIX_History.csv", "CLOSE", "close", 1),
        ("VIXCLS.csv", "VIXCLS", "close", 1),
        ("bpq_sp500_rv_rq_1997_2013.csv", "RV", "rv", 1),
        ("oxford_man_spx_2000_2019.csv", "rv5", "rv5", 1e4),
        ("spy_realized_measures_2014_2019.csv", "RK5", "rk5", 1e4),
    ],
)
def test_daily_files_load_cell_for_cell(shared, store, name, column, field, scale):
    path = shared / "data/daily" / name
    expected = pd.read_csv(path, index_col=0, parse_dates=True)[column].dropna()
    if scale > 1:
        with pytest.raises(UpdateError, match='units = "decimal"'):
            store.load("daily", path)
    rows = store.load("daily", path, units="decimal" if scale > 1 else None)
    ours = rows[rows["field"] == field]
    assert list(ours["date"]) == list(expected.index)
    np.testing.assert_allclose(ours["value"], scale * expected, rtol=1e-11)


def test_events_take_their_plain_names(shared, store):
    folder = shared / "data/events"
    counts = store.load("events", folder / "macro_events.csv")["event"].value_counts()
    set_aside = store.table("quarantine")
    assert counts[["jobs", "cpi", "ppi"]].sum() + len(set_aside) == 3 * 323
    assert counts[["fomc", "fomc_unscheduled", "fomc_minutes"]].tolist() == [223, 9, 211]
    assert set_aside["reason"].str.contains("before December").all()

    rows = store.load("events", folder / "fomc_surprises_jk.csv")
    assert rows.iloc[-1].tolist() == [pd.Timestamp("2024-09-18"), "fomc", "", False]

    listed = re.findall(r"(?m)^\d{4}-\d\d-\d\d$", (folder / "release_dates_50.txt").read_text())
    rows = store.load("events", folder / "release_dates_50.txt")
    assert (list(rows["date"]), set(rows["event"])) == (list(pd.to_datetime(listed)), {"jobs"})


@pytest.mark.parametrize(
    ("name", "minutes", "settings", "failed"),
    [
        ("spy_5min_2018_2020", 5, {}, {"session_coverage": 55}),
        ("panel_1min_2018", 0, {"stamp": "end"}, {}),
        ("spy_1min_stale_2019_2023", 1, {}, {"not_stale": pytest.approx(597, abs=10)}),
        ("panel_5min_2025_2026", 5, {}, None),
    ],
)
def test_parquet_bars_load_row_for_row(shared, store, name, minutes, settings, failed):
    path = shared / f"data/bars/{name}.parquet"
    expected = pd.read_parquet(path).drop_duplicates().sort_values(["symbol", "timestamp"])
    rows = store.load("bars", path, **settings).sort_values(["symbol", "bar_end"])
    np.testing.assert_array_equal(rows["close"], expected["close"])
    assert (
        rows["bar_end"].array - expected["timestamp"].array == pd.Timedelta(minutes=minutes)
    ).all()
    assert failed is None or store.failed == failed


# file: settings, the number of bars, and the first one's end in UTC, open, high, low and close
VENDORS = {
    "alpaca_py_dataframe_MSFT_5min.csv": (
        {},
        3533,
        "2026-06-15 08:05",
        398.7,
        399.4698,
        397.1,
        399.37,
    ),
    "alphavantage_MSFT_1min_2019.csv": (
        {"stamp": "end"},
        100,
        "2019-09-05 13:38",
        139.02,
        139.07,
        138.97,
        139.0,
    ),
    "alphavantage_SPY_5min.json": (
        {},
        1334,
        "2023-04-19 23:00",
        401.0032,
        401.0421,
        400.9547,
        401.0227,
    ),
    "firstrate_SPX_1min.txt": ({}, 4753, "2023-03-16 13:31", 3878.93, 3878.93, 3870.17, 3870.17),
    "kibot_sample.txt": ({"bar_minutes": 1}, 5, "2023-09-27 12:01", 4510, 4510, 4510, 4510),
    "metatrader4_EURUSD1.csv": (
        {"calendar": "24/5"},
        3851,
        "2013-12-11 17:21",
        1.37885,
        1.37894,
        1.37875,
        1.37894,
    ),
    "polygon_aggs_VERU_1min.json": ({}, 1741, "2022-04-11 10:31", 4.91, 5.48, 4.55, 5.47),
    "stooq_aapl.us.txt": (
        {"timezone": "Europe/Warsaw"},
        4478,
        "2026-01-26 14:35",
        251.245,
        251.645,
        249.566,
        250.95,
    ),
    "yfinance_AAPL_1m_multiindex.csv": (
        {},
        1940,
        "2025-05-09 13:45",
        198.6498,
        198.68,
        198.395,
        198.6335,
    ),
}


@pytest.mark.parametrize("name", VENDORS)
def test_vendors_bars_load(shared, store, name):
    settings, count, end, *prices = VENDORS[name]
    rows = store.load("bars", shared / "data/bars/vendors" / name, **settings)
    assert (len(rows), rows["bar_end"].iloc[0]) == (count, pd.Timestamp(end, tz="UTC"))
    assert rows.loc[0, ["open", "high", "low", "close"]].tolist() == pytest.approx(prices, abs=1e-4)
    assert "files_understood" not in store.failed


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/London", "Etc/GMT-1"])
def test_stooq_is_refused_in_any_zone_but_its_own(shared, store, zone):
    with pytest.raises(UpdateError, match="Set timezone"):
        store.load("bars", shared / "data/bars/vendors/stooq_aapl.us.txt", timezone=zone)


def test_other_markets_curves_load_cell_for_cell(shared, store):
    folder = shared / "data/yields"
    expected = pd.read_csv(folder / "ecb_aaa_spot.csv", index_col=0, parse_dates=True)
    assert_same_panel(store.load("yields", folder / "ecb_aaa_spot.csv"), expected, YEARS[:10])

    options = {"skiprows": 5, "header": None, "index_col": 0, "usecols": [0, 1]}
    files = sorted(folder.glob("germany/*.csv"))
    expected = pd.concat([pd.read_csv(path, **options) for path in files], axis=1)
    expected.index = pd.to_datetime(expected.index) + pd.offsets.MonthEnd(0)
    rows = store.load("yields", folder / "germany/*.csv")
    assert_same_panel(rows, expected, [6, *YEARS[:10]])
    assert set(rows["quote"]) == {"zero"}

    path = folder / "boc_zero_curve.zip"
    options = {"index_col": 0, "parse_dates": True, "skipinitialspace": True, "na_values": "na"}
    expected = 100 * pd.read_csv(path, **options)[["ZC025YR", "ZC1000YR", "ZC3000YR"]]
    rows = store.load("yields", path, maturities=[3, 120, 360])
    assert_same_panel(rows, expected.round(12), [3, 120, 360])


def test_real_yields_load_cell_for_cell_and_are_said_to_be_real(shared, store):
    folder = shared / "data/yields/real"
    options = {"index_col": 0, "parse_dates": True, "na_values": "."}
    years = (5, 7, 10, 20, 30)
    files = [pd.read_csv(folder / f"DFII{each}.csv", **options) for each in years]
    rows = store.load("yields", folder / "DFII*.csv")
    assert_same_panel(rows, pd.concat(files, axis=1, sort=True), [12 * each for each in years])
    assert "real yields" in store.version.notes

    path = folder / "feds200805_excerpt.csv"
    cells = pd.read_csv(path, skiprows=18, **options)
    for quote, prefix in ((None, "TIPSY"), ("par", "TIPSPY")):
        rows = store.load("yields", path, quote=quote)
        assert_same_panel(rows, cells.filter(like=prefix), YEARS[1:20])
        assert "real yields" in store.version.notes


def quarters(cells):
    starts = pd.PeriodIndex.from_fields(
        year=cells.pop("YEAR"), quarter=cells.pop("QUARTER"), freq="Q"
    )
    return cells.set_axis(starts.to_timestamp())


def by_period(cells, periods):
    return cells.set_axis(
        pd.PeriodIndex(cells.index.astype(str).str.replace(" ", ""), freq=periods).to_timestamp()
    )


OUTLOOK = {
    **dict.fromkeys(
        ["T5YIE.csv", "T10YIE.csv", "T5YIFR.csv", "USREC.csv", "kim_wright_monthly_means.csv"],
        lambda path: pd.read_csv(path, index_col=0, parse_dates=True),
    ),
    **dict.fromkeys(
        ["mean_bill10_level.xlsx", "mean_tbill_level.xlsx"],
        lambda path: quarters(pd.read_excel(path, engine="calamine")),
    ),
    "allmonth.xls": lambda path: by_period(
        pd.read_excel(path, index_col=0, engine="calamine"), "M"
    ),
    "severely_adverse_2025.csv": lambda path: by_period(
        pd.read_csv(path, index_col=1).iloc[:, 1:], "Q"
    ),
    "shadowrate_US.xls": lambda path: pd.read_excel(
        path, index_col=0, header=None, names=["month", "shadowrate_US"], engine="calamine"
    ).rename(lambda month: pd.Timestamp(month // 100, month % 100, 1)),
}


def assert_same_series(rows, expected):
    expected = expected.dropna(how="all").dropna(axis=1, how="all")
    ours = rows.pivot(index="date", columns="series", values="value")
    assert (list(ours.index), set(ours)) == (list(expected.index), set(expected))
    np.testing.assert_allclose(ours[expected.columns], expected, rtol=1e-14)


@pytest.mark.parametrize("name", OUTLOOK)
def test_files_on_the_outlook_load_cell_for_cell(shared, store, name):
    path = shared / "data/outlook" / name
    assert_same_series(store.load("macro", path), OUTLOOK[name](path))


def test_a_survey_asked_once_a_year_keeps_its_quarter(shared, store):
    path = shared / "data/outlook/meanLevel_updated.xlsx"
    sheets = pd.read_excel(path, ["TBOND", "UBAR"], engine="calamine")
    expected = pd.concat(map(quarters, sheets.values()), axis=1)
    assert_same_series(store.load("macro", path, sheet=list(sheets)), expected)


def test_a_series_is_found_in_any_letter_case(shared, store):
    rows = store.load("macro", shared / "data/outlook/USREC.csv", series="USREC")
    assert (set(rows["series"]), len(rows)) == ({"USREC"}, 2051)
