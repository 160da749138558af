import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.evaluation.resampling import Bootstrap

LOSS, BENCHMARK = np.random.default_rng(0).chisquare(3, size=(2, 80))
PAPERS = Bootstrap()


def test_it_is_the_t_test_of_a_regression_on_slow_cosines():
    waves = np.cos(np.pi * np.outer(np.arange(80) + 0.5, np.arange(8)) / 80)  # a constant and 7
    slopes = sm.OLS(LOSS - BENCHMARK, waves).fit().params
    t = slopes[0] / np.sqrt(np.mean(slopes[1:] ** 2) / 2)
    verdict = diebold_mariano(LOSS, BENCHMARK, 4)
    assert (verdict.statistic, verdict.p_value) == pytest.approx((t, 2 * stats.t.sf(abs(t), 7)))


def test_at_one_step_the_papers_form_is_the_paired_t_test():
    verdict, expected = (
        diebold_mariano(LOSS, BENCHMARK, 1, PAPERS),
        stats.ttest_rel(LOSS, BENCHMARK),
    )
    assert (verdict.statistic, verdict.p_value) == pytest.approx(tuple(expected))


def test_at_longer_horizons_the_papers_form_is_the_corrected_hac_statistic():
    fit = sm.OLS(LOSS - BENCHMARK, np.ones(80)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 3, "kernel": "uniform", "use_correction": False}
    )
    expected = fit.tvalues[0] * np.sqrt((80 + 1 - 8 + 12 / 80) / 80)
    assert diebold_mariano(LOSS, BENCHMARK, 4, PAPERS).statistic == pytest.approx(expected)


def test_a_negative_variance_gets_bartlett_weights():
    verdict = diebold_mariano(np.tile([3.0, 0.0], 20), np.ones(40), 2, PAPERS)
    assert "Bartlett" in verdict.message
    assert verdict.statistic > 0


def test_identical_forecasts_are_no_difference():
    assert diebold_mariano(LOSS, LOSS, 3).p_value == 1


def test_a_horizon_beyond_the_sample_gets_no_test():
    verdict = diebold_mariano(LOSS[:10], BENCHMARK[:10], 12)
    assert verdict.rejected is None
    assert "too few" in verdict.message
