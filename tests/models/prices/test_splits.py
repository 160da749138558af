import numpy as np
import pandas as pd
import pytest

from termvol.models.prices.splits import Gaps, Splits, StatedSplit

DAY = pd.Timestamp("2021-03-08")  # a Monday


def judged(factor, sd=1.5, splits=None, is_intraday=True, **flags):
    """The return and the reasons that come of a price's move by `factor`, and 0.8% besides."""
    since, dates = (pd.DatetimeIndex([day]).to_numpy() for day in ("2021-03-05", DAY))
    returns = np.array([0.8 + 100 * np.log(factor)])
    gaps = Gaps(np.array(["A"]), since, dates, returns, np.array([sd]), is_intraday, **flags)
    moves = (splits or Splits()).take_out(gaps)
    return moves.returns.item(), [finding.reason for finding in moves.findings()]


def stating(ratio, day=DAY, symbol="A"):
    return Splits("known", (StatedSplit(symbol, pd.Timestamp(day), ratio),))


@pytest.mark.parametrize("ratio", [1.5, 2, 3, 10, 20, 1 / 2, 1 / 10])
def test_a_split_leaves_only_the_nights_own_move(ratio):
    assert judged(1 / ratio) == (pytest.approx(0.8), ["inferred_split"])


@pytest.mark.parametrize(
    ("factor", "how"),
    [
        (0.5, {"sd": 15}),
        (0.25, {"sd": 25}),
        (0.58, {}),
        (0.5, {"follows_halt": True}),
        (1.5, {}),
        (2 / 3, {"is_intraday": False}),
        (2, {"is_intraday": False, "sd": 6}),
        (0.5, {"is_adjusted": True}),
        (0.25, {"splits": Splits("known")}),
        (0.01, {"splits": Splits("none")}),
        (0.5, {"splits": stating(2, symbol="B")}),
        (0.5, {"splits": stating(2, day="2021-02-26")}),
    ],
)
def test_a_large_move_on_thin_evidence_is_kept_and_pointed_out(factor, how):
    assert judged(factor, **how) == (pytest.approx(0.8 + 100 * np.log(factor)), ["large_move"])


@pytest.mark.parametrize("day", [DAY, "2021-03-06"])
@pytest.mark.parametrize("ratio", [4 / 3, 5 / 4, 1 / 18, 1.02])
def test_a_stated_split_is_taken_out_whatever_its_ratio(ratio, day):
    assert judged(1 / ratio, splits=stating(ratio, day)) == (pytest.approx(0.8), ["stated_split"])


def test_a_stated_split_is_not_taken_out_of_prices_that_are_adjusted_for_it():
    assert judged(1, splits=stating(4)) == (0.8, ["split_not_seen"])
    assert judged(1, splits=stating(5 / 4), is_adjusted=True) == (0.8, [])


@pytest.mark.parametrize("how", [{}, {"is_adjusted": True}, {"splits": Splits("known")}])
def test_a_move_too_large_to_be_real_that_fits_no_ratio_is_left_out(how):
    returns, reasons = judged(18, **how)
    assert np.isnan(returns)
    assert reasons == ["impossible_move"]


def test_a_stated_ratio_of_one_vouches_for_any_move():
    assert judged(18, splits=stating(1)) == (pytest.approx(0.8 + 100 * np.log(18)), [])


@pytest.mark.parametrize("ratio", [5 / 4, 2, 10, 1 / 10])
def test_a_ratio_that_is_written_upside_down_does_not_double_the_jump(ratio):
    found = judged(1 / ratio, splits=stating(1 / ratio))
    assert found == (pytest.approx(0.8), ["stated_split", "inverted_split"])


@pytest.mark.parametrize("day", ["2021-03-05", "2021-03-09"])
@pytest.mark.parametrize("ratio", [3 / 2, 4, 1 / 18])
def test_a_split_that_is_dated_a_day_off_is_taken_out_where_it_shows(ratio, day):
    found = judged(1 / ratio, splits=stating(ratio, day).until(DAY))
    assert found == (pytest.approx(0.8), ["stated_split", "misdated_split"])


def test_a_misdated_split_is_not_taken_out_of_a_lively_day_as_well():
    assert judged(1.1, splits=stating(4)) == (pytest.approx(10.33, abs=0.01), ["split_not_seen"])


def test_a_small_split_that_makes_a_jump_is_doubted():
    assert judged(1, splits=stating(1.1))[1] == ["stated_split", "doubtful_split"]
