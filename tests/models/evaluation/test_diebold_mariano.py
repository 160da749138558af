import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from models.evaluation.diebold_mariano import diebold_mariano

LOSS, BENCHMARK = np.random.default_rng(0).chisquare(3, size=(2, 80))


def test_at_one_step_it_is_the_paired_t_test():
    verdict, expected = diebold_mariano(LOSS, BENCHMARK, 1), stats.ttest_rel(LOSS, BENCHMARK)
    assert (verdict.statistic, verdict.p_value) == pytest.approx(tuple(expected))


def test_at_longer_horizons_it_is_the_corrected_hac_statistic():
    fit = sm.OLS(LOSS - BENCHMARK, np.ones(80)).fit(
        cov_type="HAC", cov_kwds={"maxlags": 3, "kernel": "uniform", "use_correction": False}
    )
    expected = fit.tvalues[0] * np.sqrt((80 + 1 - 8 + 12 / 80) / 80)
    assert diebold_mariano(LOSS, BENCHMARK, 4).statistic == pytest.approx(expected)


def test_a_negative_variance_gets_bartlett_weights():
    verdict = diebold_mariano(np.tile([3.0, 0.0], 20), np.ones(40), 2)
    assert "Bartlett" in verdict.message
    assert verdict.statistic > 0


def test_identical_forecasts_are_no_difference():
    assert diebold_mariano(LOSS, LOSS, 3).p_value == 1


def test_a_horizon_beyond_the_sample_gets_no_test():
    verdict = diebold_mariano(LOSS[:10], BENCHMARK[:10], 12)
    assert verdict.rejected is None
    assert "too few" in verdict.message
