"""Spreads, forecasts and zero curves keep their meaning, and a refusal names its true cause."""

import io
import json
import re
import struct
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xlwt
from openpyxl import load_workbook

from termvol.tasks.errors import UpdateError
from tests.tasks.sources.store import bars, in_zone
from tests.tasks.sources.test_advice import assert_has_row, first_setting, table, workbook

DAY = "2021-03-01"
# A file of shared/cases/new_files: its kind, how many rows it gives, and one of them.
READ = [
    ("GOVT_ZEROCOUPON.csv", "yields", 6, (DAY, 24, 1.2, "zero")),
    ("Govt-Zero-Coupon-Yield-Curve.txt", "yields", 6, (DAY, 120, 12.2, "zero")),
    ("weo_estimates.tsv", "macro", 8, ("Inflation", "2022-01-01", 1.4)),
    ("zip_dates_differ.xlsx", "yields", 8, (DAY, 120, 2.5)),
    ("xls_directory_order.xls", "daily", 4, ("WORLD", DAY, "close", 100.5)),
    ("soap_series_rows.xml", "macro", 6, ("AAA", DAY, 11.1)),
    ("sdmx_with_change.xml", "daily", 28, ("sdmx_with_change", DAY, "close", 200)),
    ("fiscal_year_captions.xlsx", "yields", 8, ("2024-04-24", 3, 6.81)),
    ("units_row_under_names.csv", "macro", 12, ("Atlantis", "2001-01-01", 71.5)),
    ("at_separated.txt", "daily", 4, ("Tx. Indicativas", DAY, "close", 13.11)),
    ("ib_midpoint.csv", "bars", 78, ("ib_midpoint", f"{DAY} 14:35", 50, 50.1, 49.9, 50)),
    ("negative_adj_close.csv", "daily", 40, ("negative_adj_close", DAY, "close", 20)),
]
REFUSED = [
    ("ecb_srs_key.csv", "yields", {}, "spreads"),
    ("spreadsheet_2003.xls", "macro", {}, "Excel 2003 XML"),
    ("spreadsheet_2003_short.xls", "macro", {}, "Excel 2003 XML"),
    ("EQ050321.CSV", "daily", {}, "no column holds dates"),
    ("day_by_month.csv", "daily", {}, "days run down and months across, with no year"),
    ("taq_trades.csv", "bars", {"columns": {"close": "Trade_Price"}}, "single trades"),
]
ADVISED = [
    ("block_deal_row.csv", "daily", {}, ("AAA", "2021-03-04", "close", 103.5)),
    ("bhav_two_series.csv", "daily", {}, ("AAA", "2021-03-22", "close", 101)),
    ("names_in_portuguese.csv", "daily", {}, ("IDX 2A", DAY, "close", 4286.15)),
    ("tenor_in_days.csv", "yields", {"maturity_unit": "days"}, ("2021-03-15", 3, 7.455)),
]


def follow_advice(store, kind, path, **settings):
    """Load a file with the setting that its refusal or its warning spells out."""
    try:
        store.load(kind, path, **settings)
        message = store.warnings
    except UpdateError as refusal:
        message = str(refusal)
    rows = store.load(kind, path, **settings, **first_setting(message))
    assert store.table("quarantine").empty
    return rows


@pytest.mark.parametrize(("name", "kind", "count", "row"), READ)
def test_a_publishers_file_gives_the_right_rows(shared, store, name, kind, count, row):
    rows = store.load(kind, shared / "cases/new_files" / name)
    assert len(rows) == count
    assert_has_row(rows, row)
    assert store.table("quarantine").empty
    assert ("Adj Close" in store.warnings) == name.startswith("negative")


@pytest.mark.parametrize(("name", "kind", "settings", "cause"), REFUSED)
def test_a_publishers_file_is_refused_with_its_cause(shared, store, name, kind, settings, cause):
    with pytest.raises(UpdateError, match=cause):
        store.load(kind, shared / "cases/new_files" / name, **settings)


@pytest.mark.parametrize(("name", "kind", "settings", "row"), ADVISED)
def test_the_advice_on_a_publishers_file_works(shared, store, name, kind, settings, row):
    assert_has_row(follow_advice(store, kind, shared / "cases/new_files" / name, **settings), row)


@pytest.mark.parametrize("label", ["YC.SRS_5Y_1M", "10Y slope", "10Y forecast", "termspread_10y"])
def test_a_spread_or_a_forecast_beside_yields_is_left_out(store, label):
    rows = store.read("yields", table(f"date,2Y,{label}", "1.5,0.6", "1.6,0.7"))
    assert set(rows["maturity_months"]) == {24}


@pytest.mark.parametrize(
    ("name", "label", "warning"),
    [
        ("rates.csv", "10Y_3M", "If it is a spread"),
        ("yield_spreads.csv", "10Y", "although it says"),
        ("yield_forecasts.csv", "10Y", "although it says"),
        ("spot_curve.csv", "10Y", 'quote = "zero"'),
    ],
)
def test_what_may_be_no_par_yield_gets_a_warning(store, name, label, warning):
    store.read("yields", table(f"date,{label}", 1.5, 1.6), name)
    assert warning in store.warnings


def test_a_files_name_gives_the_quote_unless_the_settings_do(store):
    content, name = table("date,1Y6M,2Y6M", "1.5,1.6", "1.6,1.7"), "nationalzerocoupon.csv"
    assert set(store.read("yields", content, name)["quote"]) == {"zero"}
    assert not store.warnings
    assert set(store.read("yields", content, name, quote="par")["quote"]) == {"par"}


def test_years_after_each_series_last_outcome_are_left_out(store):
    wide = "Code,2020,2021,2022,Estimates Start After\nA,1,2,3,2020\nB,4,5,6,2021\nC,7,8,9,n/a\n"
    assert list(store.read("macro", wide)["value"]) == [1, 4, 5, 7, 8]
    long = "year,value,Estimates Start After\n2020,1,2021\n2021,2,2021\n2022,3,2021\n"
    assert list(store.read("macro", long)["value"]) == [1, 2]


@pytest.mark.parametrize(
    "content",
    [
        "Code,2020,2021,2022f\nA,1,2,3\nB,4,5,6\n",
        "unit,geo\\time\t2020\t2021\t2022\nPC,AA\t1\t2\t3 f\nPC,BB\t4\t5\t6 f\n",
        "TIME_PERIOD,OBS_VALUE,OBS_STATUS\n2020,1,A\n2021,2,A\n2022,3,F\n",
    ],
)
def test_values_marked_as_forecasts_get_a_warning(store, content):
    store.read("macro", content)
    assert "stored as outcomes" in store.warnings


def xls(days):
    sheet = (book := xlwt.Workbook()).add_sheet("rates")
    rows = [["date", "10Y"], *([str(date.fromordinal(737000 + n)), 2.5] for n in range(days))]
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(number, column, cell)
    book.save(file := io.BytesIO())
    return file.getvalue(), book.get_biff_data()


@pytest.mark.parametrize("days", [3, 900])
def test_an_xls_file_is_read_whatever_its_container(store, days):
    content, cells = xls(days)
    entry = content.rindex("Workbook".encode("utf-16-le"))
    disordered = bytearray(content)
    # A copy of the entry under a longer name, which belongs on its right, is put on its left.
    disordered[entry + 128 : entry + 256] = content[entry : entry + 128]
    disordered[entry + 128 : entry + 194] = struct.pack(
        "<64sH", "Other one".encode("utf-16-le"), 20
    )
    struct.pack_into("<i", disordered, entry + 68, 2)
    for irregular in (bytes(disordered), cells):
        assert list(store.read("yields", irregular)["yield_pct"]) == [2.5] * days
    with pytest.raises(UpdateError, match="damaged"):
        store.read("yields", content[: len(content) // 2])


def test_an_xlsx_file_whose_zip_headers_disagree_is_read(store):
    content = bytearray(workbook(a=[["date", "10Y"], ["2023-03-13", 2.5], ["2023-03-14", 2.6]]))
    for part in zipfile.ZipFile(io.BytesIO(content)).infolist():
        content[part.header_offset + 10] ^= 1  # the time in the local header
    assert list(store.read("yields", bytes(content))["yield_pct"]) == [2.5, 2.6]


@pytest.mark.parametrize(
    ("before", "lacking", "main_part"),
    [(b"\r\n", "", "workbook"), (b"", "_rels/.rels", "workbook"), (b"", "", "workbook2")],
)
def test_an_odd_xlsx_file_is_read_as_openpyxl_reads_it(store, before, lacking, main_part):
    regular = zipfile.ZipFile(io.BytesIO(workbook(a=[["date", "10Y"], ["2023-03-13", 2.5]])))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as odd:
        for part in sorted(set(regular.namelist()) - {lacking}):
            text = regular.read(part).decode().replace("workbook.xml", f"{main_part}.xml")
            odd.writestr(part.replace("workbook", main_part), text)
    content = before + file.getvalue()
    expected = load_workbook(io.BytesIO(content))["a"]["B2"].value
    assert list(store.read("yields", content)["yield_pct"]) == [expected]


TRADES = "".join(f"2023-03-13 10:00:{2 * n:02}.{n:03},5,20.{n}\n" for n in range(9))
CALENDAR = [["Index in 2020"], ["Day", "Jan", "Feb", "Mar"], *([n, 5, 6, 7] for n in range(1, 9))]
CAUSES = {
    "Excel 2003 XML": '<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet"><Table/>',
    "the workbook is damaged": b"\x09\x04\x06\x00\x00\x00\x10\x00",
    "no column holds dates": "id_no,close\n532540,5.5\n532541,6.5\n532542,7.5\n",
    "days run down and months across": workbook(a=CALENDAR),
    "line 2, close of file: a price is at or below zero": table("date,close", -1, -2),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_a_refusal_names_the_cause(store, cause):
    with pytest.raises(UpdateError, match=re.escape(cause)):
        store.read("daily", CAUSES[cause])


def test_trades_are_refused_as_such_once_their_price_is_named(store):
    with pytest.raises(UpdateError, match="single trades"):
        store.read("bars", "time,Deal_Volume,Deal_Px\n" + TRADES, columns={"close": "Deal_Px"})


@pytest.mark.parametrize(
    ("kind", "header", "lines", "row"),
    [
        ("daily", "symbol,board,close", ["A,odd,9", "A,main,5", "B,main,6"], ("A", "close", 5)),
        ("daily", "papel,preco", ["A,5", "B,6"], ("B", "close", 6)),
        ("yields", "tenor,rate paid,sold", ["3,2.5,700", "6,2.6,800"], (6, 2.6)),
    ],
)
def test_the_advice_on_several_rows_a_day_works(store, kind, header, lines, row):
    dated = [f"2023-03-{day},{line}\n" for day in (13, 14) for line in lines]
    rows = follow_advice(store, kind, store.write("file.csv", f"date,{header}\n{''.join(dated)}"))
    assert_has_row(rows.drop(columns="date"), row)


def soap(**series):
    def run(name, value):
        days = (f"<date>2023-03-{day}</date><period/><value>{value}</value>" for day in (13, 14))
        return f"<series><id>{name}</id>{''.join(f'<row>{day}</row>' for day in days)}</series>"

    return f"<reply>{''.join(run(*each) for each in series.items())}</reply>"


NAMES_FAR_ABOVE = "Time,A,B\n" + ",Prices,Prices\n" * 6 + ",,\n,Units,Units\n"
SAME_VALUES = {
    "series in XML": ("macro", soap(A=1.5, B=2.5), [1.5, 1.5, 2.5, 2.5]),
    "one series in XML": ("macro", soap(A=1.5), [1.5, 1.5]),
    "attributes": ("daily", table("TIME_PERIOD,OBS_VALUE,DIFF", "5,-1", "6,1"), [5, 6]),
    "captions": ("macro", "date,A\n2022-23,\n2023-03-13,1\n2023-24,\n2023-04-13,2\n", [1, 2]),
    "units": ("macro", NAMES_FAR_ABOVE + "2001Q1,1,3\n2001Q2,2,4\n", [1, 2, 3, 4]),
    "at signs": ("daily", "date@close\n20230313@1,5\n20230314@2,5\n", [1.5, 2.5]),
    "no volume": ("daily", table("date,close,volume", "5,-1", "6,-1"), [5, 6]),
    "negative adjustments": (
        "daily",
        "date,Close,Adj Close\n" + "".join(f"2023-03-1{n},{n},{n - 5.5}\n" for n in (3, 4, 5, 6)),
        [3, 4, 5, 6],
    ),
}


@pytest.mark.parametrize("case", SAME_VALUES)
def test_what_surrounds_the_values_is_not_taken_for_them(store, case):
    kind, content, values = SAME_VALUES[case]
    assert list(store.read(kind, content)["value"]) == values
    assert store.table("quarantine").empty


def test_bars_of_quotes_have_no_volume(store):
    quotes = bars(last="2021-03-01").assign(volume=-1)
    rows = store.read("bars", in_zone(quotes, "America/New_York"))
    assert list(rows["close"]) == list(quotes["close"])
    assert rows["volume"].isna().all()


def test_a_workbook_of_excel_2_is_read(store):
    def record(code, data):
        return struct.pack("<HH", code, len(data)) + data

    def text(row, column, words):
        return record(4, struct.pack("<HH3xB", row, column, len(words)) + words)

    cells = [text(0, 0, b"date"), text(0, 1, b"10Y"), text(1, 0, b"2023-03-13")]
    cells.append(record(3, struct.pack("<HH3xd", 1, 1, 2.5)))
    content = record(9, struct.pack("<HH", 2, 16)) + b"".join(cells) + record(10, b"")
    assert_has_row(store.read("yields", content), ("2023-03-13", 120, 2.5))


def test_months_by_name_beside_years_are_dates_and_no_series(store):
    rows = store.read("macro", ";;Index\n1991;January;64.0\n1991;February;64.3\n1991;March;64.4\n")
    assert set(rows["series"]) == {"Index"}
    assert_has_row(rows, ("Index", "1991-02-01", 64.3))


def test_a_year_and_a_month_may_be_written_once_for_their_days(store):
    content = "Day,,,3M\n1988,Dec,29,7.4\n,,30,7.3\n1989,Jan,3,7.2\n,,4,7.1\n,Feb,1,7.0\n,,2,6.9\n"
    days = store.read("yields", content)["date"].dt.strftime("%y%m%d")
    assert list(days) == ["881229", "881230", "890103", "890104", "890201", "890202"]


def test_a_number_in_the_columns_of_macro_data_is_a_position(store):
    rows = store.read("macro", table("date,P,Price", "1,2", "3,4"), columns={"price": 2})
    assert_has_row(rows, ("price", "2023-03-14", 3))


def test_spot_yields_are_zeros_in_chinese_too(store):
    assert set(store.read("yields", table("日期,国债即期收益率:10年", 2.5, 2.6))["quote"]) == {
        "zero"
    }


def test_a_long_yield_that_may_be_a_decimal_gets_a_warning_in_the_years_of_low_rates(store):
    content = "date,10Y\n2020-03-02,0.0669\n2020-03-03,0.0671\n"
    store.read("yields", content)
    assert 'set units = "decimal"' in store.warnings
    store.read("yields", "date,10Y\n2020-03-02,0.067\n2020-03-03,0.071\n")
    assert not store.warnings


def test_the_name_of_a_nested_record_is_no_symbol(store):
    days = [{"date": f"2021-01-0{n}", "quote": {"open": n, "close": n + 1}} for n in (4, 5)]
    rows = store.read("daily", json.dumps({"symbol": "BTC", "quotes": days}))
    assert set(rows["symbol"]) == {"BTC"}


def test_bars_of_four_hours_have_no_night_session(store):
    stamps = pd.date_range("2025-03-01", periods=186, freq="4h", tz="UTC", name="time")
    closes = pd.DataFrame({"close": 100 + np.arange(186) % 7 / 10}, stamps)
    store.read("bars", closes.to_csv(), calendar="24/7")
    assert "night" not in store.warnings
