"""Events that belong to symbols, and those that follow the close."""

import pandas as pd
import pytest

from termvol.tasks.errors import UpdateError
from termvol.warehouse.parquet import read_arrow, write_part
from termvol.warehouse.tables.inputs import EVENTS

HEADER = "date,event,symbol,after_close\n"
EXPECTED = [("2023-01-24", "earnings", "MSFT", True), ("2023-01-25", "earnings", "BA", False)]
LAYOUTS = {
    "flags": HEADER + "2023-01-24,earnings,MSFT,TRUE\n2023-01-25,earnings,BA,false\n",
    "yes and nothing": HEADER + "2023-01-24,earnings,MSFT,yes\n2023-01-25,earnings,BA,\n",
    "numbers": "Ticker,Earnings Date,after_close\nMSFT,2023-01-24,1\nBA,2023-01-25,0\n",
    "a line above": "sep=,\nSymbol,Earnings Date,Time\nMSFT,2023-01-24,AMC\nBA,2023-01-25,BMO\n",
    "words as the time": "symbol,name,date,time\nMSFT,Microsoft,2023-01-24,AMC\n"
    "BA,Boeing,2023-01-25,BMO\n",
    "a fiscal date first": "symbol,fiscalDateEnding,reportedDate,reportTime\n"
    "MSFT,2022-12-31,2023-01-24,post-market\nBA,2022-12-31,2023-01-25,pre-market\n",
    "a code": "code,report_date,date,before_after_market\n"
    "MSFT,2023-01-24,2022-12-31,AfterMarket\nBA,2023-01-25,2022-12-31,BeforeMarket\n",
    "any name": "symbol,date,Slot\nMSFT,2023-01-24,After close\nBA,2023-01-25,Before open\n",
    "a flag called AMC": "symbol,date,AMC\nMSFT,2023-01-24,true\nBA,2023-01-25,false\n",
    "phrases": "Symbol,Event Name,Date,Earnings Call Time\n"
    "MSFT,Q2 2023 Earnings Call,2023-01-24,After Market Close\n"
    "BA,Q4 2022 Earnings Release,2023-01-25,Time Not Supplied\n",
}


def listed(rows):
    return [(f"{day:%F}", *rest) for day, *rest in rows.itertuples(index=False)]


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_a_calendar_of_earnings_keeps_its_symbols_and_its_timing(store, text):
    assert listed(store.read("events", text, "earnings.csv")) == EXPECTED


@pytest.mark.parametrize("word", ["maybe", "?", "16:30"])
def test_an_unclear_timing_is_refused_with_its_place(store, word):
    text = HEADER + f"2023-01-24,earnings,MSFT,yes\n2023-01-25,earnings,BA,{word}\n"
    with pytest.raises(UpdateError, match=r'line 3, column "after_close": .* true or false'):
        store.read("events", text)


def test_a_time_of_day_moves_no_event_and_a_late_one_of_a_symbol_is_warned_of(store):
    rows = store.read("events", "date,time,event,symbol\n2023-01-24,16:05,earnings,MSFT\n")
    assert listed(rows) == [("2023-01-24", "earnings", "MSFT", False)]
    assert "Add a column after_close" in store.warnings


def test_only_rows_of_the_same_symbol_are_duplicates_or_in_conflict(store):
    lines = [
        f"2023-01-24,earnings,{rest}" for rest in ("A,1", "A,1", "ALL,0", "all,", "C,1", "C,0")
    ]
    rows = store.read("events", HEADER + "\n".join([*lines, "2023-01-25,fomc,,\n"]))
    assert rows["symbol"].tolist() == ["", "A", "ALL", ""]
    assert store.failed == {"no_conflicts": 2}


def test_a_symbol_that_leaves_the_file_keeps_its_past_and_a_new_timing_is_a_revision(store):
    days = pd.date_range("2020-01-01", periods=8, freq="13W-TUE")
    stays = "".join(f"{day:%F},earnings,A,0\n" for day in days)
    store.read("events", HEADER + stays + "2020-04-07,earnings,B,1\n2200-01-07,earnings,B,1\n")
    rows = store.update("events", store.write("file.csv", HEADER + stays.replace(",0", ",1", 1)))
    assert listed(rows[rows["symbol"] == "B"]) == [("2020-04-07", "earnings", "B", True)]
    revisions = store.table("revisions").set_index("series")
    assert revisions.loc["A earnings", ["old_value", "new_value"]].tolist() == [1, 2]


def test_rows_that_were_stored_without_the_columns_are_for_all_symbols(store):
    store.read("events", "date,event\n2022-01-07,jobs\n2022-02-04,jobs\n")
    others = [part for part in store.version.parts if part.table != "events"]
    narrow = read_arrow(store.home, EVENTS, store.version.parts, ["dataset", "date", "event"])
    parts = (write_part(store.home, EVENTS, narrow), *others)
    store.version = store.version.model_copy(update={"parts": parts})
    store.write("file.csv", "date,event\n2022-02-04,jobs\n2022-03-04,jobs\n")
    rows = store.update("events", "file.csv")
    assert listed(rows) == [
        (f"2022-{day}", "jobs", "", False) for day in ("01-07", "02-04", "03-04")
    ]
    assert store.table("revisions").empty
