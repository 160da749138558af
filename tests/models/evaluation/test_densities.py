import numpy as np
import pytest
from scipy import stats

from termvol.models.contract import QUANTILE_LEVELS
from termvol.models.evaluation.densities import density_scores, uniformity_tests


def test_a_normal_forecast_gets_its_closed_forms():
    actual, forecast = np.array([-9.0, -1.0, 0.9, 1.0, 3.0, 12.0]), stats.norm(1, 2)
    scores = density_scores(forecast.ppf(QUANTILE_LEVELS), actual)
    z = (actual - 1) / 2
    crps = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert scores.crps == pytest.approx(crps)
    assert scores.log_score == pytest.approx(forecast.logpdf(actual))
    assert scores.pit == pytest.approx(forecast.cdf(actual))


def test_a_skewed_forecast_is_followed_closely():
    forecast, actual = stats.gamma(8), np.array([4.5, 7.0, 12.0])
    draws = forecast.ppf((np.arange(2000) + 0.5) / 2000)
    crps = np.abs(draws[:, None] - actual).mean(0) - np.abs(draws[:, None] - draws).mean() / 2
    scores = density_scores(forecast.ppf(QUANTILE_LEVELS), actual)
    assert scores.crps == pytest.approx(crps, rel=0.06)
    assert scores.pit == pytest.approx(forecast.cdf(actual), abs=0.02)


def test_crps_of_a_point_is_the_absolute_error():
    scores = density_scores(np.full(6, 2.0), np.array([0.5, 2.0, 3.0]))
    assert scores.crps == pytest.approx([1.5, 0, 1], abs=1e-5)


def test_uniformity_agrees_with_scipy_and_rejects_overconfidence():
    z = np.random.default_rng(0).normal(size=200)
    pit = stats.norm.cdf(np.column_stack([z, 3 * z]))
    right, narrow = uniformity_tests(pit, horizon=1)
    assert right.p_value == pytest.approx(stats.kstest(pit[:, 0], "uniform").pvalue, abs=0.01)
    assert narrow.rejected
    assert "too few" in uniformity_tests(pit[:30], horizon=12)[0].message


def test_the_far_tail_is_a_density_and_no_surprise_costs_billions():
    z = np.geomspace(10, 30, 20_000)
    density = np.exp(density_scores(stats.norm.ppf(QUANTILE_LEVELS), z).log_score)
    assert np.trapezoid(density, z) / stats.norm.sf(10) == pytest.approx(1, abs=0.02)
    near, far = density_scores(np.zeros(6), np.array([0.1, 3.0])).log_score
    assert -2000 < far < near < -100
