import numpy as np
import pandas as pd
import pytest

from termvol.models.bars.grid import Bars
from termvol.models.bars.screening import screen
from termvol.tasks.calendars import sessions
from tests.simulated_bars import bar_frame

SOUND = bar_frame("2021-03-01", "2021-03-03")  # 78 bars a day
BOTH = ["open", "close"]


def false_rows(frame):
    """The positions of the bars that are found false, by reason."""
    frame = frame.reindex(columns=["symbol", "timestamp", *BOTH, "high", "low"])
    codes, symbols = pd.factorize(frame["symbol"])
    times = pd.DatetimeIndex(frame["timestamp"])
    ends = (times + pd.Timedelta(minutes=1)).as_unit("us").asi8
    bars = Bars(codes.astype(np.int32), ends, *frame[BOTH].to_numpy().T)
    hours = sessions("XNYS", times.min(), times.max())
    screened = screen(
        bars, *frame[["high", "low"]].to_numpy().T, hours, np.full(len(symbols), np.nan)
    )
    return {
        reason: np.flatnonzero(np.isin(ends, false.end)).tolist()
        for reason, false in screened.false.items()
        if len(false.end)
    }


def times(factor, rows, columns=BOTH, frame=SOUND):
    frame = frame.copy()
    frame.loc[frame.index[rows], columns] *= factor
    return frame


@pytest.mark.parametrize("factor", [1.07, 0.9, 100])
@pytest.mark.parametrize("columns", [["close"], BOTH])
@pytest.mark.parametrize("row", [78, 100, 155])  # a session's first bar, a middle one and its last
def test_one_false_bar_is_found_anywhere_in_the_session(factor, columns, row):
    assert false_rows(times(factor, [row], columns)) == {"spike": [row]}


def test_a_false_close_is_found_with_no_opens_to_go_by():
    assert false_rows(times(1.1, [100]).drop(columns="open")) == {"spike": [100]}


@pytest.mark.parametrize("first", [78, 100, 144])
def test_an_hour_on_another_basis_is_set_aside_whole(first):
    hour = list(range(first, first + 12))
    assert false_rows(times(4, hour)) == {"spike": hour}


def test_a_false_open_costs_the_bar_only_its_open():
    assert false_rows(times(0.9, [78], ["open"])) == {"false_open": [78]}


def test_a_change_of_unit_in_mid_session_is_left_to_the_night():
    assert false_rows(times(0.25, slice(150, None))) == {"unconfirmed": list(range(150, 156))}


@pytest.mark.parametrize("first", [78, 100, 155])
@pytest.mark.parametrize("factor", [0.7, 1.2])
def test_a_jump_that_lasts_is_real(factor, first):
    assert false_rows(times(factor, slice(first, None))) == {}


def test_a_gap_that_the_next_night_reverses_is_real():
    assert false_rows(times(0.9, slice(78, 156))) == {}


@pytest.mark.parametrize(
    "name",
    ["spy_5min_2018_2020", "panel_5min_2025_2026", "panel_1min_2018", "spy_1min_stale_2019_2023"],
)
def test_no_real_bar_is_set_aside_in_march_2020_or_after_earnings(shared, name):
    bars = pd.read_parquet(shared / f"data/bars/{name}.parquet")
    key = ["symbol", "timestamp"]
    assert false_rows(bars.drop_duplicates(key).sort_values(key)) == {}
