from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from termvol.models.portfolio.scoring import StrategyDays, holding_fees, score_strategies
from termvol.models.portfolio.simulation import Trades

N = 1000


@pytest.fixture(scope="module")
def days():
    """Against the base, `calm` has half the volatility, and `hugs` a tenth of the active risk."""
    market, first, second = np.random.default_rng(0).standard_normal((3, N))
    returns = pd.DataFrame(
        {"base": market + first, "calm": 0.1 + 0.7 * second, "hugs": market + 0.1 * second}
    )
    turnover = pd.DataFrame(0.5, returns.index, returns.columns)
    turnover.iloc[0] = np.nan
    return StrategyDays(returns, returns.sub(market, axis=0), turnover, 0 * returns)


def scores(card):
    return pd.DataFrame({score.metric: score.by_strategy for score in card.scores})


def test_the_interval_of_the_mean_is_that_of_the_normal_distribution(days):
    table = scores(score_strategies(days, "base", False, []))
    width = table["annual_return_upper"] - table["annual_return_lower"]
    np.testing.assert_allclose(width, 2 * 1.96 * 252 * days.returns.sem(), rtol=0.2)


def test_the_break_even_cost_leaves_no_return(days):
    cost = scores(score_strategies(days, "base", False, []))["break_even_cost"]["calm"]
    table = scores(score_strategies(days, "base", False, [cost]))
    assert table[f"annual_return_cost_{cost:g}"]["calm"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("tracks_benchmark", "best"), [(False, "calm"), (True, "hugs")])
def test_the_tests_find_the_least_variance_of_what_the_portfolio_aims_at(
    days, tracks_benchmark, best
):
    card = score_strategies(days, "base", tracks_benchmark, [])
    assert [name for name, v in card.least_variance_set.items() if not v.rejected] == [best]
    assert list(card.equal_variance) == ["calm", "hugs"]
    assert card.equal_variance[best].statistic < -5


def test_without_the_base_there_is_no_fee_and_no_test(days):
    card = score_strategies(days, "absent", False, [2.0])
    assert not card.equal_variance and not card.least_variance_set
    assert scores(card).filter(like="fee").empty


def test_short_interest_sums_the_short_positions():
    trades = Trades(np.array([[[1.5, -0.2, -0.3]]]), np.zeros((1, 1)), np.zeros((1, 1)), np.nan)
    assert trades.short_interest.item() == pytest.approx(0.5)


def test_costs_come_off_the_active_return(days):
    table = scores(score_strategies(days, "base", True, [10]))
    net = days.active_returns - 10 / 252 * days.turnover.fillna(0)
    np.testing.assert_allclose(table["active_return_cost_10"], 252 * net.mean())
    ratio = 252**0.5 * net.mean() / net.std()
    np.testing.assert_allclose(table["information_ratio_cost_10"], ratio)


def test_the_fee_to_hold_longer_is_the_cost_that_it_saves(days):
    daily = replace(days, turnover=days.turnover.fillna(0.5))
    weekly = replace(daily, turnover=daily.turnover / 5)
    fees = {fee.metric: fee.by_strategy for fee in holding_fees(weekly, daily, False, [10])}
    np.testing.assert_allclose(fees["holding_fee_1_cost_0"], 0, atol=1e-9)
    np.testing.assert_allclose(fees["holding_fee_10_cost_10"], 100 * 10 * (0.5 - 0.1))
