import numpy as np
import pytest
from scipy.special import kolmogi, kolmogorov
from statsmodels.stats.sandwich_covariance import S_hac_simple

from termvol.models.variance_breaks.cusum import SCALINGS, cusum_of_squares, variance_of_squares
from termvol.models.variance_breaks.response_surface import LEVELS, critical_values, p_value
from termvol.models.variance_breaks.search import (
    Segments,
    icss_breaks,
    masked_breaks,
    sequential_breaks,
)
from tests.variance_processes import garch


def test_the_sigma_scaling_is_inclan_and_tiaos_statistic():
    y = np.random.default_rng(0).standard_normal(400)
    shares = np.abs(np.cumsum(y**2) / np.sum(y**2) - np.arange(1, 401) / 400)
    assert cusum_of_squares(y, "sigma") == pytest.approx(
        (np.sqrt(200) * shares.max(), shares.argmax() + 1)
    )


def test_the_long_run_variance_agrees_with_statsmodels():
    y = garch(np.random.default_rng(1), 1, 2000, 0.2, 0.7)[0]
    x = y**2 - np.mean(y**2)
    rho = x[1:] @ x[:-1] / (x @ x)
    lags = int(1.1447 * (4 * rho**2 / ((1 - rho) ** 2 * (1 + rho) ** 2) * len(y)) ** (1 / 3))
    assert variance_of_squares(y, "gamma") == pytest.approx(S_hac_simple(x, lags).item() / len(y))


@pytest.mark.parametrize("scaling", SCALINGS)
def test_critical_values_tend_to_those_of_the_brownian_bridge(scaling):
    np.testing.assert_allclose(critical_values(scaling, 10**8), kolmogi(LEVELS), rtol=0.02)
    assert p_value(1.3, scaling, 10**8) == pytest.approx(kolmogorov(1.3), rel=0.05)


@pytest.mark.parametrize(("n", "margin"), [(70, 0), (350, 126)])
@pytest.mark.parametrize("scaling", SCALINGS)
def test_critical_values_give_the_right_size_in_short_samples(scaling, n, margin):
    series = np.random.default_rng(n).standard_normal((3000, n))
    statistics = np.array([cusum_of_squares(y, scaling, margin)[0] for y in series])
    size = np.mean(statistics > critical_values(scaling, n, margin)[LEVELS == 0.05])
    assert size == pytest.approx(0.05, abs=0.012)  # three standard errors


def test_under_garch_only_the_standardised_test_keeps_its_size():
    series = garch(np.random.default_rng(2), 300, 1000, 0.1, 0.8)

    def size(standardize, scaling):
        return np.mean(
            [Segments(y, standardize).test(0, 1000, scaling).p_value < 0.05 for y in series]
        )

    assert size(False, "sigma") == pytest.approx(0.614, abs=0.085)  # Table 2.1
    assert size(False, "gamma") == pytest.approx(0.324, abs=0.08)
    assert 0.005 < size(True, "gamma") < 0.07


def test_planted_breaks_are_found_in_garch_returns():
    series = garch(np.random.default_rng(3), 20, 6000, 0.1, 0.8, levels=(1, 0.5, 1.5))
    found = [sequential_breaks(Segments(y, True), "gamma", 0.05, 126, 10) for y in series]
    right = [[b.position for b in breaks] for breaks in found if len(breaks) == 2]
    assert len(right) >= 15
    np.testing.assert_allclose(np.median(right, axis=0), [2000, 4000], atol=60)


def test_icss_finds_planted_breaks_in_independent_returns():
    y = np.random.default_rng(4).standard_normal(900) * np.repeat(
        [1, 3, 1, 2], [200, 100, 300, 300]
    )
    found, settled = icss_breaks(y)
    assert settled
    np.testing.assert_allclose([b.position for b in found], [200, 300, 600], atol=10)


def test_the_search_keeps_to_its_limits():
    y = np.random.default_rng(5).standard_normal(2000) * np.tile(np.repeat([1, 4], 200), 5)
    segments = Segments(y, standardize=False)
    assert len(sequential_breaks(segments, "sigma", 0.05, 50, 20)) == 9
    assert len(sequential_breaks(segments, "sigma", 0.05, 50, 3)) == 3
    assert sequential_breaks(segments, "sigma", 0.05, 1001, 3) == []


def test_persistence_alone_is_not_taken_for_a_masked_break():
    series = garch(np.random.default_rng(6), 40, 2000, 0.08, 0.9, kind="t5")
    raw = [sequential_breaks(Segments(y, False), "gamma", 0.05, 126, 10) for y in series]
    assert sum(map(bool, raw)) > 20
    assert sum(bool(masked_breaks(y, [], b)) for y, b in zip(series, raw, strict=True)) <= 1
