"""Files of holdings, as people and custodians write them. Every sample is made up."""

import io
import tomllib
from datetime import date

import openpyxl
import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.read import FileReader
from termvol.tasks.sources.settings import HoldingsDataset

MIXED = """\
symbol,shares,value,coupon,maturity,face,due,amount
AAA,100,"19,000",,,,,
BBB,,"(25,000)",,,,,
,,"990,000",4.25%,2034-11-15,"1,000,000",,
,,,--,10Y,500000-,,
,,,,,,2030-06-30,-250000
,,,,,,18M,300
Cash,,1200.5,,,,,
"""
SCHWAB = """\
"Positions for All-Accounts as of 04:15 PM ET, 2024/03/28"

"Individual ...111"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Gain $ (Gain/Loss $)","Security Type",
"AAA","A INC","1,200","$2.00","$2,400.00","-$5.00","Equity",
"912828ZZ9","US TREASURY NT 4.25% DUE 11/15/34","10,000","99.5","$9,950.00","--","Fixed Income",
"Cash & Cash Investments","--","--","--","$490.20","--","Cash and Money Market",
"Account Total","--","--","--","$12,840.20","--","--",

"Roth ...222"
"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Gain $ (Gain/Loss $)","Security Type",
"CASH","A BANK INC","10","$50.00","$500.00","--","Equity",
"Account Total","--","--","--","$500.00","--","--",
"""  # noqa: E501
FIDELITY = """\
Account Number,Symbol,Description,Quantity,Last Price,Current Value,Percent Of Account,Type
Z1,SPAXX**,HELD IN MONEY MARKET,,,$90.50,3%,Cash,
Z1,VTI,VANGUARD TOTAL STOCK MARKET,4.5,$300.00,"$1,350.00",97%,Cash,
Z1,Pending Activity,,,,-$25.00,,,

"The data in this spreadsheet is for your use, and no other."
"Date downloaded Mar-28-2024"
"""
VANGUARD = """\
Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
1,TOTAL BOND MARKET ETF,BND,10,70,700,
1,FEDERAL MONEY MARKET,VMFXX,55.5,1,55.5,

Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Principal Amount,
1,2024-01-05,Buy,TOTAL BOND MARKET ETF,BND,10,-700,
"""
IBKR = """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 28, 2024"
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Value,Code
Open Positions,Data,Summary,Stocks,USD,AAA,-100,1,-1900,
Open Positions,Data,Lot,Stocks,USD,AAA,-60,1,-1140,ST
Open Positions,Total,,Stocks,USD,,,,-1900,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity
Trades,Data,Order,Stocks,USD,BBB,5
"""
ISHARES = """\
iShares Some Bond ETF
Fund Holdings as of,"Mar 28, 2024"
Shares Outstanding,"1,000.00"
Cash,"-"
\xa0
Name,Asset Class,Market Value,Weight (%),Par Value,CUSIP,Currency,Maturity,Coupon (%),Effective Date
"TREASURY NOTE","Fixed Income","990.00","50","1,000.00","912828ZZ9","USD","Nov 15, 2034","4.25","Nov 15, 2014"
"TREASURY NOTE","Fixed Income","900.00","45","2,000.00","912828ZY1","USD","May 15, 2044","3.00","May 15, 2014"
"USD CASH","Cash","75.00","5","75.00","-","USD","-","0.00","-"
\xa0
"The content herein is owned or licensed by its provider, and is for information only."
"""  # noqa: E501
BOND, FLOW = "coupon,maturity,face\n", "due,amount\n"


def read(tmp_path, content, **settings):
    """Parse a file without storing it, which is far quicker. Gives its rows and remarks."""
    path = tmp_path / "file"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    reader = FileReader(HoldingsDataset(kind="holdings", path="file", **settings))
    rows = pd.concat(parsed.rows for parsed in reader.parse(path, "book.csv"))
    return rows, " ".join([*reader.remarks.notes, *reader.remarks.warnings])


def held(rows):
    """Each row as its name and its size, such as "AAA shares 100"."""
    sizes = rows.set_index("position")[["shares", "value", "face", "amount"]].stack().dropna()
    return "; ".join(f"{name} {size} {number:.10g}" for (name, size), number in sizes.items())


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_each_row_has_one_shape(store):
    rows = store.read("holdings", MIXED).set_index("position")
    assert rows["date"].isna().all()
    assert {name: row.dropna().to_dict() for name, row in rows.drop(columns="leg").iterrows()} == {
        "AAA": {"symbol": "AAA", "shares": 100},
        "BBB": {"symbol": "BBB", "value": -25_000},
        "4.25% 2034-11-15": {"coupon": 4.25, "maturity": pd.Timestamp("2034-11-15"), "face": 1e6},
        "10Y par": {"maturity_months": 120, "face": -500_000},
        "due 2030-06-30": {"due": pd.Timestamp("2030-06-30"), "amount": -250_000},
        "due 18M": {"due_months": 18, "amount": 300},
        "Cash": {"due_months": 0, "amount": 1200.5},
    }
    assert "no currency is stated, so one currency is assumed" in store.version.notes
    assert not store.warnings


@pytest.mark.parametrize(
    ("content", "expected", "said"),
    [
        (
            SCHWAB,
            "AAA shares 1200; 912828ZZ9 face 10000; Cash & Cash Investments amount 490.2; "
            "CASH shares 10",
            'line 8 ("Account Total") and 1 more skipped as totals',
        ),
        (FIDELITY, "SPAXX** amount 90.5; VTI shares 4.5; Pending Activity amount -25", "as cash"),
        (VANGUARD, "BND shares 10; VMFXX amount 55.5", "transactions from line 5 skipped"),
        (IBKR, "AAA shares -100", "they include no cash"),
        (ISHARES, "912828ZZ9 face 1000; 912828ZY1 face 2000; USD CASH amount 75", "always held"),
        ("Financial Instrument,Position,Market Value\nAAA,-5,-50\n", "AAA shares -5", ""),
        ("position,symbol,shares\n7,AAA,5\n", "7 shares 5", ""),
        ("Ticker,Position,Qty\nAAA,Short,5\nX,Long,6\n", "AAA shares -5; X shares 6", ""),
        ("symbol,side,value\nNA,S,-5\n", "NA value -5", ""),
        ("symbol,shares\nAAA,5\nBBB,6\nTotal,11\n", "AAA shares 5; BBB shares 6", "as totals"),
        ("symbol,shares\nTOTAL,11\nAAA,5\nBBB,6\n", "AAA shares 5; BBB shares 6", "as totals"),
        ("symbol,shares\nAAA,5\nTOTAL,5\n", "AAA shares 5; TOTAL shares 5", ""),
        ("name,symbol,shares\nTotal SE,TTE,5\n", "TTE shares 5", ""),
        ("symbol,value\nAAA,5\nBBB,6\n,11\n", "AAA value 5; BBB value 6", "as totals"),
        ("symbol,value\nAAA,5\nCash,6\nTotal cash,6\n", "AAA value 5; Cash amount 6", "as totals"),
        ("symbol,shares,value\nUSD,,7\nUSD,2,90\n", "USD amount 7; USD shares 2", "as cash"),
        ("symbol,value\nShorts\nAAA,5\n", "AAA value 5", 'positive under "Shorts"'),
        ('symbol,shares\nAAA,"1,000"\n', "AAA shares 1000", ""),
        ("Ticker;Marktwert\nAAA;1.234,5 €\n", "AAA value 1234.5", "decimal commas"),
        ("symbol\tvalue\nAAA\t(USD 1,234.5)\n", "AAA value -1234.5", ""),
        ("symbol shares\nAAA 5\n", "AAA shares 5", ""),
        ("symbol,Value ($000)\nAAA,5\n", "AAA value 5000", "multiplied by 1,000"),
        ("symbol,shares,Trade Date\nAAA,5,2020-01-15\n", "AAA shares 5", "does not date the book"),
        ("symbol,shares,term,rate\nAAA,5,Long-term,1.1\n", "AAA shares 5", ""),
        (
            "Symbol,Quantity,Coupon,Maturity\nAAA,5,,\nUS912828ZZ91,2000,4,11/15/34\n",
            "AAA shares 5; US912828ZZ91 face 2000",
            "",
        ),
        (
            "name,coupon,maturity,face\nNote,4,2034-11-15,1\nNote,3,5Y,2\n",
            "Note 4% 2034-11-15 face 1; Note 3% 5Y face 2",
            "",
        ),
        (
            "symbol,shares\nAAA,5\n\ncoupon,maturity,par\n0,2030-01-31,9\n",
            "AAA shares 5; 0% 2030-01-31 face 9",
            "",
        ),
        (
            "symbol,shares,coupon,maturity,face,due,amount\nAAA,5,0,0,0,0,0\n,0,0,0,0,1Y,7\n",
            "AAA shares 5; due 1Y amount 7",
            "",
        ),
        (BOND + "4,11/15/64,1\n", "4% 2064-11-15 face 1", ""),
        (FLOW + "2030,-5\nTotal,-5\n", "due 2030-12-31 amount -5", "means its last day"),
        (FLOW + "2030Q1,1\n2030-04,2\n", "due 2030-03-31 amount 1; due 2030-04-30 amount 2", ""),
        ("Year,Benefits,Contributions\n2,9,4\n", "due 2Y amount -5", "as negative amounts"),
        ("Date,Cash flow,Fees\n2030-06-30,-5,1\n", "due 2030-06-30 amount -5", '"Fees" are not'),
        ("symbol,shares\nAAA**,5\n", "AAA** shares 5", ""),
        ("symbol,value\nAAA,5\nCash,--\n", "AAA value 5", 'line 3 ("Cash") skipped'),
        ("name," + BOND + "Callable note,4,5Y,1\n", "Callable note face 1", "is callable"),
        ("symbol,shares,value\nAAA,5,10.4\nTOTAL,,10\n", "AAA shares 5", "as totals"),
        ("symbol,value\nAAA,5\nTOTAL,5\n", "AAA value 5", "as totals"),
        ("symbol,value\nTOTAL,9\nAAA,5\n", "TOTAL value 9; AAA value 5", ""),
    ],
)
def test_a_file_gives_its_positions_and_says_what_it_did(tmp_path, content, expected, said):
    rows, remarks = read(tmp_path, content)
    assert held(rows) == expected
    assert rows["date"].isna().all()
    assert said in remarks


LOTS = "symbol,shares,date,cost\nAAA,5,2020-01-15,9\nBBB,6,2021-03-15,8\n"
PERIODS = "period,symbol,shares\n2020-01-31,AAA,5\n2020-02-29,AAA,6\n"
OPTION = "symbol,shares,type\nAAA,5,Equity\nAAA1,2,Option\n"


@pytest.mark.parametrize(
    ("content", "cause", "remedy"),
    [
        (OPTION, r'book.csv, line 3 \("AAA1"\): it is a derivative', {"where": {"type": "Equity"}}),
        ("symbol,shares\nAAA 01/17/2025 200.00 C,2\n", "derivative", None),
        ("symbol,shares\n-AAA250117C200,2\n", "derivative", None),
        ("symbol,shares\nAAA,5\nBBB,\n", "line 3 .* no shares, value", None),
        ("symbol,shares\nAAA,5\nBBB,x1\n", '"x1" is not a number', None),
        ("symbol,value\nAAA,5%\n", '"5%" is not a number', None),
        ("symbol,shares\nAAA,1,000\n", "3 cells, not 2", None),
        ("symbol,shares,value\nAAA,1,000,\n", "4 cells, not 3", None),
        ("symbol,shares,value\nAAA,1,250,\nBBB,5,\n", "4 cells, not 3", None),
        ("symbol,shares\nAAA,5\nBRK B,\n", "line 3 .* no shares, value", None),
        ("symbol,value\nAAA,5\nCash,some\n", '"some" is not a number', None),
        ("symbol,name,value\nAAA,A,5\n,Total Bond Market Fund,7\n", "line 3.* no symbol", None),
        ("symbol,amount\nAAA,5\n", "shares or a value", {"columns": {"value": "amount"}}),
        ("symbol,weight\nAAA,5\n", "no column is the shares", {"columns": {"value": "weight"}}),
        ("AAA,5\nBBB,6\n", "Name them in order", {"columns": ["symbol", "shares"]}),
        ("symbol;shares\nAAA;1.000\n", "decimals or of thousands", {"decimal_mark": ","}),
        ("symbol,side,shares\nAAA,Long,-5\n", "it is long", None),
        ("symbol,action,shares\nAAA,Sell,5\n", "list trades", None),
        ("maturity,amount\n5Y,-5\n", "if it is a cash flow", {"columns": {"due": "maturity"}}),
        (BOND + "4,,100\n", "bond with no maturity", None),
        ("symbol,quantity,type\n912828ZZ9,100,Fixed Income\n", "bond with no maturity", None),
        (BOND + ",2034-11-15,100\n", "bond with no coupon", None),
        (BOND + "4,2034,100\n", '"2034" is not a whole date', None),
        (BOND + "4,10,100\n", "a term with its unit", None),
        (BOND + "0.04,10Y,100\n", "looks like decimals", {"units": "decimal"}),
        (BOND + "4,03/04/2034,100\n", "date_order", {"date_order": "dmy"}),
        ("coupon,maturity,value\n4,10Y,100\n", "no face value", {"columns": {"face": "value"}}),
        ("coupon,maturity,qty,value\n4,10Y,10,9900\n", "990 times its face", None),
        ("name," + BOND + "TIPS 2034,1,2034-01-15,9\n", "indexed to inflation", None),
        ("name," + BOND + "Bank FRN,1,2034-01-15,9\n", "its coupon floats", None),
        ("symbol,value\nAAA,$5\nBBB,€6\n", r"several currencies \(\$ in line 2, € in line 3", None),
        ("symbol,value\nAAA,$5\nEUR,6\n", "several currencies", None),
        ("symbol,qty,ccy\nA,5,USD\nB,6,EUR\n", "several currencies", {"where": {"ccy": "EUR"}}),
        (LOTS, "when each position was bought", {"columns": {"purchased": "date"}}),
        (LOTS, "when each position was bought", {"columns": {"date": "date"}}),
        (PERIODS, "may date a history", {"columns": {"date": "period"}}),
        ("date,symbol,shares\n2020-01-31,AAA,5\n,BBB,6\n", "line 3.* has no date", None),
    ],
)
def test_a_refusal_names_its_cause_and_its_remedy_works(tmp_path, content, cause, remedy):
    with pytest.raises(UpdateError, match=cause):
        read(tmp_path, content)
    if remedy:
        rows, _ = read(tmp_path, content, **remedy)
        assert len(rows)
        assert rows["date"].notna().all() == ("date" in remedy.get("columns", ()))


@pytest.mark.parametrize(
    ("content", "setting", "stored"),
    [
        ("symbol,value\nAAA,$5\n", None, "USD"),
        ("symbol,value\nAAA,$5\n", "cad", "CAD"),
        ("symbol,value,currency\nAAA,$5,AUD\n", None, "AUD"),
        ("symbol,Value (GBP)\nAAA,5\n", None, "GBP"),
        ("symbol,value\nAAA,5\n", "CHF", "CHF"),
    ],
)
def test_the_one_currency_is_stored(tmp_path, content, setting, stored):
    assert list(read(tmp_path, content, currency=setting)[0]["currency"]) == [stored]


def test_a_setting_converts_no_currency(tmp_path):
    with pytest.raises(UpdateError, match='states EUR, and currency = "USD"'):
        read(tmp_path, "symbol,value\nAAA,€5\n", currency="USD")


def test_no_sheet_of_positions_is_left_out_in_silence(tmp_path):
    flows = [["Scheme cash flows"], [], ["Payment date", "Amount"], [date(2030, 6, 30), -5.125]]
    stocks = [["Ticker", "Shares"], *([f"A{n}", n + 1] for n in range(9))]
    rows, remarks = read(tmp_path, workbook(notes=[["Basis", "Rate"], ["CPI", 2]], flows=flows))
    assert held(rows) == "due 2030-06-30 amount -5.125"
    assert 'no holdings are found there: "notes"' in remarks
    both = workbook(flows=flows, stocks=stocks)
    with pytest.raises(UpdateError, match="could each be the data"):
        read(tmp_path, both)
    assert len(read(tmp_path, both, sheet="*")[0]) == 10


@pytest.mark.parametrize("content", [SCHWAB, "symbol,shares\nAAA,5\n" + FLOW + "30/06/2030,9\n"])
def test_the_printed_settings_read_the_same_rows(store, content):
    rows = store.read("holdings", content)
    pinned = tomllib.loads(store.version.layout)
    pd.testing.assert_frame_equal(store.read("holdings", content, **pinned), rows)


def test_equal_rows_are_two_lots_in_any_order(store):
    lots = ["AAA,5\n", "AAA,7\n", "BBB,1\n", "AAA,5\n"]
    rows = store.read("holdings", "symbol,shares\n" + "".join(lots))
    assert rows[["leg", "shares"]].to_numpy().tolist() == [[1, 5], [2, 5], [3, 7], [1, 1]]
    assert "file.csv, line 2 and file.csv, line 5 are identical" in store.warnings
    parts = store.version.parts_of("holdings")
    store.read("holdings", "symbol,shares\n" + "".join(sorted(lots, reverse=True)))
    assert store.version.parts_of("holdings") == parts


def test_files_are_added_up_in_the_currency_that_one_states(store):
    store.write("a.csv", "symbol,value\nAAA,£5\n")
    store.write("b.csv", "symbol,value\nAAA,6\n")
    rows = store.load("holdings", "*.csv")
    assert rows[["value", "currency"]].to_numpy().tolist() == [[5, "GBP"], [6, "GBP"]]
    assert "a.csv and b.csv both hold AAA" in store.warnings


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("b.csv", "symbol,value\nBBB,€6\n", "is in GBP and b.csv in EUR"),
        ("b.csv", "date,symbol,value\n2024-01-31,BBB,6\n", "b.csv has dates"),
        ("a-2024-02-29.csv", "symbol,value\nBBB,6\n", "one book on two days"),
    ],
)
def test_files_that_cannot_be_one_book_are_refused(store, name, content, cause):
    store.write("a-2024-01-31.csv", "symbol,value\nAAA,£5\n")
    store.write(name, content)
    with pytest.raises(UpdateError, match=cause):
        store.load("holdings", "*.csv")


def test_books_with_nothing_in_common_are_a_history(tmp_path):
    content = "symbol,value,date\nA,1,2020-01-31\nB,2,2020-02-28\nC,3,2020-03-31\n"
    rows, said = read(tmp_path, content)
    assert rows["date"].nunique() == 3
    assert "few positions go on" in str(said)


def test_a_margin_loan_is_cash_and_a_frequency_is_not_passed_over(tmp_path):
    content = (
        "symbol,value,coupon,maturity,face,Frequency\nMargin Loan,(50),,,,\n,,4,10Y,9,Annual\n"
    )
    rows, said = read(tmp_path, content)
    assert rows["amount"].dropna().tolist() == [-50]
    assert "coupons_per_year" in str(said)
