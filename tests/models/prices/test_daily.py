import numpy as np
import pandas as pd
import pytest

from termvol.models.prices.daily import daily_returns, squared_returns
from termvol.models.prices.holes import require_daily
from termvol.models.prices.splits import Splits

DAYS = pd.bdate_range("2021-01-04", periods=120)
RETURNS = pd.Series(np.random.default_rng(0).normal(0, 1, len(DAYS)), DAYS)
CLOSE = 50 * np.exp(RETURNS.cumsum() / 100)


def of(splits="detect", **fields):
    result = daily_returns("A", pd.DataFrame(fields), Splits(splits))
    return result, [(DAYS.get_loc(each.date), each.reason) for each in result.findings]


def times(prices, factor, first, stop=None):
    return prices.mask(DAYS.isin(DAYS[first:stop]), factor * prices)


def test_an_adjusted_close_gives_the_returns_for_as_long_as_there_is_one():
    close = times(times(CLOSE, 0.8, 30), 0.5, 100)
    result, found = of(close=close, adj_close=CLOSE[20:60])
    np.testing.assert_allclose(result.daily[1:], RETURNS[1:])
    assert sorted(found) == [(30, "adjusted_split"), (100, "inferred_split")]


@pytest.mark.parametrize(("factor", "days"), [(1.3, 1), (0.55, 1), (100, 1), (0.01, 3)])
def test_a_spike_is_set_aside_and_the_next_return_spans_it(factor, days):
    result, found = of("none", close=times(CLOSE, factor, 70, 70 + days))
    assert found == [(day, "spike") for day in range(70, 70 + days)]
    assert result.daily[DAYS[70 + days]] == pytest.approx(RETURNS[70 : 71 + days].sum())


def test_a_crash_and_its_rebound_are_no_spike():
    panic = RETURNS.copy()
    panic.iloc[70:77] = [-7.9, 4.8, -5.0, -10.0, 8.9, -12.8, 5.8]  # the S&P 500 from 9 March 2020
    result, found = of(close=50 * np.exp(panic.cumsum() / 100))
    assert found == []
    np.testing.assert_allclose(result.daily[1:], panic[1:])


def test_a_fall_of_half_that_the_days_range_shows_is_no_split():
    close = times(CLOSE, 0.5, 70)
    high, low = np.fmax(close, close.shift()), np.fmin(close, close.shift())
    assert of(close=close, high=high, low=low)[1] == [(70, "large_move")]


def test_a_close_outside_its_range_goes_unless_the_range_is_on_another_basis():
    bounds = {"high": 1.01 * CLOSE, "low": 0.99 * CLOSE}
    assert of(close=times(CLOSE, 1.05, 70, 71), **bounds)[1] == [(70, "outside_range")]
    assert of(close=0.97 * CLOSE, **bounds)[1] == []


@pytest.mark.parametrize(("field", "factor"), [("high", 10), ("high", 1.25), ("low", 0.8)])
def test_a_false_high_or_low_is_kept_out_of_the_range_variance(field, factor):
    fields = {"open": CLOSE, "close": CLOSE, "high": 1.01 * CLOSE, "low": CLOSE}
    result, found = of(**fields | {field: times(fields[field], factor, 70, 71)})
    assert found == [(70, "false_range")]
    assert result.range_variance.max() < 15


def test_range_variance_is_unbiased_for_a_random_walk_with_nights():
    steps = np.random.default_rng(1).normal(0, 1 / np.sqrt(1000), (2000, 1000))
    path = np.exp(steps.cumsum().reshape(steps.shape) / 100)[:, 300:]  # 30% comes overnight
    fields = {"open": path[:, 0], "high": path.max(1), "low": path.min(1), "close": path[:, -1]}
    days = pd.bdate_range("2010-01-04", periods=len(path))
    variance = daily_returns("A", pd.DataFrame(fields, days), Splits()).range_variance
    assert variance.mean() == pytest.approx(1, abs=0.06)


def test_a_close_that_a_vendor_repeats_for_weeks_is_a_hole():
    result, found = of(close=CLOSE.mask(DAYS.isin(DAYS[50:80])).ffill())
    assert found == [*((day, "stale") for day in range(54, 80)), (80, "hole")]
    assert np.isnan(result.daily[DAYS[80]])
    assert result.held[DAYS[80]] == pytest.approx(RETURNS[50:81].sum())


def test_an_unchanged_close_has_a_small_variance_and_not_none():
    assert squared_returns(pd.Series([2.0, -2.0, 0.0, 1.0])).tolist() == pytest.approx(
        [4, 4, 0.01 * 8 / 3, 1]
    )


def test_weekly_rows_are_refused_even_if_daily_ones_follow():
    weekly = pd.date_range(end="2020-12-25", periods=40, freq="W-FRI")
    with pytest.raises(ValueError, match="7 days apart until 2021-01"):
        require_daily(weekly.append(DAYS))
    require_daily(DAYS.delete(slice(30, 90)))


@pytest.mark.parametrize("index", ["BVSP", "MXX", "BSESN"])
def test_no_real_close_of_a_wild_index_is_touched(shared, index):
    prices = pd.read_csv(shared / f"data/daily/{index}.csv", index_col=0, parse_dates=True)
    prices = prices.rename(columns=str.lower)
    for fields in (prices, prices[["close"]]):
        assert daily_returns(index, fields, Splits()).findings == []


@pytest.mark.parametrize("factor", [0.97, 0.25, 10])
def test_two_downloads_that_are_adjusted_differently_join_without_a_jump(factor):
    """The first ends on day 50. The second knows of a dividend or a split on day 90."""
    result, found = of(close=times(CLOSE, factor, 90), adj_close=times(CLOSE, factor, 51))
    np.testing.assert_allclose(result.daily[1:], RETURNS[1:])
    assert [each for each in found if each[0] != 90] == [(51, "rebased")]
