import numpy as np
import pytest
from scipy.stats import mannwhitneyu
from statsmodels.discrete.discrete_model import Probit

from termvol.models.recession.accuracy import area_under_curve
from termvol.models.recession.probit import count_recessions, fit_probit

RANDOM = np.random.default_rng(0)
SLOPE = RANDOM.normal(1.5, 1.2, 400)
OUTCOME = (RANDOM.normal(size=400) < -0.5 - 0.6 * SLOPE).astype(float)


def test_the_probit_agrees_with_statsmodels():
    ours, theirs = fit_probit(SLOPE, OUTCOME), Probit(OUTCOME, np.c_[SLOPE**0, SLOPE]).fit(disp=0)
    np.testing.assert_allclose([ours.alpha, ours.beta], theirs.params, atol=1e-8)
    assert ours.summary.loglik == pytest.approx(theirs.llf)


def test_a_slope_that_divides_the_months_perfectly_has_no_estimate():
    with pytest.raises(ValueError, match="divides recessions"):
        fit_probit(SLOPE, (SLOPE < 0).astype(float))


def test_the_area_under_the_curve_is_mann_and_whitneys():
    odds = -SLOPE.round(1)
    u = mannwhitneyu(odds[OUTCOME == 1], odds[OUTCOME == 0]).statistic
    assert area_under_curve(odds, OUTCOME) == pytest.approx(u / OUTCOME.sum() / (1 - OUTCOME).sum())


def test_a_gap_does_not_split_a_recession():
    assert count_recessions(np.array([1, 0, 1, np.nan, 1, 0])) == 2
