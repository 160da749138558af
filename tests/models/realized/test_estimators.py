"""Each measure has the bias that theory gives it, on days whose variance is 1."""

import numpy as np
import pytest

from termvol.models.realized.measures import Sampling
from termvol.models.realized.signature import SIGNATURE_MINUTES, signature, signature_means
from tests.simulated_bars import grid_of

DAYS, N = 1500, 390
NOISE = 0.03**2  # the variance of the error in a percent log price
JUMP = 1.0


@pytest.fixture(scope="module")
def clean():
    steps = np.random.default_rng(1).standard_normal((1, DAYS, N)) / np.sqrt(N)
    return np.concatenate([np.zeros((1, DAYS, 1)), steps.cumsum(axis=2)], axis=2)


@pytest.fixture(scope="module")
def noisy(clean):
    return clean + np.sqrt(NOISE) * np.random.default_rng(2).standard_normal(clean.shape)


@pytest.fixture(scope="module")
def jumpy(clean):
    return clean - JUMP * (np.arange(N + 1) > 200)


def assert_mean(values, expected, slack=0.0):
    """Within four standard errors, and any term that the theory leaves out."""
    values = values[~np.isnan(values)]
    assert len(values) > 0.98 * DAYS
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values)) + slack


@pytest.mark.parametrize("minutes", [1, 5, 30])
@pytest.mark.parametrize("measure", ["rv", "bipower", "medrv", "kernel", "subsampled"])
def test_measures_are_unbiased_without_noise_or_jumps(clean, measure, minutes):
    assert_mean(Sampling(grid_of(clean), minutes).measure(measure), 1)


def test_quarticity_is_the_square_of_a_constant_variance(clean):
    assert_mean(Sampling(grid_of(clean), 5).measure("quarticity"), 1)


@pytest.mark.parametrize("minutes", [1, 5, 15])
@pytest.mark.parametrize("measure", ["rv", "subsampled"])
def test_noise_adds_twice_its_variance_for_each_return(noisy, measure, minutes):
    assert_mean(Sampling(grid_of(noisy), minutes).measure(measure), 1 + 2 * NOISE * N / minutes)


def test_two_scales_remove_the_bias_of_noise(noisy):
    assert_mean(Sampling(grid_of(noisy), 5).measure("two_scale"), 1)


def test_the_kernel_keeps_only_the_noise_that_its_first_weight_leaves(noisy):
    x = 1 / 12  # the bandwidth comes to 11 at this noise
    left = 2 * NOISE * (N - (N - 1) * (1 - 6 * x**2 + 6 * x**3))
    assert left < 0.05 * (2 * NOISE * N)
    assert_mean(Sampling(grid_of(noisy), 1).measure("kernel"), 1 + left)


def test_the_kernel_is_not_negative_under_pure_bounce():
    bounce = 0.05 * (np.arange(N + 1) % 2)[None, None, :]
    assert Sampling(grid_of(bounce), 1).measure("kernel")[0] >= 0


def test_subsampling_lowers_the_variance_of_the_estimate(clean):
    sampling = Sampling(grid_of(clean), 15)
    ratio = sampling.measure("subsampled").var() / sampling.measure("rv").var()
    assert ratio == pytest.approx(2 / 3, abs=0.08)


def test_a_jump_is_in_rv_and_its_semivariance_but_hardly_in_the_robust_measures(jumpy):
    sampling = Sampling(grid_of(jumpy), 1)
    assert_mean(sampling.measure("rv"), 1 + JUMP**2)
    assert_mean(sampling.measure("semivariance_down"), 0.5 + JUMP**2, slack=1 / N)
    assert_mean(sampling.measure("semivariance_up"), 0.5, slack=1 / N)
    neighbours = 2 * np.pi / 2 * JUMP * np.sqrt(2 / np.pi / N)  # two products hold the jump
    assert_mean(sampling.measure("bipower"), 1 + neighbours, slack=2 / N)
    assert_mean(sampling.measure("medrv"), 1, slack=6 / N)


def test_the_jump_test_has_its_size_and_finds_a_jump(clean, jumpy):
    assert_mean(1.0 * (Sampling(grid_of(clean), 1).measure("jump_p_value") < 0.05), 0.05)
    assert (Sampling(grid_of(jumpy), 1).measure("jump") > 0.5).mean() > 0.99


def test_too_few_returns_give_no_kernel_and_no_test(clean):
    sampling = Sampling(grid_of(clean[:, :5]), 130)
    assert np.isnan([sampling.measure(name) for name in ("kernel", "jump_statistic")]).all()
    assert (sampling.measure("medrv") > 0).all()


def test_missing_bars_lower_coverage_but_not_the_variance(clean):
    traded = np.random.default_rng(3).random((1, DAYS, N)) < 0.5
    traded[..., [0, -1]] = True
    sampling = Sampling(grid_of(clean, traded), 1)
    assert_mean(sampling.measure("rv"), 1)
    assert_mean(sampling.measure("coverage"), 0.5 + 1 / N)


def test_the_signature_falls_towards_the_true_variance(noisy):
    for minutes, rv in signature(grid_of(noisy)).items():
        assert_mean(rv, 1 + 2 * NOISE * N / minutes)


def test_signature_means_are_of_the_wanted_sessions_at_whole_numbers_of_bars():
    prices = np.random.default_rng(4).standard_normal((2, 3, 79)).cumsum(axis=2)
    wanted = np.array([True, False, True, False, False, False])
    means = signature_means(grid_of(prices, bar_minutes=5), wanted)
    assert means.days.tolist() == [[0, 0, 0, 2, 2, 2, 2, 2, 2], [0] * 9]
    expected = np.sum(np.diff(prices[0, [0, 2], ::6]) ** 2) / 2
    assert means.mean_rv[0, SIGNATURE_MINUTES.index(30)] == pytest.approx(expected)
