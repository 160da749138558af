"""Files of forecasts that were made outside termvol."""

import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError

HEADER = "forecaster,issued,target,maturity,value\n"
FILES = {
    "plain": HEADER + "Desk,2024-01-16,2024-06-30,2Y,4.1\nDesk,2024-01-16,2024-12-31,10Y,3.9\n",
    "periods": HEADER + "Desk,2024-01-16,Q2 24,2 years,4.1%\nDesk,2024-01-16,Dec 2024,10Y,3.9%\n",
    "german": "Who;Date;For;Tenor;Forecast\nDesk;16.01.2024;2024Q2;2J;4,1\n"
    "Desk;16.01.2024;31.12.2024;10J;3,9\n",
    "months": "maturity_months,target,issued,value,firm\n24,2024-06,1/16/2024,4.1,Desk\n"
    "120,12/31/2024,1/16/2024,3.9,Desk\n",
    "across": "forecaster,issued,target,2Y,10Y\nDesk,2024-01-16,2024Q2,4.1,\n"
    "Desk,2024-01-16,2024Q4,n/a,3.9\n",
}


@pytest.mark.parametrize("name", FILES)
def test_each_layout_gives_the_same_rows(store, name):
    rows = store.read("outside_forecasts", FILES[name])
    assert rows[["forecaster", "maturity_months", "value"]].to_numpy().tolist() == [
        ["Desk", 24, 4.1],
        ["Desk", 120, 3.9],
    ]
    assert set(rows["issued"]) == {pd.Timestamp("2024-01-16")}
    assert list(rows["target"]) == list(rows["target_from"])
    assert list(rows["target"]) == list(pd.to_datetime(["2024-06-30", "2024-12-31"]))


def test_a_mean_is_of_the_whole_period(store):
    rows = store.read("outside_forecasts", FILES["periods"], targets="mean")
    assert list(rows["target_from"]) == list(pd.to_datetime(["2024-04-01", "2024-12-01"]))


@pytest.mark.parametrize(
    ("row", "cause", "remedy"),
    [
        ("Desk,2024-01-16,2024Q2,10Y,0.041", "may be decimals", {"units": "decimal"}),
        ("Desk,2024-01-16,2024Q2,10Y,410", 'units = "bp"', {"units": "bp"}),
        ("Desk,01/02/2024,2024Q2,10Y,4.1", "date_order", {"date_order": "mdy"}),
        ("Desk,2024-01-16,2024Q2,10,4.1", "a maturity with its unit", None),
        ("Desk,2024-01-16,3M,10Y,4.1", "a day, a month or a quarter", None),
        ("Desk,2024-01-16,2025,10Y,4.1", "a day, a month or a quarter", None),
        ("Desk,2024-01,2024Q2,10Y,4.1", '"2024-01" is not a day', None),
    ],
)
def test_a_refusal_names_its_cause_and_its_remedy_works(store, row, cause, remedy):
    with pytest.raises(UpdateError, match=cause):
        store.read("outside_forecasts", f"{HEADER}{row}\n")
    if remedy:
        assert list(store.read("outside_forecasts", f"{HEADER}{row}\n", **remedy)["value"]) == [4.1]


def test_the_surveys_columns_are_means_of_its_quarter_and_those_after(store):
    text = "YEAR,QUARTER,TBILL1,TBILL2,TBILL6,TBILLA\n2023,3,5.0,5.2,4.2,5\n2023,4,5.2,5.3,4.4,5\n"
    rows = store.read("outside_forecasts", text).tail(2)
    assert set(rows["issued"]) == {pd.Timestamp("2023-11-15")}
    assert list(rows["target_from"]) == list(pd.to_datetime(["2023-10-01", "2024-10-01"]))
    assert list(rows["target"]) == list(pd.to_datetime(["2023-12-31", "2024-12-31"]))
    assert (list(rows["value"]), set(rows["quote"])) == ([5.3, 4.4], {"discount"})
