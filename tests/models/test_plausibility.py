import numpy as np
import pandas as pd
import pytest

from termvol.models.plausibility.ranges import Range
from termvol.models.plausibility.variances import VarianceHistory, of_a_day
from termvol.models.plausibility.yields import YieldHistory
from tests.models.yields.simulated import dns_yields, month_ends


def test_a_forecasts_range_follows_the_curve_its_largest_move_and_its_lowest_yield():
    yields = pd.DataFrame({3: [9.0, 9.0, 7.0, -0.5, 0.0], 120: 10.0}, month_ends(5))
    floor, ceiling = YieldHistory(yields).ahead(horizon=1)
    assert floor.tolist() == [6, 6, 3, -1.5, -1.5]
    assert ceiling.tolist() == [13, 13, 14, 25, 25]


def test_a_slip_in_one_quote_widens_no_range_but_a_jump_of_the_whole_curve_does():
    yields = dns_yields(40)
    slipped, jumped = yields.copy(), yields.copy()
    slipped.iloc[30, -1] *= 10
    jumped.iloc[30:] += 12
    assert YieldHistory(slipped).ahead(1).ceiling.max() < yields.max(axis=None) + 3.01
    assert (YieldHistory(jumped).ahead(1).excess(jumped.iloc[:, 0].to_numpy()) == 0).all()


def is_doubted(allowed, values):
    return (allowed.at(np.full(len(values), -1)).excess(np.array(values)) != 0).tolist()


def test_large_moves_at_high_rates_allow_nothing_far_under_zero():
    history = YieldHistory(pd.DataFrame({3: [7.8, 24, 9, 50], 120: [9, 17, 12, 27]}, month_ends(4)))
    assert is_doubted(history.of_a_path(12), [-8, -1.5, -0.5, 90]) == [True, True, False, False]
    assert is_doubted(history.in_the_tails(12), [-8, -3]) == [True, False]
    assert is_doubted(history.of_a_rate(), [-6, -1]) == [True, False]


def test_the_farthest_path_may_go_beyond_any_quantile():
    history = YieldHistory(pd.DataFrame({3: [12, 16, 11], 120: 11}, month_ends(3)))  # as in 1980
    assert is_doubted(history.in_the_tails(12), [37]) == [True]
    assert is_doubted(history.of_a_path(12), [37, 60]) == [False, True]


def test_high_rates_of_long_ago_allow_no_large_premium_today():
    yields = pd.DataFrame({3: [16, 10, 5, 0.1], 120: [14, 14, 6, 1]}, month_ends(4))
    assert is_doubted(YieldHistory(yields[:2]).of_a_premium(), [6]) == [False]
    assert is_doubted(YieldHistory(yields).of_a_premium(), [-3, -7, 7]) == [False, True, True]


def test_a_path_may_go_where_its_given_yields_lead():
    yields, paths = dns_yields(60), [-2.5, 30, -4]
    assert is_doubted(YieldHistory(yields).of_a_path(1), paths) == [True, True, True]
    assert is_doubted(YieldHistory(yields, (-2, 24)).of_a_path(1), paths) == [False, False, True]


def test_a_shadow_rate_leaves_the_quotes_only_near_the_bound():
    yields = pd.DataFrame({3: [15, 5, 0.1], 120: [13, 6, 2]}, month_ends(3))
    above, at_the_bound = (YieldHistory(yields[:n]).of_a_shadow_rate(0.25) for n in (2, 3))
    assert is_doubted(above, [4, -3, 14]) == [False, True, True]
    assert is_doubted(at_the_bound, [-7, -12]) == [False, True]


def yield_ranges(yields):
    history = YieldHistory(yields)
    return [
        *(history.ahead(6), history.in_the_tails(6), history.near_the_quotes()),
        *(history.of_a_rate(), history.of_a_spread(), history.of_a_premium()),
        *(history.of_a_variance(), history.of_a_path(6), history.of_a_breakeven()),
        history.of_a_shadow_rate(4),
    ]


def variance_ranges(days):
    history, variances = VarianceHistory(days[3]), days[3]
    return [
        *(history.ahead, history.in_the_tails(), history.of_a_volatility()),
        *(history.of_a_loss(np.ones(len(days))), of_a_day(variances, 0 * variances)),
    ]


@pytest.mark.parametrize("ranges", [yield_ranges, variance_ranges])
def test_no_range_uses_later_data(ranges):
    past = dns_yields(60).abs()
    with_future = pd.concat([past, 30 * dns_yields(80).abs()[60:]])
    for then, now in zip(ranges(past), ranges(with_future), strict=True):
        np.testing.assert_array_equal(
            np.broadcast_arrays(*then), np.broadcast_arrays(*now.at(np.arange(60)))
        )


def test_a_crash_is_within_range_but_a_forecast_in_another_unit_is_not():
    variances = pd.Series([*np.ones(300), 520.0])  # as on 19 October 1987
    allowed = VarianceHistory(variances).ahead.at(np.array([299, 299, 300, 300]))
    assert (allowed.excess(np.array([1e-4, 252, 520, 5])) != 0).tolist() == [1, 1, 0, 0]


def test_a_figure_or_a_limit_that_is_missing_is_no_excess():
    excess = Range(np.array([0, np.nan, 0, 0]), 1.0).excess(np.array([-2, -2, np.nan, 4]))
    assert excess.tolist() == [-2, 0, 0, 3]


@pytest.mark.parametrize(
    ("maturities", "factors"),
    [([120], 10), ([3, 120], [1, 10]), ([3, 24, 120], 10), ([3, 24, 120], [1, 1, 0.01])],
)
def test_a_curve_with_a_decimal_point_moved_does_not_vouch_for_itself(maturities, factors):
    yields = dns_yields(40)[maturities]
    yields.iloc[-1] *= factors
    allowed = YieldHistory(yields).ahead(1).at(np.array([39]))
    assert allowed.excess(yields.iloc[-1:, -1].to_numpy()) != 0


@pytest.mark.parametrize("last_days", [[1e4], [1e-4] * 30])
def test_variances_in_another_unit_do_not_vouch_for_themselves(last_days):
    variances = pd.Series([*np.random.default_rng(0).gamma(3, 1 / 3, 300), *last_days])
    allowed = VarianceHistory(variances).ahead.at(np.array([len(variances) - 1]))
    assert allowed.excess(np.array([variances[-5:].mean()])) != 0
