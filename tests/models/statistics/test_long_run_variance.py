import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.stattools import acovf

from termvol.models.statistics.long_run_variance import (
    long_run_variance,
    newey_west_covariance,
    unweighted_long_run_variance,
)
from termvol.models.statistics.regression import least_squares, with_constant

NOISE = np.random.default_rng(0).standard_normal((2, 400))
MOVING_AVERAGE = np.convolve(NOISE[0], [1, 0.7, 0.4], "same")


@pytest.mark.parametrize("lags", [0, 1, 2, 11])
def test_both_variances_are_the_weighted_sums_of_autocovariances(lags):
    g = acovf(MOVING_AVERAGE, demean=False, nlag=lags)
    bartlett = 1 - np.arange(1, lags + 1) / (lags + 1)
    assert long_run_variance(MOVING_AVERAGE, lags) == pytest.approx(g[0] + 2 * bartlett @ g[1:])
    unweighted = unweighted_long_run_variance(MOVING_AVERAGE, lags)
    assert unweighted == pytest.approx(g[0] + 2 * g[1:].sum())


def test_the_covariance_of_coefficients_agrees_with_statsmodels():
    x = with_constant(NOISE[1])
    y = x @ [1, 2] + MOVING_AVERAGE
    theirs = sm.OLS(y, x).fit(cov_type="HAC", cov_kwds={"maxlags": 5}).cov_params()
    np.testing.assert_allclose(newey_west_covariance(least_squares(y, x), 5), theirs)
