import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.diagnostic import acorr_breusch_godfrey

from termvol.models.evaluation.efficiency import robust_regression
from termvol.models.statistics.serial_correlation import serial_correlation


@pytest.fixture
def sample():
    x, noise = np.random.default_rng(0).standard_normal((2, 500))
    return 0.1 + 0.9 * x + np.convolve(noise, [1, 0.2], "same"), x


def test_mincer_zarnowitz_agrees_with_statsmodels(sample):
    y, x = sample
    theirs = sm.OLS(y, sm.add_constant(x)).fit(cov_type="HAC", cov_kwds={"maxlags": 8})
    ours = robust_regression(y, x, horizon=5)
    np.testing.assert_allclose([*ours.std_errors, ours.r_squared], [*theirs.bse, theirs.rsquared])
    wald = theirs.wald_test((np.eye(2), [0, 1]), scalar=True)
    assert ours.wald([0, 1], [0, 1]).p_value == pytest.approx(wald.pvalue)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_serial_correlation_agrees_with_statsmodels(sample):
    y, x = sample
    fit = sm.OLS(y, sm.add_constant(x)).fit()
    ours = serial_correlation(fit.resid, sm.add_constant(x).T, 5)
    assert (ours.statistic, ours.p_value) == pytest.approx(acorr_breusch_godfrey(fit, 5)[2:4])


def test_twin_forecasts_and_short_samples_are_refused(sample):
    y, x = sample
    with pytest.raises(ValueError, match="combination"):
        robust_regression(y, x, x)
    with pytest.raises(ValueError, match="too few"):
        robust_regression(y[:50], x[:50], horizon=20)
