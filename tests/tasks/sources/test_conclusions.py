"""The reader checks what it concluded: a column's role, a label, and the look of the result."""

import numpy as np
import pandas as pd
import pytest

from termvol.tasks.calendars import month_is_over, next_trading_days, sessions
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.inputs.yields import month_ends
from tests.tasks.sources.store import bars, curve, in_zone, panel
from tests.tasks.sources.test_advice import assert_has_row, table, workbook

# A file of shared/cases/files: its kind, settings, how many rows it gives, and one of them.
READ = [
    ("id_over_dates.csv", "macro", {}, 12, ("XX.G10", "2019-01-01", 2.31)),
    ("id_over_dates.csv", "yields", {"columns": {"10Y": "XX.G10"}}, 4, ("2019-01-31", 120, 2.31)),
    ("years_over_dates.csv", "yields", {}, 20100, ("2001-01-01", 120, 3.5, "zero")),
    ("10y_by_year_and_month.csv", "yields", {}, 36, ("2001-01-31", 120, 5.11)),
    ("crsp_split.csv", "daily", {"units": "decimal"}, 25, ("90001", "2010-03-03", "return", 1)),
    ("crsp_negative.csv", "daily", {}, 10, ("90001", "2010-03-02", "close", 20.25)),
    (
        "monthly_decimal_returns.csv",
        "daily",
        {"units": "decimal"},
        10,
        ("90001", "2010-01-29", "return", 5),
    ),
    ("moscow_30min.csv", "bars", {"calendar": "XMOS"}, 90, ("moscow_30min", "2015-02-02 07:30")),
    ("quarterly_current.csv", "macro", {}, 28, ("BBB", "2019-04-01", 63.5, "2019-09-30")),
    ("monthly_all_swapped.xlsx", "yields", {"date_order": "dmy"}, 24, ("2015-02-01", 6, 0.52)),
    ("sparse_5min.csv", "bars", {"bar_minutes": 5.0}, 2, ("sparse_5min", "2025-02-04 16:10")),
    ("factors_rf.csv", "daily", {}, 15, ("RF", "2015-03-04", "return", 0)),
    ("french_prices.csv", "daily", {}, 18, ("french_prices", "2023-03-15", "close", 1210.5)),
    ("years_across.csv", "macro", {}, 11, ("AAA", "2001-01-01", 1.51)),
    ("years_across_flags.tsv", "macro", {}, 10, ("BB", "2003-01-01", 114)),
    ("dates_in_metadata.csv", "macro", {}, 8, ("A0000001X", "2019-01-01", 2001001.5)),
    ("definitions_sheet.xlsx", "macro", {}, 12, ("Rate A", "2020-01-01", 1.1)),
    ("snb_ten_years.csv", "yields", {}, 8, ("2016-03-01", 120, -0.453)),
]
REFUSED = [
    ("real_beside_nominal/*.csv", "yields", {}, r"DFII10\.csv holds real yields"),
    ("monthly_decimal_returns.csv", "daily", {}, 'units = "decimal"'),
    ("moscow_30min.csv", "bars", {}, "Set timezone .* or calendar"),
    ("monthly_all_swapped.xlsx", "yields", {}, "swapped day and month"),
    ("forward_3m3m.csv", "yields", {}, "Forward rates"),
    ("curve_parameters_t1.csv", "yields", {}, "parameters are not yields"),
    ("curve_parameters_t1.csv", "yields", {"maturity_unit": "years"}, "parameters are not yields"),
    ("sparse_5min.csv", "bars", {}, "Set bar_minutes"),
    ("trades_by_second.csv", "bars", {"calendar": "XMOS"}, "those of single trades"),
]


@pytest.mark.parametrize(("name", "kind", "settings", "count", "row"), READ)
def test_an_awkward_file_gives_the_right_rows(shared, store, name, kind, settings, count, row):
    rows = store.load(kind, shared / "cases/files" / name, **settings)
    assert len(rows) == count
    assert_has_row(rows, row)
    assert store.table("quarantine").empty
    assert ("rows_are_days" in store.failed) == name.startswith("monthly_decimal")


@pytest.mark.parametrize(("name", "kind", "settings", "cause"), REFUSED)
def test_an_awkward_file_is_refused_with_its_cause(shared, store, name, kind, settings, cause):
    with pytest.raises(UpdateError, match=cause):
        store.load(kind, shared / "cases/files" / name, **settings)


def test_a_bank_of_statistics_workbook_needs_no_setting(store):
    quarters = pd.date_range("2019-03", periods=8, freq="3MS").date
    ids = [f"A{number}X" for number in range(6)]
    above = {"Frequency": "Quarter", "Series Start": quarters[0], "Series End": quarters[-1]}
    index = [["Series ID", "Series Start", "No. Obs."], *([name, quarters[0], 8] for name in ids)]
    data = [[title, *[cell] * 6] for title, cell in above.items()] + [["Series ID", *ids]]
    data += [[day, *(2e6 + 10 * row + np.arange(6))] for row, day in enumerate(quarters)]
    rows = store.read("macro", workbook(Index=index, Data1=data))
    assert len(rows) == 48
    assert_has_row(rows, ("A2X", "2019-04-01", 2000012))


def test_the_rbas_titles_count_though_empty_rows_part_them_from_its_ids(store):
    above = [
        ["F17 ZERO-COUPON INTEREST RATES"],
        ["Title", "Zero-coupon yield - 0.25 yrs", "Zero-coupon yield - 10 yrs"],
        *([], []),
        ["Publication date", "2023-04-05", "2023-04-05"],
        ["Series ID", "FZCY25D", "FZCY1000D"],
    ]
    rows = store.read(
        "yields", workbook(Data=[*above, ["2023-03-13", 1, 2.5], ["2023-03-14", 1, 2]])
    )
    assert len(rows) == 4
    assert_has_row(rows, ("2023-03-13", 120, 2.5, "zero"))


def test_a_number_beside_a_curves_betas_is_no_maturity(store):
    with pytest.raises(UpdateError, match="parameters are not yields"):
        store.read("yields", table("date,B0,B1,X1", "1,2,3", "1,2,3"), maturity_unit="years")


def test_four_quarters_beside_years_are_one_series(store):
    rows = store.read("macro", "Year,Q1,Q2,Q3,Q4\n2001,1,2,3,4\n2002,5,6,7,8\n", name="GDP.csv")
    assert rows["value"].tolist() == list(range(1, 9))
    assert_has_row(rows, ("GDP", "2002-04-01", 6, "2002-07-31"))
    rows = store.read("macro", "Land,Year,Q1,Q2,Q3,Q4\nDE,2001,1,2,3,4\nIT,2001,5,6,7,8\n")
    assert_has_row(rows, ("IT", "2001-04-01", 6))


def test_the_dates_cannot_be_given_a_second_role(store):
    with pytest.raises(UpdateError, match="holds the dates"):
        store.read("macro", table("date,value", 1, 2), columns={"series": "date"})


def test_twelve_numbered_columns_beside_years_are_months_unless_said_otherwise(store):
    text = pd.DataFrame(np.linspace(3, 4, 24).reshape(2, 12), [2001, 2002], range(1, 13)).to_csv()
    assert list(panel(store.read("yields", text, name="10y.csv")).shape) == [24, 1]
    assert list(panel(store.read("yields", text, maturity_unit="years")).shape) == [2, 12]


def test_the_world_banks_download_loads_with_its_preamble(store):
    text = (
        '"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
        '"Country Name","Country Code","Indicator Code","2001","2002","2003",\n'
        '"Aland, Rep.","AAA","CPI","1.5","","2.5",\n"Aland, Rep.","AAA","GDP","7","8","9",\n'
        '"Beland","BBB","CPI","","","",\n"Celand","CCC","CPI","3","4","5",\n'
    )
    rows = store.read("macro", text)
    assert rows.groupby("series")["value"].agg(list).to_dict() == {
        "AAA CPI": [1.5, 2.5],
        "AAA GDP": [7, 8, 9],
        "CCC CPI": [3, 4, 5],
    }


def test_the_labels_may_follow_the_years(store):
    rows = store.read("macro", "2003,2001,2002,Mean,Code\n3,1,2,2,AAA\n6,4,5,5,BBB\n")
    assert rows.groupby("series")["value"].agg(list).to_dict() == {
        "AAA": [1, 2, 3],
        "BBB": [4, 5, 6],
    }


def test_a_file_of_months_that_ends_with_years_gives_the_months(store):
    months = "".join(f"2018{month:02},{month},-99.99\n" for month in range(1, 13))
    rows = store.read("macro", f",SMB,HML\n{months}\n Annual Factors\n,SMB,HML\n  2018,78,3\n")
    assert rows["value"].tolist() == list(range(1, 13))


def test_crsps_codes_for_no_value_are_missing(store):
    text = "PERMNO,date,PRC,RET\n1,20100301,20,C\n1,20100302,0,-99\n1,20100303,-20.2,0.01\n"
    rows = store.read("daily", text, units="decimal")
    assert rows[["field", "value"]].to_numpy().tolist() == [
        ["close", 20],
        ["close", 20.2],
        ["return", 1],
    ]
    assert store.table("quarantine").empty


@pytest.mark.parametrize(
    ("name", "text", "meaning"),
    [
        ("a.csv", table("date,DFII10", 1.5, 1.6), "real"),
        ("a.csv", "UK implied real spot curve\n" + table("date,10Y", 1.5, 1.6), "real"),
        ("a.csv", table("Date,5 YR,7 YR,10 YR", "1,1.2,1.5", "1,1.2,1.6"), "real"),
        ("tips.csv", table("date,10Y", 1.5, 1.6), "real"),
        ("real_data.csv", table("date,10Y real-time", 1.5, 1.6), "nominal"),
    ],
)
def test_a_dataset_says_whether_it_is_real_and_never_mixes_the_two(store, name, text, meaning):
    store.read("yields", text, name=name)
    assert any(note.startswith(f"{meaning} yields") for note in store.version.notes)
    store.write("other.csv", table("date,DGS2" if meaning == "real" else "date,DFII5", 2, 2.1))
    with pytest.raises(UpdateError, match="holds real yields and"):
        store.load("yields", [name, "other.csv"])


def test_columns_cannot_put_real_and_nominal_yields_on_one_curve(store):
    text = table("date,DGS2,DFII10", "4,1.5", "4,1.6")
    with pytest.raises(UpdateError, match='"DFII10" is a real yield'):
        store.read("yields", text, columns={"2Y": "DGS2", "10Y": "DFII10"})


def test_files_that_may_disagree_are_warned_of(store):
    store.write("a.csv", "date,2Y spot\n03/13/2023,2\n")
    store.write("b.csv", "date,10Y\n13/03/2023,2.5\n")
    store.load("yields", "?.csv")
    assert "those of b.csv are taken as par" in store.warnings
    assert "a.csv has the month first" in store.warnings


@pytest.mark.parametrize("maturity", ["3M", "2Y", "10Y", "30Y"])
def test_a_maturity_at_a_tenth_of_its_neighbours_is_warned_of(store, maturity):
    frame = curve(48).set_axis(pd.date_range("2015-01", periods=48, freq="ME"))
    frame.loc["2016", maturity] /= 10
    store.read("yields", frame.to_csv())
    assert "smooth_curve" in store.failed


@pytest.mark.parametrize("name", ["FRB_H15.csv", "ecb_aaa_spot.csv", "UnsmFB_70-09.txt"])
def test_sound_curves_are_not_called_rough(shared, store, name):
    store.load("yields", shared / "data/yields" / name)
    assert "smooth_curve" not in store.failed


@pytest.mark.parametrize(
    ("header", "warning"),
    [
        ("open,high,low,kapanis", "there is no close"),
        ("acilis,yuksek,dusuk,kapanis", "look like one"),
    ],
)
def test_prices_with_no_close_are_warned_of(store, header, warning):
    prices = bars().iloc[:20, :4].set_axis(curve(20).index).set_axis(header.split(","), axis=1)
    store.read("daily", prices.to_csv())
    assert warning in store.warnings


def test_prices_in_fixed_point_are_warned_of(store):
    store.read("bars", (bars() * 1e9).round().to_csv())
    assert "fixed point" in store.warnings


def test_unix_times_may_change_their_unit_within_a_file(store):
    seconds = np.arange(1735689600 - 3600, 1735689600 + 3600, 300)
    stamps = seconds * np.where(seconds < 1735689600, 10**3, 10**6)
    text = pd.DataFrame({"timestamp": stamps, "close": 100.5}).to_csv(index=False)
    rows = store.read("bars", text, calendar="24/7")
    assert list(rows["bar_end"]) == list(pd.to_datetime(seconds + 300, unit="s", utc=True))


def test_milliseconds_around_1970_stay_milliseconds(store):
    days = pd.date_range("1969-12-01", "1972-12-01", freq="MS")
    text = pd.DataFrame({"date": days.as_unit("ms").asi8, "X": 1.5}).to_csv(index=False)
    assert list(store.read("macro", text)["date"]) == list(days)


def test_another_exchanges_day_is_not_taken_for_extended_hours(store):
    def as_written(hours):
        return in_zone(bars(hours=hours).assign(volume=100), "America/New_York")

    with pytest.raises(UpdateError, match="Set timezone"):
        store.read("bars", as_written(("10:00", "18:40")))
    store.read("bars", as_written(("09:00", "17:25")))
    assert "no fall in volume" in store.warnings
    store.read("bars", as_written(("04:00", "19:55")))
    assert store.failed == {}


def test_a_last_bar_that_the_close_cuts_short_is_not_the_bars_length(store):
    store.read("bars", bars(hours=("09:00", "15:00"), minutes=60).shift(freq="30min").to_csv())
    assert store.failed == {}


def test_bars_on_a_day_that_the_calendar_lacks_are_warned_of(store):
    store.read("bars", bars("2021-03-31", "2021-04-05").to_csv())  # with Good Friday
    assert "XNYS has no session on 2021-04-02" in store.warnings


@pytest.mark.parametrize("calendar", ["XSHG", "XBOM", "XSES", "XDFM"])
def test_weekdays_follow_the_end_of_a_calendar(calendar):
    days = next_trading_days(calendar, pd.Timestamp("2039-12-28"), 5)
    assert list(days) == list(pd.bdate_range("2039-12-29", periods=5))
    known, later = (
        sessions(calendar, day, day).iloc[0] for day in (pd.Timestamp("2026-11-17"), days[3])
    )
    assert list((later - days[3].tz_localize("UTC")).dropna()) == list(
        (known - pd.Timestamp("2026-11-17", tz="UTC")).dropna()
    )


def test_data_past_the_end_of_a_calendar_gets_a_note(store):
    store.read("daily", "date,close\n2039-03-01,10\n2039-03-02,11\n", calendar="XSHG")
    assert any("after that, every weekday trades" in note for note in store.version.notes)


def test_a_year_that_ends_on_30_december_is_kept_or_said_to_be_left_out(store):
    days = pd.bdate_range("2013-01-01", "2019-12-30")
    frankfurt = days[(days.month != 12) | (days.day != 31)]
    assert month_is_over(days[-1], frankfurt)
    for quoted, last_month, is_said in ((frankfurt, 12, False), (days, 11, True)):
        rows = store.read("yields", curve(len(quoted)).set_axis(quoted).to_csv())
        assert month_ends(panel(rows)).index[-1].month == last_month
        assert any("December 2019 has a working day" in n for n in store.version.notes) == is_said


@pytest.mark.parametrize("count", [2, 20])
def test_the_summary_gives_the_maturities_of_all_files_together(store, count):
    years = range(1, count + 1)
    for year in years:
        store.write(f"curve/{year}.csv", table(f"date,{year}Y", 1.5, 1.6))
    store.load("yields", "curve/*.csv")
    listed = ", ".join(str(12 * year) for year in years)
    notes = [note for note in store.version.notes if note.startswith("maturities")]
    assert notes == [f"maturities {listed} months"]
