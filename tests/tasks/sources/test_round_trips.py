"""A clean file, saved again in the ways that people do, gives the same rows."""

import bz2
import csv
import gzip
import io
import lzma
import random
import tarfile
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xlwt
from openpyxl import Workbook

from tests.tasks.sources.store import bars, curve

EXCEL_EPOCH = pd.Timestamp("1899-12-30")
DAYS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%Y"),
    *("%d %B %Y", "%b %d, %Y", "%d-%b-%y", "%Y-%m-%dT00:00:00", "%A, %B %d, %Y", "%d%b%Y"),
    *("%m/%d/%Y 12:00:00 AM", "%Y年%m月%d日", "serial", "s", "ms", "ns"),
]
MONTHS = ["%Y-%m-%d", "%Y-%m", "%Y%m", "%b %Y", "%YM%m", "%m/%Y", "%Y:%m", "%m/%d/%Y", "%b-%y"]
STAMPS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S%z", "%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M"),
    *("%Y%m%d %H%M%S", "%Y%m%d%H%M", "%Y-%m-%d|%H:%M", "%Y%m%d|%H%M", "%m/%d/%Y|%I:%M:%S %p"),
    *("serial", "s", "ms", "us", "ns"),
]
HEADERS = [
    ["3M", "2Y", "10Y", "30Y"],
    ["3 Mo", "2 Yr", "10 Yr", "30 Yr"],
    ["3", "24", "120", "360"],
    ["DGS3MO", "DGS2", "DGS10", "DGS30"],
    ["3-month", "2-year", "10-year", "30-year"],
    [f"Yield at {years} yrs" for years in (0.25, 2, 10, 30)],
    ["X3.Mo", "X2.Yr", "X10.Yr", "X30.Yr"],
    ["13 weeks", "24 months", "10 Jahre", "30年"],
]


def spelt(stamp, style):
    if style == "serial":
        return [repr((stamp.tz_localize(None) - EXCEL_EPOCH) / pd.Timedelta(days=1))]
    if style in ("s", "ms", "us", "ns"):
        return [str(stamp.as_unit(style).asm8.astype(np.int64))]
    return stamp.strftime(style).split("|")


def as_cells(frame, kind, rng):
    """A header and rows, in one of the layouts that the kind comes in."""
    style = rng.choice({"yields": DAYS, "macro": MONTHS, "bars": STAMPS}[kind])
    names = rng.choice(HEADERS) if kind == "yields" else list(frame.columns)
    if kind != "macro":
        names = list(map(rng.choice([str, str.upper, str.title]), names))
    when = ["Date", "Time"][: style.count("|") + 1]
    rows = [(spelt(stamp, style), list(values)) for stamp, values in frame.iterrows()]
    if rng.random() < 0.3:
        rows.reverse()
    if rng.random() < 0.3:
        rows += rows[:5]
    if kind != "bars" and rng.random() < 0.3:
        label = "maturity" if kind == "yields" else "series"
        cells = [
            [*day, name, value]
            for day, values in rows
            for name, value in zip(names, values, strict=True)
        ]
        return [*when, label, "value"], cells
    if rng.random() < 0.2:
        return [*names, *when], [[*values, *day] for day, values in rows]
    return [*when, *names], [[*day, *values] for day, values in rows]


def with_clutter(header, rows, rng):
    above = rng.choice(
        [
            [],
            [["Export of market data"], []],
            [["Source", "A central bank"], ["Retrieved", "2024-03-15"], ["Rows", "40"], []],
            [["# downloaded on 15 March 2024"]],
        ]
    )
    below = rng.choice([[], [[], ["Note: figures are provisional."]], [[""] * len(header)] * 2])
    units = (
        [["", *["level"] * (len(header) - 1)]] if header[0] == "Date" and rng.random() < 0.2 else []
    )
    rows = [header, *units, *rows]
    if rng.random() < 0.3:
        rows.insert(len(rows) // 2, [])
    if rng.random() < 0.2:
        rows = [["", *row, ""] if row else row for row in rows]
    return [*above, *rows, *below]


def as_text(rows, kind, rng):
    separator = rng.choice(",;\t|")
    mark = rng.choice(".,")
    missing = rng.choice(["", ".", "NA", "ND", "#N/A", "null", "-"])
    sign = rng.choice(["", "%", " %"]) if kind == "yields" else ""

    def cell(value):
        if not isinstance(value, float):
            return value
        return missing if np.isnan(value) else f"{value:.2f}".replace(".", mark) + sign

    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n", "\r"])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerows([cell(value) for value in row] for row in rows)
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]
    return text.getvalue().encode(rng.choice([*encodings, "cp932"]))


def as_workbook(rows, rng):
    rows = [[None if cell != cell or cell == "" else cell for cell in row] for row in rows]
    file = io.BytesIO()
    if rng.random() < 0.5:
        book = Workbook()
        book.active.append(["Updated", datetime(2024, 3, 15)])
        sheet = book.create_sheet("Data")
        for row in rows:
            sheet.append(row)
    else:
        book = xlwt.Workbook()
        book.add_sheet("About").write(0, 0, "See the next sheet")
        sheet = book.add_sheet("Data")
        for number, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(number, column, cell)
    book.save(file)
    return file.getvalue()


def packed(content, rng):
    file = io.BytesIO()
    match rng.choice(["", "", "", "gz", "bz2", "xz", "zip", "tar"]):
        case "zip":
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("README.txt", "About these data")
                archive.writestr("__MACOSX/._data.csv", b"\0\5\0\7")
                archive.writestr("folder/data", content)
        case "tar":
            with tarfile.open(fileobj=file, mode="w:gz") as archive:
                entry = tarfile.TarInfo("data")
                entry.size = len(content)
                archive.addfile(entry, io.BytesIO(content))
        case way:
            return {"gz": gzip, "bz2": bz2, "xz": lzma}[way].compress(content) if way else content
    return file.getvalue()


def clean(kind):
    if kind == "bars":
        return bars("2021-03-12", "2021-03-15", minutes=15)  # across a change of the clocks
    frame = curve()
    frame.iloc[[0, 7, 8], [0, 2]] = np.nan
    frame.iloc[20:24, 0] = [0.0, -0.12, -0.5, 0.3]
    if kind == "macro":
        months = pd.date_range("2015-01", periods=len(frame), freq="MS", name="date")
        return frame.set_axis(months).set_axis(["CPI", "Output", "M1", "Jobs"], axis=1)
    return frame


def expected_rows(frame, kind):
    if kind == "bars":
        ends = frame.index.tz_convert("UTC") + pd.Timedelta(minutes=15)
        return [("SPY", end, *row) for end, row in zip(ends, frame.to_numpy(), strict=True)]
    cells = frame.stack().dropna()
    if kind == "macro":
        return sorted((name, day, value) for (day, name), value in cells.items())
    months = {"3M": 3, "2Y": 24, "10Y": 120, "30Y": 360}
    return [(day, months[name], value) for (day, name), value in cells.items()]


def assert_reads_as(store, content, kind, frame):
    rows = store.read(kind, content, **({"symbol": "SPY"} if kind == "bars" else {}))
    columns = rows.columns if kind == "bars" else rows.columns[:3]
    assert list(rows[columns].itertuples(index=False, name=None)) == expected_rows(frame, kind)
    assert store.table("quarantine").empty


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("kind", ["yields", "macro", "bars"])
def test_a_file_saved_another_way_gives_the_same_rows(store, kind, seed):
    rng = random.Random(f"{kind} {seed}")
    frame = clean(kind)
    rows = with_clutter(*as_cells(frame, kind, rng), rng)
    content = as_workbook(rows, rng) if rng.random() < 0.25 else as_text(rows, kind, rng)
    assert_reads_as(store, packed(content, rng), kind, frame)


@pytest.mark.parametrize("kind", ["yields", "macro", "bars"])
def test_what_pandas_writes_gives_the_same_rows(store, kind):
    frame = clean(kind)
    assert_reads_as(store, frame.to_parquet(), kind, frame)
    assert_reads_as(store, frame.rename_axis(None).to_parquet(), kind, frame)
    assert_reads_as(store, frame.reset_index().to_csv(), kind, frame)
    for orient in ("records", "split", "index", "columns"):
        table = frame.reset_index() if orient == "records" else frame
        assert_reads_as(store, table.to_json(orient=orient, date_format="iso"), kind, frame)
    naive = frame.tz_localize(None)
    assert_reads_as(store, naive.reset_index().to_string(index=False, na_rep=""), kind, frame)
    naive.to_excel(store.folder / "typed.xlsx")
    assert_reads_as(store, (store.folder / "typed.xlsx").read_bytes(), kind, frame)


def test_one_series_a_file_merges_over_a_glob(store):
    frame = clean("yields")
    for name, cells in frame.items():
        cells.rename("value").to_csv(store.folder / f"yield_{name}.csv")
    rows = store.load("yields", "yield_*.csv")
    assert list(rows.iloc[:, :3].itertuples(index=False, name=None)) == expected_rows(
        frame, "yields"
    )


def test_a_table_with_dates_across_gives_the_same_rows(store):
    assert_reads_as(store, clean("yields").T.to_csv(), "yields", clean("yields"))


def test_tables_side_by_side_keep_their_own_dates(store):
    frame = clean("yields")
    blocks = [cells.dropna().reset_index().astype({"date": str}) for _, cells in frame.items()]
    assert_reads_as(store, pd.concat(blocks, axis=1).to_csv(index=False), "yields", frame)


def test_downloads_joined_end_to_end_give_the_same_rows(store):
    frame = clean("yields")
    assert_reads_as(store, frame[:25].to_csv() + "\ufeff" + frame[20:].to_csv(), "yields", frame)


def test_a_large_file_reads_the_same_in_chunks(store, monkeypatch):
    monkeypatch.setattr("termvol.tasks.sources.reading.text.CHUNK_CHARACTERS", 700)
    frame = clean("bars")
    assert_reads_as(store, frame.to_csv(), "bars", frame)
