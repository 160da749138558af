"""Periods, labels and units that could be taken for something else."""

import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from tests.tasks.sources.store import curve
from tests.tasks.sources.test_advice import first_setting, table

MONTHS = pd.date_range("2018-01", periods=24, freq="MS")
QUARTERS = MONTHS[::3]


def lines(*rows):
    return "\n".join(rows) + "\n"


def values_of(rows, series):
    own = rows[rows["series"] == series]
    return dict(zip(own["date"], own["value"], strict=True))


def counted(dates, first=100.5):
    return {day: first + n for n, day in enumerate(dates)}


@pytest.mark.parametrize(
    "content",
    [
        lines("Year,GDP", "2005-06,1.5", "2006-07,1.6", "2007-08,1.7"),
        lines("Year,GDP", *(f"{y}/{(y + 1) % 100:02},1.5" for y in range(1999, 2013))),
        lines("Item,2005-06,2006-07,2007-08", "GDP,1.5,2.5,3.5", "CPI,1.1,2.1,3.1"),
    ],
)
def test_fiscal_years_are_not_months(store, content):
    with pytest.raises(UpdateError, match="fiscal years"):
        store.read("macro", content)


def test_months_that_include_the_spelling_of_a_fiscal_year_are_months(store):
    rows = store.read("macro", lines("Month,CPI", "2005-05,1", "2005-06,2", "2005-07,3"))
    assert rows["date"].dt.month.tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("years", "periods", "dates"),
    [
        ("2018,,,,2019,,,,2020", "Q1,Q2,Q3,Q4,Q1,Q2,Q3,Q4,Q1", [*QUARTERS, pd.Timestamp("2020")]),
        ("2018,2018,2018,2018,2019,2019", "I,II,III,IV,I,II", QUARTERS[:6]),
        ("2018,,2019", "Nov,Dec,Jan,Feb p", MONTHS[10:14]),
    ],
)
def test_years_over_their_quarters_or_months_give_every_period(store, years, periods, dates):
    cells = ",".join(map(str, counted(dates).values()))
    rows = store.read("macro", lines(f",{years}", f"Item,{periods}", f"A,{cells}", f"B,{cells}"))
    assert values_of(rows, "A") == values_of(rows, "B") == counted(dates)


def test_years_over_other_columns_are_refused(store):
    content = lines(",2018,,2019,,2020,", "Item" + ",Men,Women" * 3, "A,1.1,1.2,1.3,1.4,1.5,1.6")
    with pytest.raises(UpdateError, match="2018 stands over several columns"):
        store.read("macro", content)


def test_provisional_years_across_are_read(store):
    header = "Item,2017,2018,2019,2020r,2021 (p),2022*"
    rows = store.read("macro", lines(header, "A,1,2,3,4,5,6", "B,2,3,4,5,6,7"))
    assert values_of(rows, "A") == counted(pd.date_range("2017", "2022", freq="YS"), 1)


def test_a_year_that_is_written_once_holds_for_its_months(store):
    cells = [
        f"{d.year if d.month == 1 else ''},{d:%b},{value}" for d, value in counted(MONTHS).items()
    ]
    assert values_of(store.read("macro", lines("Year,Month,X", *cells)), "X") == counted(MONTHS)


def test_a_year_in_the_middle_of_its_months_is_not_carried_into_the_next(store):
    cells = [f"{d.year if d.month == 2 else ''},{d:%b},{v}" for d, v in counted(MONTHS).items()]
    with pytest.raises(UpdateError, match="not a date"):
        store.read("macro", lines("Year,Month,X", *cells))


def test_of_years_quarters_and_months_in_one_column_each_series_has_its_shortest(store):
    content = lines(
        "Title,Prices,Output",
        "CDID,D7BT,ABMI",
        "PreUnit,,",
        "Unit,Index,m",
        "Release date,17-01-2024,22-12-2023",
        "Next release,14 February 2024,15 February 2024",
        "Important notes,,",
        *(f"{year},7.5,8.5" for year in range(2015, 2020)),
        *(f"{d.year} Q{d.quarter},9.5,{value}" for d, value in counted(QUARTERS).items()),
        *(f"{d:%Y %b},{value},".upper() for d, value in counted(MONTHS).items()),
    )
    rows = store.read("macro", content)
    assert values_of(rows, "D7BT") == counted(MONTHS)
    assert values_of(rows, "ABMI") == counted(QUARTERS)
    assert store.table("quarantine").empty


def test_a_quarterly_series_does_not_make_the_monthly_one_below_it_quarterly(store):
    content = lines(
        "series,period,value",
        *(f"GDP,{d.year}-Q{d.quarter},{value}" for d, value in counted(QUARTERS).items()),
        *(f"CPI,{d:%Y-%m},{value}" for d, value in counted(MONTHS).items()),
    )
    rows = store.read("macro", content)
    assert (values_of(rows, "GDP"), values_of(rows, "CPI")) == (counted(QUARTERS), counted(MONTHS))


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("date", "{year}:{quarter}"),
        ("date", "{year}0{quarter}"),
        ("date", "{year}{quarter}"),
        ("year,period", "{year},{quarter}"),
        ("year,quarter", "{year},{roman}"),
    ],
)
def test_quarters_that_are_only_numbered_are_no_months_or_serials(store, header, spelling):
    def label(day):
        roman = ["I", "II", "III", "IV"][day.quarter - 1]
        return spelling.format(year=day.year, quarter=day.quarter, roman=roman)

    cells = [f"{label(day)},{value}" for day, value in counted(QUARTERS).items()]
    rows = store.read("macro", lines(f"{header},GDP", *cells))
    assert values_of(rows, "GDP") == counted(QUARTERS)


def test_some_months_beside_years_are_one_series(store):
    content = lines("Year,Mar,Jun,Sep,Dec", "2018,0.5,1.5,2.5,3.5", "2019,4.5,5.5,6.5,7.5")
    assert values_of(store.read("macro", content), "file") == counted(QUARTERS, 0.5)


@pytest.mark.parametrize(
    "content",
    [
        lines("Year,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar", "2018" + ",1.5" * 12),
        lines(",2018,,,,2019", "Item,Apr,Jul,Oct,Jan,Apr", "A" + ",1.5" * 5, "B" + ",2.5" * 5),
    ],
)
def test_months_that_run_into_the_next_year_are_refused(store, content):
    with pytest.raises(UpdateError, match="as a fiscal year's do"):
        store.read("macro", content)


def test_line_numbers_do_not_name_series(store):
    content = lines("Line,,2018,2019,2020", "1,GDP,1.5,2.5,3.5", "2,PCE,1.1,2.1,3.1")
    assert set(store.read("macro", content)["series"]) == {"GDP", "PCE"}


def test_serials_under_rows_of_metadata_are_the_dates(store):
    values = counted(MONTHS, 12000.5)
    content = lines(
        ",Employed,Unemployed",
        "Frequency,Month,Month",
        "Series Start,43101,43101",
        "Series End,43800,43800",
        "No. Obs,24,24",
        "Series ID,A1L,A2K",
        *(f"{(d - pd.Timestamp('1899-12-30')).days},{v},700.5" for d, v in values.items()),
    )
    assert values_of(store.read("macro", content), "A1L") == values


@pytest.mark.parametrize(
    "label",
    [
        *("ILB 10Y", "Linker 10Y", "OATi 10Y", "JGBi 10Y", "RealYield10Y", "10 ans réel"),
        *("10 Jahre inflationsindexiert", "USGGT10Y Index", "BEI 10Y", "CDS 10Y", "10Y break even"),
        *("200-day MA", "30-day moving average", "52-week high", "10Y t-1", "d_10Y", "10Y vol"),
        "1 000 days",
    ],
)
def test_what_is_no_nominal_yield_stays_off_the_curve(store, label):
    rows = store.read("yields", table(f"date,2Y,{label}", "2.5,1.1", "2.6,1.2"))
    assert set(rows["maturity_months"]) == {24}


@pytest.mark.parametrize(
    "title", ["Treasury Inflation-Protected Securities", "Central Bank\nReal yield curve"]
)
def test_a_title_makes_a_curve_real(store, title):
    store.read("yields", f"{title}\n\n" + table("date,5Y,10Y", "1.1,1.2", "1.2,1.3"))
    assert "real yields" in store.version.notes


def test_forwards_in_a_long_layout_are_left_out(store):
    cells = ("spot,2Y,2.1", "forward,5Y,3.5", "spot,10Y,2.5")
    content = lines("date,type,tenor,yield", *(f"2023-03-{d},{c}" for d in (13, 14) for c in cells))
    assert set(store.read("yields", content)["maturity_months"]) == {24, 120}


def test_a_yield_quoted_like_a_stock_is_its_close(store):
    content = table("Date,Price,Open,High,Low,Change %", *["2.5,2.4,2.6,2.3,0.5%"] * 2)
    rows = store.read("yields", content, "Germany 10-Year Bond Yield.csv")
    assert rows[["maturity_months", "yield_pct"]].to_numpy().tolist() == [[120, 2.5]] * 2
    assert "left out" not in store.warnings


def test_flags_beside_years_across_are_no_second_header(store):
    content = lines("Item,2018,,2019,,2020,", "A,:,c,:,c,:,c", "B,1.5,,2.5,,3.5,e")
    assert store.read("macro", content)["value"].tolist() == [1.5, 2.5, 3.5]


def test_a_bonds_price_beside_its_yield_is_left_out(store):
    rows = store.read("yields", table("date,10Y price,10Y yield", "99.5,2.5", "99.1,2.6"))
    assert rows["yield_pct"].tolist() == [2.5, 2.6]


@pytest.mark.parametrize("ids", ["FZCY25D,FZCY1000D", "US3MT=RR,US10YT=RR"])
def test_ids_give_their_maturities(store, ids):
    rows = store.read("yields", table(f"date,{ids}", "2.5,3.5", "2.6,3.6"))
    assert rows.groupby("maturity_months")["yield_pct"].first().to_dict() == {3: 2.5, 120: 3.5}


@pytest.mark.parametrize("name", ["10y_breakeven", "10-year-term-premium", "yields_last_5_years"])
def test_a_files_name_gives_a_maturity_only_to_a_yield(store, name):
    with pytest.raises(UpdateError, match="no column names a yield's maturity"):
        store.read("yields", table("date,value", 2.5, 2.6), f"{name}.csv")


@pytest.mark.parametrize(
    ("name", "above"), [("forward_curve.csv", ""), ("a.csv", "Central Bank\nForward rates\n\n")]
)
def test_forwards_in_a_name_or_a_subtitle_get_a_warning(store, name, above):
    store.read("yields", above + table("date,5Y,10Y", "1.1,1.2", "1.2,1.3"), name)
    assert "taken as yields, although" in store.warnings


def test_y1_to_y12_may_be_years(store):
    cells = ",".join(["2.5"] * 12)
    store.read("yields", table("date," + ",".join(f"y{n}" for n in range(1, 13)), cells, cells))
    assert 'maturity_unit = "years"' in store.warnings


@pytest.mark.parametrize(("scale", "units"), [(0.01, "percent"), (100, "bp")])
def test_files_in_two_units_are_told_so_before_and_after_the_setting(store, scale, units):
    store.write("a.csv", curve(start="2015-01-14")[["2Y"]].to_csv())
    store.write("b.csv", (scale * curve()[["2Y"]]).to_csv())
    with pytest.raises(UpdateError, match=r"b\.csv: .* a\.csv seems to be in percent"):
        store.load("yields", "?.csv")
    store.load("yields", "?.csv", units=units)
    assert "the setting units holds for both" in store.warnings


def test_returns_in_two_units_get_a_warning(store):
    store.write("a.csv", table("date,return", 1.1, -0.9))
    store.write("b.csv", table("date,return", 0.011, -0.009))
    store.load("daily", "?.csv", units="percent")
    assert "the setting units holds for both" in store.warnings


def test_a_ticker_of_two_securities_is_not_one_series(store):
    content = lines(
        "PERMNO,date,TICKER,PRC",
        *("1,20200102,AB,10.5", "1,20200103,AB,10.6", "2,20200106,AB,11.5", "2,20200107,AB,11.6"),
    )
    with pytest.raises(UpdateError, match="ticker of 2 securities") as refusal:
        store.read("daily", content)
    rows = store.read("daily", content, **first_setting(str(refusal.value)))
    assert rows.groupby("symbol")["value"].first().to_dict() == {"1": 10.5, "2": 11.5}


def test_crsps_other_prices_and_codes(store):
    rows = store.read("daily", lines("PERMNO,date,BIDLO,PRC,VOL", "1,20200102,-10.25,-10.5,-99"))
    assert dict(zip(rows["field"], rows["value"], strict=True)) == {"bidlo": 10.25, "close": 10.5}
    assert store.table("quarantine").empty
