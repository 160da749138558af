"""Dividends and delistings, in their publishers' layouts."""

import numpy as np
import pandas as pd
import pytest

from termvol.models.prices.splits import Splits
from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.inputs.stocks import fields_and_returns


def lines(*rows):
    return "\n".join(rows) + "\n"


def last_values(rows):
    return rows.groupby(["symbol", "field"], observed=True)["value"].last().to_dict()


def returns_of(rows, symbol, units=None):
    return fields_and_returns(symbol, rows[rows["symbol"] == symbol], Splits(), True, units)[1]


def test_crsps_delisting_returns_are_decimals_among_letters_and_codes(store):
    active = (f"{n},2024030{day},,{'A' * (day - 6)},5" for n in range(4, 30) for day in (6, 7))
    dead = ("1,20240306,,,-5", "1,20240307,574,-0.9,", "2,20240306,,,5", "2,20240307,500,-55,")
    rows = store.read("daily", lines("PERMNO,date,DLSTCD,DLRET,PRC", *dead, *active))
    assert rows.loc[rows["field"] == "dlret", "value"].tolist() == [-0.9]
    assert 'the delisting returns of "2" are CRSP\'s codes' in store.warnings
    assert [returns_of(rows, s).delistings.tolist() for s in "124"] == [[-90], [0], []]


def test_crsps_newer_files_have_the_delisting_in_the_return(store):
    text = lines(
        "PERMNO,DlyCalDt,DlyDelFlg,DlyPrc,DlyRet,DelRet",
        *("1,2024-03-04,N,10,0.01,-0.6", "1,2024-03-05,N,10.1,0.01,-0.6"),
        "1,2024-03-06,Y,4.04,-0.6,-0.6",
    )
    returns = returns_of(store.read("daily", text, units="decimal"), "1")
    assert returns.delistings.tolist() == [-60]
    assert returns.held.iloc[-1] == 0


def test_naming_only_the_payouts_leaves_the_prices_read(store):
    text = lines("date,close,paid,final", "2024-03-04,10,,", "2024-03-05,9.5,0.5,-0.9")
    columns = {"dividend": "paid", "delisting_return": "final"}
    with pytest.raises(UpdateError, match="could be a decimal or a percentage"):
        store.read("daily", text, columns=columns)
    assert last_values(store.read("daily", text, columns=columns, units="decimal")) == {
        ("file", "close"): 9.5,
        ("file", "dividend"): 0.5,
        ("file", "delisting_return"): -90,
    }


def test_each_ticker_of_a_yfinance_download_has_its_own_dividends(store):
    header = ("Price,Close,Close,Dividends,Dividends", "Ticker,A,B,A,B", "Date,,,,")
    rows = store.read("daily", lines(*header, "2024-03-04,10,20,0,0", "2024-03-05,11,21,0,0.5"))
    assert last_values(rows) == {
        ("A", "close"): 11,
        ("A", "dividends"): 0,
        ("B", "close"): 21,
        ("B", "dividends"): 0.5,
    }


def test_alpha_vantages_numbers_are_no_symbols(store):
    text = lines("date,4. close,5. adjusted close", "2024-03-04,10,9", "2024-03-05,11,9.9")
    assert last_values(store.read("daily", text)) == {
        ("file", "close"): 11,
        ("file", "adj_close"): 9.9,
    }


def test_a_column_that_is_named_as_logarithms_is_not_taken_for_simple_returns(store):
    text = lines("date,log_return", "2024-03-04,1", "2024-03-05,-20", "2024-03-06,3")
    assert returns_of(store.read("daily", text), "file").held.tolist() == [1, -20, 3]


def test_impossible_payouts_are_set_aside(store):
    days = (f"2024-03-0{day},10,0," for day in (4, 5, 6))
    store.read(
        "daily", lines("date,close,dividend,delisting_return", *days, "2024-03-07,9,-1,-130")
    )
    assert set(store.table("quarantine")["reason"]) == {
        "a dividend is negative",
        "a delisting loses more than everything",
    }


def last_return(store, columns, usual, last):
    """That of a close which ends in the `last` cells, after 40 calm days of the `usual` ones."""
    days = pd.bdate_range("2024-01-02", periods=41).strftime("%F")
    calm = [f"{day},{100 + n % 2},{usual}" for n, day in enumerate(days[:-1], start=1)]
    rows = store.read("daily", lines(f"date,close,{columns}", *calm, f"{days[-1]},{last}"))
    return 100 * np.expm1(returns_of(rows, "file").held.iloc[-1] / 100)


@pytest.mark.parametrize(
    ("columns", "usual", "last", "expected"),
    [
        ("splitFactor", "1", "80,1.25", 0),
        ("split_coefficient", "1", "25,4", 0),
        ("splitFactor", "1", "50,1", -50),
        ("Dividends,Stock Splits", "0,0", "50,0,0", -50),
        ("Dividends,Stock Splits", "0,0", "101,0,4", 1),
        ("TOT_RETURN_INDEX_GROSS_DVDS", "200", "99,202", 1),
        ("dividend", "0.8", "100,0.8", 0),
    ],
)
def test_a_column_beside_the_close_says_what_its_move_was(store, columns, usual, last, expected):
    assert last_return(store, columns, usual, last) == pytest.approx(expected, abs=1e-9)


def test_a_total_return_of_no_known_kind_is_warned_of(store):
    store.read("daily", lines("date,close,total_return", "2024-03-04,10,1", "2024-03-05,9,2"))
    assert 'no study reads "total_return"' in store.warnings
