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


@pytest.mark.parametrize(
    "heads", ["2024Q2,2024Q4", "2Q24,Q4 24", "Jun-24,Dec-24", "2024-06-30,2024-12-31"]
)
def test_each_target_may_have_a_column(store, heads):
    text = f"issued,maturity,{heads},Note,2025\n2024-01-16,2Y,4.1,,,3\n2024-01-16,10Y,4,3.9,,3\n"
    rows = store.read("outside_forecasts", text).astype({"target": str})
    assert rows[["target", "maturity_months", "value"]].to_numpy().tolist() == [
        ["2024-06-30", 24, 4.1],
        ["2024-06-30", 120, 4.0],
        ["2024-12-31", 120, 3.9],
    ]
    assert 'no day, month or quarter: "2025"' in store.warnings


def test_a_quarter_of_the_last_century_and_a_contributor_are_read(store):
    text = "Contributor,issued,target,maturity,value\nA,1999-01-15,4Q99,2Y,5\n"
    row = store.read("outside_forecasts", text).iloc[0]
    assert (row["forecaster"], row["target"]) == ("A", pd.Timestamp("1999-12-31"))


VIEWS = [f"{who},2023-0{month}-10,2024Q2,10Y,4\n" for month in range(1, 6) for who in "AB"]
EDITS = {  # the lines, the rows then stored, and the warning
    "last deleted": (VIEWS[:-2], 8, "2 withdrawn"),
    "month deleted": (VIEWS[:4] + VIEWS[6:], 8, "2 withdrawn"),
    "forecaster deleted": (VIEWS[::2], 5, "5 withdrawn"),
    "day": ([line.replace("05-10", "05-09") for line in VIEWS], 10, "2 filled in and 2 withdrawn"),
    "target": ([VIEWS[0].replace("Q2", "Q3"), *VIEWS[1:]], 10, "1 filled in and 1 withdrawn"),
    "dated back": ([*VIEWS, "A,2022-06-10,2022Q4,10Y,4\n"], 11, "1 filled in"),
    "dated back, last in order": ([*VIEWS, "B,2023-05-10,2024Q4,10Y,4\n"], 11, "1 filled in"),
    "only the newest": (["A,2023-06-10,2024Q2,10Y,4\n"], 11, ""),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_blocks_nothing_and_is_on_record(store, edit):
    lines, count, warning = EDITS[edit]
    store.read("outside_forecasts", HEADER + "".join(VIEWS))
    rows = store.update("outside_forecasts", store.write("file.csv", HEADER + "".join(lines)))
    assert (len(rows), store.warnings.partition(" of ")[0]) == (count, warning)
