import numpy as np
import pytest
from scipy.optimize import brentq

from termvol.models.portfolio import performance as worth


def means(returns):
    return worth.moments(np.asarray(returns, dtype=float)).mean(axis=0)


def test_the_fee_of_a_worked_example():
    # Against +-1%, a sure 0 is worth D a day, with D / 2 + D^2 / 4 = 0.0001 / 4 at gamma = 1.
    fee = worth.performance_fee(means([0, 0]), means([1, -1]), 1, 252)
    assert fee == pytest.approx(252 * 1e4 * (np.sqrt(1.0001) - 1))
    assert worth.performance_fee(means([1.01, -0.99]), means([1, -1]), 10, 252) == pytest.approx(
        252
    )


@pytest.mark.parametrize(("gamma", "published"), [(1, 154.5), (10, 399.1)])
def test_the_fee_follows_from_the_means_and_volatilities_of_table_4_3(gamma, published):
    def daily(mean, volatility):
        return mean / 252 + volatility / np.sqrt(252) * np.array([1, -1])

    fee = worth.performance_fee(means(daily(10.12, 12.87)), means(daily(8.84, 14.83)), gamma, 252)
    assert fee == pytest.approx(published, rel=0.01)  # the table's inputs have two decimals


@pytest.mark.parametrize("gamma", [1, 10])
def test_fees_and_break_even_costs_equalise_utility(gamma):
    random = np.random.default_rng(0)
    base, turnover = random.normal(0.03, 1, 500), random.uniform(0, 0.2, (2, 500))
    returns, turnover[0] = 0.8 * base + 0.02, 2 * turnover[0]

    def utility(percent):
        wealth = 1 + percent / 100
        return np.sum(wealth - gamma / (2 * (1 + gamma)) * wealth**2)

    daily_fee = brentq(lambda fee: utility(returns - fee) - utility(base), -1, 1, xtol=1e-14)
    fee = worth.performance_fee(means(returns), means(base), gamma, 252)
    assert fee == pytest.approx(100 * 252 * daily_fee)
    cost = worth.break_even_cost(returns, turnover[0], base, turnover[1], gamma, 252)
    net = [r - cost / 252 * traded for r, traded in zip((returns, base), turnover, strict=True)]
    assert utility(net[0]) == pytest.approx(utility(net[1]), abs=1e-9)
    assert np.isnan(worth.break_even_cost(returns, turnover[1], base, turnover[0], gamma, 252))
