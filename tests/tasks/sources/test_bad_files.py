"""What cannot be known is refused with the setting that settles it; bad rows are set aside."""

import gzip
import io
import zipfile

import pandas as pd
import pytest
from openpyxl import Workbook

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading import limits
from tests.tasks.sources.store import curve, panel

CLEAN = curve().to_csv()


def with_line(number, line):
    lines = CLEAN.splitlines()
    lines[number - 1] = line
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,3M,10Y\n", "no rows with a date"),
        ("<!DOCTYPE html><html><body>Not found</body></html>", "web page"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git pointer"),
        (bytes(range(256)) * 4, "is not text"),
        (gzip.compress(CLEAN.encode())[:-30], "damaged or cut off"),
        (b"PK\x03\x04" + bytes(40), "damaged or cut off"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook is damaged"),
        (curve().to_parquet()[:-20], "damaged or cut off"),
        ('{"observations": [{"date": "2020-01-02", "val', "broken or cut off"),
        ('{"error_code": 400, "error_message": "Bad series"}', "Bad series"),
        ('<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("date,10Y\n03/04/2020,1.5\n05/04/2020,1.6\n", r"03/04/2020 could be .* date_order"),
        ("date,10Y\n13/04/2020,1.5\n14/04/2020,1.6\n04/15/2020,1.7\n", "one order"),
        ("date,2Y\n2020-11-03,1\n2020-12-03,1\n13/03/2020,1\n16/03/2020,1\n", "swapped day and"),
        ("date,1Y,10Y,30Y\n2023-06-15,0.9512,0.6812,0.3211\n", "discount factors"),
        ("Date,2Y,10Y\nMar 13, 2023,1.25,2.5\nMar 14, 2023,1.3,2.55\n", "4 cells, not 3"),
        ("date,1,2,5,10,30\n2020-01-02,1,2,3,4,5\n", 'maturity_unit = "years"'),
        ("date,30,91,182,365\n2020-01-02,1,2,3,4\n", 'maturity_unit = "days"'),
        ("date,SVENF01,SVENF02\n2020-01-02,1,2\n", "no column names a yield's maturity"),
        ("date,10Y bid,10Y ask\n2020-01-02,1.5,1.6\n", "both the 120-month yield"),
        ((curve() / 100).to_csv(), 'units = "decimal"'),
        ((curve() * 100).to_csv(), 'units = "bp"'),
        (pd.concat([curve()[:30], curve()[30:] / 100]).to_csv(), "factor of 100"),
        (CLEAN + curve(start="2020-01-01").iloc[:, ::-1].to_csv(), "line 42: a second table"),
        (CLEAN.replace(".", ","), "too many rows are bad"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_a_file_is_refused_with_its_cause(store, content, message):
    with pytest.raises(UpdateError, match=message):
        store.read("yields", content, name="rates.csv")


def test_date_order_settles_what_the_dates_leave_open(store):
    text = "date,10Y\n03/04/2020,1.5\n"
    assert store.read("yields", text, date_order="dmy")["date"][0] == pd.Timestamp("2020-04-03")
    assert store.read("yields", text, date_order="mdy")["date"][0] == pd.Timestamp("2020-03-04")


def test_a_sibling_file_settles_the_order_of_dates(store):
    store.write("2019.csv", "date,10Y\n12/31/2019,1.9\n")
    store.write("2020.csv", "date,10Y\n01/02/2020,1.8\n")
    assert store.load("yields", "20*.csv")["date"].max() == pd.Timestamp("2020-01-02")


def test_a_comma_before_three_digits_is_not_guessed_at(store):
    text = 'date,Jobs\n2020-01-01,"1,234"\n2020-02-01,"1,250"\n'
    with pytest.raises(UpdateError, match="decimal_mark"):
        store.read("macro", text)
    assert store.read("macro", text, decimal_mark=".")["value"].tolist() == [1234, 1250]
    assert store.read("macro", text, decimal_mark=",")["value"].tolist() == [1.234, 1.25]


@pytest.mark.parametrize(("units", "scale"), [("decimal", 0.01), ("bp", 100)])
def test_units_convert_to_percent(store, units, scale):
    rows = store.read("yields", (curve() * scale).round(8).to_csv(), units=units)
    assert (panel(rows).to_numpy() == curve().to_numpy()).all()


def test_percent_given_as_decimal_is_refused(store):
    with pytest.raises(UpdateError, match="Remove the setting"):
        store.read("yields", CLEAN, units="decimal")


def test_yields_near_or_below_zero_are_no_units_error(store):
    bills = (curve(start="2020-06-01") / 30).round(2).set_axis(["1M", "3M", "6M", "1Y"], axis=1)
    assert store.read("yields", bills.to_csv())["yield_pct"].max() < 0.15
    assert store.read("yields", (curve() - 3).round(2).to_csv())["yield_pct"].min() < -0.5


def test_a_misspelt_column_is_named(store):
    text = "date,short,long\n2020-01-02,1.5,1.9\n"
    with pytest.raises(UpdateError, match=r'unknown column "lnog"\. Did you mean "long"'):
        store.read("yields", text, columns={"10Y": "lnog"})
    with pytest.raises(UpdateError, match='no column for 10Y = "lnog"'):
        store.read("yields", text, columns={"3M": "short", "10Y": "lnog"})


@pytest.mark.parametrize(
    ("number", "line", "reason", "lost"),
    [
        (7, '2019-01-21,2.4,2.5,"4,2x",3.1', 'column "10Y": "4,2x" is not a number', 1),
        (7, "2019-01-21,2.4,2.5,inf,3.1", 'column "10Y": "inf" is not a number', 1),
        (7, "2019-01-21,2.4,2.5,#DIV/0!,3.1", 'column "10Y": "#DIV/0!" is not a number', 1),
        (7, "2019-01-21,2.4,2.5,280,3.1", "the yield is outside -10 to 200 percent", 1),
        (7, "2019-02-30,2.4,2.5,2.8,3.1", '"2019-02-30" is not a date', 4),
        (2, "2019-O1-14,2.4,2.5,2.8,3.1", '"2019-O1-14" is not a date', 4),
        (7, ",2.4,2.5,2.8,3.1", "the date is missing", 4),
        (7, "2019-01-21,2.4,2,5,2.8,3.1", "the row has 6 cells, not 5", 4),
        (7, "2019-01-21,2.4,2.8,3.1", "the row has 4 cells, not 5", 4),
        (7, '2019-01-21,2.4,"2.5,2.8,3.1', 'column "2Y": ""2.5" is not a number', 1),
    ],
)
def test_a_bad_row_is_set_aside_with_its_line_and_reason(store, number, line, reason, lost):
    rows = store.read("yields", with_line(number, line), name="rates.csv")
    assert len(rows) == curve().size - lost
    set_aside = store.table("quarantine")[["file", "row", "reason"]].drop_duplicates()
    assert set_aside.to_numpy().tolist() == [["rates.csv", number, reason]]
    assert f"rates.csv, line {number}" in store.warnings


def test_a_last_line_that_is_cut_off_is_set_aside(store):
    rows = store.read("yields", CLEAN[:-8])
    assert rows["date"].nunique() == 39
    assert store.failed == {"readable": 3}


@pytest.mark.parametrize("is_across", [False, True])
@pytest.mark.parametrize("form", ["%.4f", "%.4e"])
@pytest.mark.parametrize("lost", [1, 2, 4, 5])
def test_a_file_that_ends_inside_its_last_number_loses_that_number(store, lost, form, is_across):
    whole = (curve().T if is_across else curve()).to_csv(float_format=form).rstrip()
    assert len(store.read("yields", whole)) == curve().size
    rows = store.read("yields", whole[:-lost])
    assert rows["yield_pct"].tolist() == curve().to_numpy().ravel()[:-1].tolist()
    assert "the file seems cut off inside" in store.warnings
    if form == "%.4f":  # the advice: a line end says that the number is whole
        assert len(store.read("yields", whole[:-lost] + "\n")) == curve().size


def test_a_short_last_number_is_kept_where_others_are_as_short(store):
    text = "date,10Y\n2020-01-02,1.25\n2020-01-03,1.3\n2020-01-06,1.35\n2020-01-07,1.4"
    assert store.read("yields", text)["yield_pct"].tolist() == [1.25, 1.3, 1.35, 1.4]


@pytest.mark.parametrize("mark", [".", "", "ND", "-999.99"])
def test_missing_is_never_zero(store, mark):
    rows = store.read("yields", f"observation_date,DGS10\n2020-01-02,{mark}\n2020-01-03,1.8\n")
    assert rows["yield_pct"].tolist() == [1.8]


def test_exact_duplicates_are_counted_and_conflicting_ones_set_aside(store):
    line = CLEAN.splitlines()[3]
    rows = store.read("yields", f"{CLEAN}{line}\n2019-01-14,2.0,,,\n")
    assert len(rows) == curve().size - 1
    assert "4 exact duplicates dropped" in store.version.notes
    assert store.table("quarantine")["row"].tolist() == [2, 43]


def test_the_later_of_two_overlapping_downloads_wins(store):
    earlier = curve()[:30].copy()
    earlier.iloc[-1, 0] = 2.0
    store.write("b.csv", earlier.to_csv())
    store.write("a.csv", curve()[20:].to_csv())
    assert (panel(store.load("yields", "?.csv")).to_numpy() == curve().to_numpy()).all()
    assert store.failed == {"not_superseded": 1}


def test_two_different_curves_under_one_glob_are_refused(store):
    store.write("us.csv", curve().to_csv())
    store.write("de.csv", (curve()[:35] - 1).to_csv())
    both = rf"\(both of date {curve().index[0]:%Y-%m-%d}, maturity_months \d+\)"
    with pytest.raises(UpdateError, match=rf"de\.csv, line 2 and us\.csv, line 2 {both}"):
        store.load("yields", "*.csv")


def test_names_with_quotes_slashes_and_sql_stay_text(store):
    names = ["../../x", "a'; DROP TABLE daily; --", 'say "hi"', "=1+1", "BRK/B"]
    frame = pd.DataFrame({"date": "2020-01-02", "symbol": names, "close": 10.0})
    assert set(store.read("daily", frame.to_csv(index=False))["symbol"]) == set(names)


def test_an_archives_names_are_never_paths(store):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("x/../../escaped.csv", CLEAN)
    assert len(store.read("yields", file.getvalue(), name="in/side.zip")) == curve().size
    assert not list(store.folder.parent.rglob("escaped.csv"))


@pytest.mark.parametrize(
    ("limit", "value", "content", "message"),
    [
        ("FILE_BYTES", 500, CLEAN, "the file is over the limit"),
        ("RATIO_FROM_BYTES", limits.MB, gzip.compress(b"0" * 8 * limits.MB), "unpacked size"),
        ("COLUMNS", limits.COLUMNS, "date" + ",1M" * 30_000 + "\n", "more columns than"),
        ("CELLS", 100, CLEAN, "more cells than"),
        ("VALUES", 100, CLEAN, "more values than"),
        ("SHEET_CELLS", 100, curve().T.to_csv(), "more cells than"),
        ("LINE_BYTES", 100, CLEAN + "x" * 200, "a line is over the limit"),
        ("WHOLE_BYTES", 10, '{"observations": []}', "JSON or XML is over"),
        ("NESTING", 1, gzip.compress(gzip.compress(CLEAN.encode())), "inside one another"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isupper() else "",
)
def test_a_file_past_a_limit_is_refused(store, monkeypatch, limit, value, content, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(UpdateError, match=message):
        store.read("yields", content)


@pytest.mark.parametrize("stray", ["Z1048576", "XFD1048576", "XFD9000"])
def test_a_stray_cell_far_from_the_table_adds_no_cells(store, monkeypatch, stray):
    monkeypatch.setattr(limits, "SHEET_CELLS", 5000)
    book = Workbook()
    for row in (["date", "2Y"], ["2020-01-02", 1.5], ["2020-01-03", 1.6]):
        book.active.append(row)
    book.active["A5000"], book.active["B5000"] = "2020-01-06", "1.x"
    book.active[stray] = "x"
    book.save(file := io.BytesIO())
    assert store.read("yields", file.getvalue())["yield_pct"].tolist() == [1.5, 1.6]
    assert store.table("quarantine")["row"].tolist() == [5000]


def test_a_zip_of_too_many_files_is_refused_before_any_is_read(store, monkeypatch):
    monkeypatch.setattr(limits, "MEMBERS", 3)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for number in range(4):
            archive.writestr(f"{number}.csv", "<html><body>Refused, if it were read</body></html>")
    with pytest.raises(UpdateError, match="more files than the limit of 3"):
        store.read("yields", file.getvalue())
