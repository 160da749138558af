"""Small imitations of other publishers' layouts, with made-up numbers."""

import io
from datetime import datetime

import pandas as pd
import pytest
from openpyxl import Workbook

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.maturities import maturity_in

ECB = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM"
BUNDESBANK = "BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.{}.R.A.A._Z._Z.A"
TWO, TEN = BUNDESBANK.format("R02XX"), BUNDESBANK.format("R10XX")

# Each holds 1.25 and 2.5 at 2 and 10 years on 13 March 2023, and 1.3 and 2.55 a day later.
CURVES = {
    "ECB's API": (
        "KEY,FREQ,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,TITLE,DECIMALS,UNIT_MULT\n"
        + "".join(
            f'{ECB}.{code},B,{code},2023-03-{day},{value},A,"{title}",6,0\n'
            for code, title, values in (
                ("SR_2Y", "Yield curve spot rate, 2-year maturity", (1.25, 1.3)),
                ("SR_10Y", "Yield curve spot rate, 10-year maturity", (2.5, 2.55)),
                ("PY_10Y", "Par yield curve rate, 10-year maturity", (2.4, 2.45)),
                ("IF_2Y", "Yield curve instantaneous forward rate, 2-year maturity", (3, 3.1)),
                ("BETA0", "Yield curve parameters, Beta 0", (1.1, 1.2)),
            )
            for day, value in zip((13, 14), values, strict=True)
        )
    ),
    "ECB's portal": (
        f'"DATE","TIME PERIOD","AAA yield curve - 2-year spot rate ({ECB}.SR_2Y)",'
        f'"AAA yield curve - 10-year spot rate ({ECB}.SR_10Y)"\n'
        '"2023-03-13","13 Mar 2023","1.25","2.5"\n"2023-03-14","14 Mar 2023","1.3","2.55"\n'
    ),
    "SDMX": (
        '<?xml version="1.0"?><Data><Header><ID>1</ID></Header><DataSet>'
        '<Series DATA_TYPE_FM="SR_2Y"><Obs TIME_PERIOD="2023-03-13" OBS_VALUE="1.25"/>'
        '<Obs TIME_PERIOD="2023-03-14" OBS_VALUE="1.3"/></Series>'
        '<Series DATA_TYPE_FM="SR_10Y"><Obs TIME_PERIOD="2023-03-13" OBS_VALUE="2.5"/>'
        '<Obs TIME_PERIOD="2023-03-14" OBS_VALUE="2.55"/></Series></DataSet></Data>'
    ),
    "Bundesbank": (
        f'"";{TWO};{TWO}_FLAGS;{TEN};{TEN}_FLAGS\n'
        '"";Zinsstruktur / Börsennotierte Papiere / 2,0 Jahre;;Zinsstruktur / 10,0 Jahre;\n'
        "Dezimalstellen;2;;2;\nEinheit;Prozent;;Prozent;\n"
        "Stand vom;15.03.2023 12:08:55 Uhr;;15.03.2023 12:08:55 Uhr;\n"
        "2023-03-12;.;Kein Wert vorhanden;.;Kein Wert vorhanden\n"
        '2023-03-13;1,25;;2,50;\n2023-03-14;1,30;;2,55;\n"";Allgemein: Schätzwerte seit 1997.\n'
    ).encode("cp1252"),
    "Bank of Canada": (
        '"TERMS AND CONDITIONS"\n"https://example.org/terms"\n\n"SERIES"\n'
        '"id","label","description"\n"V39051","2 year","Benchmark bond yield"\n'
        '"V39055","10 year","Benchmark bond yield"\n"V39057","Long-term","Real return bond"\n\n'
        '"OBSERVATIONS"\n"date","V39051","V39055","V39057"\n'
        '"2023-03-13","1.25","2.50","0.9"\n"2023-03-14","1.30","2.55","0.9"\n\n"ERRORS"\n'
    ),
    "Bank of Canada's JSON": (
        '{"terms": {"url": "x"}, "observations": ['
        '{"d": "2023-03-13", "BD.CDN.2YR.DQ.YLD": {"v": "1.25"}, '
        '"BD.CDN.10YR.DQ.YLD": {"v": "2.5"}},'
        '{"d": "2023-03-14", "BD.CDN.2YR.DQ.YLD": {"v": "1.3"}, '
        '"BD.CDN.10YR.DQ.YLD": {"v": "2.55"}}]}'
    ),
    "Bank of Canada's zeros": (
        "Date, ZC200YR, ZC1000YR,\n2023-03-12, na, na,\n"
        "2023-03-13, 0.0125, 0.0250,\n2023-03-14, 0.0130, 0.0255,\n"
    ),
    "RBA": (
        "F2 CAPITAL MARKET YIELDS\n"
        "Title,Government 2 year bond,Government 10 year bond,Government Indexed Bond\n"
        'Description,"Yields, interpolated, 2 years maturity","Yields, 10 years maturity",'
        '"Yields on indexed bonds, 10 years maturity"\nFrequency,Daily,Daily,Daily\n'
        "Units,Per cent per annum,Per cent per annum,Per cent per annum\n\n\nSource,RBA,RBA,RBA\n"
        "Publication date,17-Mar-2023,17-Mar-2023,17-Mar-2023\n"
        "Series ID,FCMYGBAG2D,FCMYGBAG10D,FCMYGBAGID\n"
        "13-Mar-2023,1.250,2.500,0.8\n14-Mar-2023,1.300,2.550,0.8\n"
    ),
    "Japan's Ministry of Finance": (
        "国債金利情報,,,(単位 : %)\n基準日,2年,10年,40年\nR5.3.13,1.25,2.5,-\nR5.3.14,1.3,2.55,-\n"
    ).encode("cp932"),
    "Japan's Ministry of Finance, in English": (
        "Interest Rate (March 2023),,,(Unit : %)\nDate,2Y,10Y,40Y\n"
        '2023/3/13,1.25,2.5,-\n2023/3/14,1.3,2.55,-\n,,,\n"  Clear the cache, then retry.",,,\n'
    ),
    "Swiss National Bank": (
        '"CubeId";"rendoblid"\n"PublishingDate";"2023-04-03 14:30"\n\n"Date";"D0";"Value"\n'
        '"2023-03-13";"2J";"1.25"\n"2023-03-13";"10J";"2.5"\n"2023-03-13";"K";"2.9"\n'
        '"2023-03-14";"2J";"1.3"\n"2023-03-14";"10J";"2.55"\n"2023-03-14";"K";\n'
    ),
    "Norges Bank": (
        "FREQ;Frequency;TENOR;Tenor;DECIMALS;TIME_PERIOD;OBS_VALUE\n"
        "B;Business;2Y;2 years;3;2023-03-13;1,250\nB;Business;2Y;2 years;3;2023-03-14;1,300\n"
        "B;Business;10Y;10 years;3;2023-03-13;2,500\nB;Business;10Y;10 years;3;2023-03-14;2,550\n"
    ),
    "R's write.table": '"2Y" "10Y"\n"2023-03-13" 1.25 2.5\n"2023-03-14" 1.3 2.55\n',
    "a date in three columns": "Year,Month,Day,2Y,10Y\n2023,3,13,1.25,2.5\n2023,3,14,1.3,2.55\n",
    "years said in a title": "Maturities in years\nDate,2,10\n"
    "2023-03-13,1.25,2.5\n2023-03-14,1.3,2.55",
    "a unit for each column": "Date,24,10\n,Month,Year\n2023-03-13,1.25,2.5\n2023-03-14,1.3,2.55\n",
    "merged cells": ",Spot,,Forward,\nDate,2Y,10Y,3Y,20Y\n"
    "2023-03-13,1.25,2.5,3,4\n2023-03-14,1.3,2.55,3,4\n",
    "a title that only mentions years": "Rates of recent years\nMonth,24,120\n"
    "2023-03-13,1.25,2.5\n2023-03-14,1.3,2.55\n",
    "a column of units": "date,tenor,unit,yield\n"
    "2023-03-13,24,months,1.25\n2023-03-13,10,years,2.5\n"
    "2023-03-14,24,months,1.3\n2023-03-14,10,years,2.55\n",
    "basis points": "Date,2Y (bp),10Y (bp)\n2023-03-13,125,250\n2023-03-14,130,255\n",
    "maturities down": "Maturity,2023-03-13,2023-03-14\n2Y,1.25,1.3\n10Y,2.5,2.55\n",
    "French": "Date;2 ans;10 ans\n13 mars 2023;1,25 %;2,50 %\n14 mars 2023;1,30 %;2,55 %\n",
}
EXPECTED = [(13, 24, 1.25), (13, 120, 2.5), (14, 24, 1.3), (14, 120, 2.55)]


def assert_is_the_curve(rows):
    assert set(rows["date"].dt.strftime("%Y-%m")) == {"2023-03"}
    assert (
        list(zip(rows["date"].dt.day, rows["maturity_months"], rows["yield_pct"], strict=True))
        == EXPECTED
    )


@pytest.mark.parametrize("publisher", CURVES)
def test_other_publishers_curves_load(store, publisher):
    assert_is_the_curve(store.read("yields", CURVES[publisher]))
    assert store.table("quarantine").empty


def test_the_bank_of_englands_workbook_needs_its_sheet(store):
    book = Workbook()
    book.active.append(["Please see the other sheets."])
    for title, shift in (("2. fwd curve", 1), ("4. spot curve", 0)):
        sheet = book.create_sheet(title)
        for row in ([None, "UK nominal curve"], [], ["Maturity"], ["years:", 2, 10], ["#VALUE!"]):
            sheet.append(row)
        sheet.append([datetime(2023, 3, 10)])
        sheet.append([datetime(2023, 3, 13), 1.25 + shift, 2.5 + shift])
        sheet.append([datetime(2023, 3, 14), 1.3 + shift, 2.55 + shift])
    book.save(file := io.BytesIO())
    with pytest.raises(UpdateError, match=r'sheet = "4\. spot curve"'):
        store.read("yields", file.getvalue())
    rows = store.read("yields", file.getvalue(), sheet="4. spot curve")
    assert_is_the_curve(rows)
    assert set(rows["quote"]) == {"zero"}


@pytest.mark.parametrize(
    ("header", "settings"),
    [
        ("day,short,long\n", {"columns": {"2Y": "short", "120": "long"}}),
        ("day,short,long\n", {"columns": {"short": 24, "long": "10Y"}}),
        ("", {"columns": ["date", "2Y", "10Y"]}),
        ("", {"columns": {"2Y": 2, "10Y": 3}}),
        ("day,2,10\n", {"maturity_unit": "years"}),
        ("day,730,3650\n", {"maturity_unit": "days"}),
    ],
)
def test_settings_name_what_a_file_does_not(store, header, settings):
    text = f"{header}2023-03-13,1.25,2.5\n2023-03-14,1.3,2.55\n"
    with pytest.raises(UpdateError, match=next(iter(settings))):
        store.read("yields", text)
    assert_is_the_curve(store.read("yields", text, **settings))


def test_where_chooses_among_the_curves_of_one_file(store):
    text = "date,country,2Y,10Y\n2023-03-13,DE,1.25,2.5\n2023-03-13,IT,3,4\n"
    text += "2023-03-14,DE,1.3,2.55\n2023-03-14,IT,3.1,4.1\n"
    with pytest.raises(UpdateError, match=r'"2Y DE", "2Y IT" are both the 24-month yield'):
        store.read("yields", text)
    assert_is_the_curve(store.read("yields", text, where={"country": "de"}))


@pytest.mark.parametrize(
    ("label", "months"),
    {
        **{"1.5 Month": 1.5, "BC_1_5MONTH": 1.5, "SVENY05": 60, "DGS1MO": 1, "GS10": 120},
        **{"TB3MS": 3, "DTB4WK": 1, "RIFLGFCY30_N.B": 360, "IUDMNZC": 120, "ZC025YR": 3},
        **{"SR_10Y6M": 126, "U2_10Y": 120, "USGG2YR Index": 24, "Ten-year": 120, "m6": 6},
        **{"91 days": 3, "52 Wk": 12, "0.0833 yrs": 1, "5 años": 60, "^TNX": 120, "Year 7": 84},
        **{"1 to 3 year": None, "10Y-2Y": None, "over 10 years": None, "5y5y": None},
        **{"year_2_month_6": 30, "y2m6": 30, "2y_6m": 30, "Twenty five years": 300, "10J0": 120},
        **{"3m3m": None, "6m1y": None, "1y 1y": None, "1y12m": None, "10y2": None, "T1": None},
        **{"1½ years": None, "<1Y": None, "2_month_6": None, "year_2_month_6_day_3": None},
        **{"1Y (12M)": 12, "10Y.1": 120, "10Y_2020": 120},
        **{"Volume": None, "M1": 1, "Q3": None, "2020": None},
    }.items(),
)
def test_a_label_gives_its_maturity(label, months):
    assert maturity_in(label) == months


# Each closes at 1234.5 on 13 March 2023 and at 1240.25 a day later.
PRICES = {
    "Stooq": "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie\n"
    "2023-03-13,1230,1236,1229,1234.5\n2023-03-14,1235,1241,1233,1240.25\n",
    "Investing.com": '"Date","Price","Open","Vol.","Change %"\n'
    '"03/14/2023","1,240.25","1,235.00","1.2M","0.47%"\n'
    '"03/13/2023","1,234.50","1,230.00","850.5K","-0.10%"\n',
    "Nasdaq": "Date,Close/Last,Volume,Open\n"
    "03/14/2023,$1240.25,100,$1235\n03/13/2023,$1234.50,90,$1230\n",
    "yfinance": "Price,Close,Open\nTicker,X,X\nDate,,\n"
    "2023-03-13 00:00:00+09:00,1234.5,1230\n2023-03-14 00:00:00+09:00,1240.25,1235\n",
    "Yahoo's chart": '{"chart": {"result": [{"meta": {"symbol": "X", "validRanges": ["1d"]}, '
    '"timestamp": [1678714200, 1678800600], '
    '"indicators": {"quote": [{"close": [1234.5, 1240.25], "open": [1230, 1235]}]}}]}}',
    "quantmod": "Index,X.Open,X.Close\n2023-03-13,1230,1234.5\n2023-03-14,1235,1240.25\n",
    "a German broker": "Datum;Erster;Schlusskurs\n"
    "13.03.2023;1.230,00;1.234,50\n14.03.2023;1.235,00;1.240,25\n",
    "long": "symbol,date,field,value\nX,2023-03-13,close,1234.5\nX,2023-03-14,close,1240.25\n",
    "no header": "2023-03-13,1234.5\n2023-03-14,1240.25\n",
}


@pytest.mark.parametrize("vendor", PRICES)
def test_other_vendors_prices_load(store, vendor):
    rows = store.read("daily", PRICES[vendor], name="X.csv").query("field == 'close'")
    assert rows[["symbol", "date", "value"]].to_numpy().tolist() == [
        ["X", pd.Timestamp("2023-03-13"), 1234.5],
        ["X", pd.Timestamp("2023-03-14"), 1240.25],
    ]


@pytest.mark.parametrize(
    "header",
    ["Date,C,MSFT\n", "Price,Close,Close\nTicker,C,MSFT\nDate,,\n", ",C,MSFT\nDate,Close,Close\n"],
)
def test_a_column_for_each_symbol_loads(store, header):
    rows = store.read("daily", f"{header}2023-03-13,45.1,250.5\n2023-03-14,46.2,251.5\n")
    assert rows.groupby("symbol")["value"].agg(list).to_dict() == {
        "C": [45.1, 46.2],
        "MSFT": [250.5, 251.5],
    }


@pytest.mark.parametrize(
    "text",
    [
        "date,event\n2023-03-10,Nonfarm Payrolls\n2023-03-22,FOMC meeting\n",
        "10 March 2023;Employment Situation\n22 March 2023;fomc\n",
        "date,nfp,fomc\n2023-03-10,1,0\n2023-03-13,0,0\n2023-03-22,0,1\n",
    ],
)
def test_events_load_from_any_layout(store, text):
    rows = store.read("events", text)
    assert list(zip(rows["date"].dt.day, rows["event"], strict=True)) == [
        (10, "jobs"),
        (22, "fomc"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual\n2019,1,2,3,,,,,,,,,,2\n",
        "Series ID,Year,Period,Value\nCPI,2019,M01,1\nCPI,2019,M02,2\nCPI,2019,M03,3\n"
        "CPI,2019,M13,2\n",
    ],
)
def test_the_bureau_of_labor_statistics_layouts_load(store, text):
    rows = store.read("macro", text, name="CPI.csv")
    assert list(rows["date"]) == list(pd.date_range("2019-01", periods=3, freq="MS"))
    assert (set(rows["series"]), rows["value"].tolist()) == ({"CPI"}, [1, 2, 3])


def test_a_column_of_returns_is_not_taken_for_prices(store):
    rows = store.read("daily", "date,Market\n20200102,0.86\n20200103,-0.67\n20200106,0.36\n")
    assert (set(rows["field"]), len(rows)) == ({"return"}, 3)


def test_a_bare_list_of_dates_needs_its_event(store):
    text = "March 22, 2023\nMay 3, 2023\n"
    with pytest.raises(UpdateError, match="Set event"):
        store.read("events", text)
    assert store.read("events", text, event="FOMC")["event"].tolist() == ["fomc", "fomc"]
