import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

from termvol.models.statistics.orders import best_order, less_autoregression


def weak_third_lag(seed):
    shocks = np.random.default_rng(seed).normal(size=(300, 2))
    return lfilter([1], [1, -0.5, 0.15, -0.15], shocks, axis=0)


def test_orders_agree_with_statsmodels_where_the_criteria_disagree_with_each_other():
    found = set()
    for seed in range(6):
        series = weak_third_lag(seed)
        theirs = sm.tsa.VAR(series).select_order(6)
        ours = tuple(best_order(series, range(7), name) for name in ("aic", "bic", "hqc"))
        assert ours == (theirs.aic, theirs.bic, theirs.hqic)
        assert 1 <= best_order(series, range(7), "lwz") <= theirs.bic
        found.add(ours)
    assert any(len(set(orders)) > 1 for orders in found)


def test_what_an_autoregression_leaves_is_statsmodels_residual():
    series = 3 + weak_third_lag(0)[:, 0]
    expected = series.mean() + sm.tsa.AutoReg(series, 2).fit().resid
    assert less_autoregression(series, 2) == pytest.approx(expected)
