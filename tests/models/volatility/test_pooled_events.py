import numpy as np
import pandas as pd

from termvol.models.volatility.pooled_events import event_ratios, pooled_effects

DAYS = pd.bdate_range("2020-01-01", periods=60)


def ratios(usual, by_day):
    variance, dummies = pd.Series(usual, DAYS), pd.DataFrame({"earnings": 0.0}, DAYS)
    variance.iloc[list(by_day)] = list(by_day.values())
    dummies.iloc[list(by_day)] = 1.0
    return event_ratios(variance, dummies)


def test_an_effect_is_the_mean_ratio_so_far_with_one_event_of_no_effect():
    # Day 5 has too little before it, and the last ratio counts as 50.
    effects = pooled_effects([ratios(1.0, {5: 99, 30: 7, 40: 9}), ratios(4.0, {40: 12, 50: 4e4})])
    assert effects.index.tolist() == DAYS[[5, 30, 40, 50]].tolist()
    np.testing.assert_allclose(np.exp(effects["earnings"]), [1, 8 / 2, 20 / 4, 70 / 5])
