"""A refusal's advice, if it is followed, gives the right rows."""

import io
import re
import tomllib
from datetime import date

import pandas as pd
import pytest
from openpyxl import Workbook

from termvol.tasks.errors import UpdateError


def workbook(**sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def table(header, *cells):
    days = ("2023-03-13", "2023-03-14")
    return "\n".join([header, *(f"{day},{row}" for day, row in zip(days, cells, strict=True)), ""])


def first_setting(message):
    """The first setting that a message spells out."""
    found = re.search(r'\b[a-z_]+ = (\{.*?\}|\[".*?"\]|"[^"]*")', message)
    return tomllib.loads(found[0])


def dated(title, value):
    return [[title], ["Date", "10Y"], *([date(2023, 3, day), value] for day in (13, 14))]


SWAPPED = [["Date", "10Y"], *([date(2015 + n // 12, 1, n % 12 + 1), 2.5] for n in range(24))]
TEN_YEARS = ("2023-03-13", 120, 2.5)
TWO_COUNTRIES = "date,land,tenor,yield\n" + "".join(
    f"2023-03-{day},{land},{tenor},{value}\n"
    for day in (13, 14)
    for land, tenor, value in (
        ("DE", "2Y", 1),
        ("DE", "10Y", 2.5),
        ("IT", "2Y", 3),
        ("IT", "10Y", 4),
    )
)
# The kind, the file, other settings, and a row that must then be stored.
SPELT_OUT = {
    "order": ("yields", "date,10Y\n03/04/2023,2.5\n", {}, ("2023-03-04", 120, 2.5)),
    "swapped": ("yields", workbook(a=SWAPPED), {}, ("2015-02-01", 120, 2.5)),
    "years": ("yields", table("date,2,5,10", "1,2,2.5", "1,2,2.6"), {}, TEN_YEARS),
    "days": ("yields", table("date,91,182,3650", "1,2,2.5", "1,2,2.6"), {}, TEN_YEARS),
    "decimals": ("yields", table("date,10Y", 0.025, 0.026), {}, TEN_YEARS),
    "basis points": ("yields", table("date,10Y", 250, 260), {}, TEN_YEARS),
    "no header": ("yields", table("", "1.1,2.5", "1.2,2.6"), {}, TEN_YEARS),
    "no maturity": ("yields", table("date,long  bond", 2.5, 2.6), {}, TEN_YEARS),
    "bid and ask": (
        "yields",
        table("date,2Y,10Y  bid,10Y ask", "1,2.5,2.6", "1,2.6,2.7"),
        {},
        ("2023-03-13", 24, 1),
    ),
    "releases of two countries": (
        "events",
        table("date,title,country", "PPI y/y,JPY", "CPI m/m,USD"),
        {},
        ("2023-03-14", "cpi"),
    ),
    "countries": ("yields", TWO_COUNTRIES, {}, TEN_YEARS),
    "countries of a chosen column": (
        "yields",
        "date,land,long\n2023-03-13,DE,2.5\n2023-03-13,IT,4\n2023-03-14,DE,2\n2023-03-14,IT,4\n",
        {"columns": {"10Y": "long"}},
        TEN_YEARS,
    ),
    "bills": (
        "yields",
        table("Date,13 WEEKS BANK DISCOUNT,13 WEEKS COUPON EQUIVALENT", "2.5,2.6", "2.4,2.5"),
        {},
        ("2023-03-13", 3, 2.5),
    ),
    "sheets": (
        "yields",
        workbook(a=dated("Spot curve", 2.5), b=dated("Forward curve", 3.5)),
        {},
        TEN_YEARS,
    ),
    "comma": (
        "macro",
        'date,X\n2023-01-01,"1,234"\n2023-02-01,"1,250"\n',
        {},
        ("X", "2023-01-01", 1.234),
    ),
    "one name twice": ("macro", table("date,GDP,GDP", "1,2", "3,4"), {}, ("GDP", "2023-03-14", 3)),
    "two closes": (
        "daily",
        table("date,Close,Close", "10,20", "11,21"),
        {},
        ("file", "2023-03-13", "close", 20),
    ),
    "returns": (
        "daily",
        table("date,return", 0.01, -0.02),
        {},
        ("file", "2023-03-14", "return", -2),
    ),
    "prices with no header": (
        "daily",
        table("", "10.5,300", "10.6,400"),
        {},
        ("file", "2023-03-13", "close", 10.5),
    ),
    "event": ("events", "2023-03-22\n2023-05-03\n", {}, ("2023-03-22", "fomc")),
}

MINUTES = (
    "2023-03-13 09:30,10.5\n2023-03-13 09:31,10.6\n2023-03-13 09:32,10.7\n2023-03-13 09:33,11\n"
)
TWO_SYMBOLS = "".join(
    f"{line[:16]},{name},{price}\n"
    for line in MINUTES.splitlines()
    for name, price in (("A", 10.5), ("B", 20))
)
FIRST_BAR = ("file", "2023-03-13 13:31")
# Where only the user can know the value: the kind, the file, the setting, and a row.
NAMED = {
    "a close": (
        "bars",
        "time,bid,ask\n" + MINUTES.replace("\n", ",11\n"),
        {"columns": {"close": "bid"}},
        FIRST_BAR,
    ),
    "a symbol": (
        "bars",
        "time,paper,close\n" + TWO_SYMBOLS,
        {"columns": {"symbol": "paper"}},
        ("B", "2023-03-13 13:31"),
    ),
    "one bar": ("bars", "time,close\n2023-03-13 09:30,10.5\n", {"bar_minutes": 1.0}, FIRST_BAR),
    "few bars": (
        "bars",
        "time,close\n2023-03-13 09:30,10.5\n2023-03-13 12:05,10.6\n",
        {"bar_minutes": 1.0},
        FIRST_BAR,
    ),
    "a zone": (
        "bars",
        "time,close\n" + MINUTES.replace(" 09:", " 22:"),
        {"timezone": "Asia/Tokyo"},
        FIRST_BAR,
    ),
    "absurd maturities": (
        "yields",
        table("Maturity in years,24,120", "1,2.5", "1,2.6"),
        {"maturity_unit": "months"},
        TEN_YEARS,
    ),
    "like discount factors": (
        "yields",
        table("date,1Y,10Y,30Y", "0.95,0.68,0.32", "0.95,0.68,0.32"),
        {"units": "percent"},
        ("2023-03-13", 120, 0.68),
    ),
    "a misleading title": (
        "yields",
        "Spreads\n" + table("date,10Y", 2.5, 2.6),
        {"columns": {"10Y": "10Y"}},
        TEN_YEARS,
    ),
    "days as bars": (
        "bars",
        table("date,close", 10.5, 10.6),
        {"kind": "daily"},
        ("file", "2023-03-13", "close", 10.5),
    ),
    "bars as days": ("daily", "time,close\n" + MINUTES, {"kind": "bars"}, FIRST_BAR),
}


def assert_has_row(rows, expected):
    def plain(cell):
        return f"{cell:%F %R}".removesuffix(" 00:00") if isinstance(cell, pd.Timestamp) else cell

    assert expected in [tuple(map(plain, row[: len(expected)])) for row in rows.to_numpy()]


@pytest.mark.parametrize("case", SPELT_OUT)
def test_the_setting_that_a_refusal_spells_out_gives_the_right_rows(store, case):
    kind, content, settings, row = SPELT_OUT[case]
    with pytest.raises(UpdateError) as refusal:
        store.read(kind, content, **settings)
    assert_has_row(store.read(kind, content, **settings, **first_setting(str(refusal.value))), row)
    assert store.table("quarantine").empty


@pytest.mark.parametrize("case", NAMED)
def test_the_setting_that_a_refusal_names_gives_the_right_rows(store, case):
    kind, content, setting, row = NAMED[case]
    with pytest.raises(UpdateError, match=next(iter(setting))):
        store.read(kind, content)
    assert_has_row(store.read(**({"kind": kind} | setting), content=content), row)


def test_files_that_disagree_on_the_unit_of_maturities_need_the_setting(store):
    store.write("a.csv", "Maturity in years,1,3,6\n2023-03-13,1,2,2.5\n2023-03-14,1,2,2.5\n")
    store.write("b.csv", "date,1,3,6\n2023-03-15,1,2,2.6\n")
    with pytest.raises(UpdateError, match=r"a\.csv has its maturities in years") as refusal:
        store.load("yields", "?.csv")
    rows = store.load("yields", "?.csv", **first_setting(str(refusal.value)))
    assert set(rows["maturity_months"]) == {12, 36, 72}


def test_files_that_disagree_on_the_decimal_mark_need_the_setting(store):
    store.write("a.csv", "Datum;X\n2023-01-01;1.200,5\n2023-02-01;1.210,5\n")
    store.write("b.csv", "Datum;X\n2023-03-01;1.220\n2023-04-01;1.230\n")
    with pytest.raises(UpdateError, match="may mark thousands") as refusal:
        store.load("macro", "?.csv")
    rows = store.load("macro", "?.csv", **first_setting(str(refusal.value)))
    assert rows["value"].tolist() == [1200.5, 1210.5, 1220, 1230]
