import numpy as np
import pytest

from termvol.models.portfolio import covariance
from termvol.models.portfolio.market import Market, read_sessions
from tests.simulated_bars import grid_of

DAYS, N = 400, 390
TRUTH = np.array([[1.0, 0.6], [0.6, 1.0]])
NOISE, CHANCE_OF_A_TRADE = 0.02**2, 0.3

ESTIMATORS = {
    "realized": covariance.realized,
    "subsampled": covariance.subsampled,
    "two_scale": lambda path, night, k: covariance.two_scale(path, night, k).matrix,
    "lead_lag": lambda path, night, k: covariance.lead_lag(path, night, k, 1),
}


def sessions(noise=0.0, chance=1.0):
    """Two stocks whose daily covariance is TRUTH, a tenth of it overnight."""
    random = np.random.default_rng(1)
    steps = random.multivariate_normal([0, 0], TRUTH, (DAYS, N + 1)) * np.sqrt(0.9 / N)
    steps[:, 0] *= np.sqrt(N / 9)
    prices = steps.reshape(-1, 2).cumsum(axis=0).T.reshape(2, DAYS, N + 1)
    prices += np.sqrt(noise) * random.standard_normal(prices.shape)
    traded = random.random((2, DAYS, N)) < chance
    traded[..., [0, -1]] = True
    return read_sessions(Market(), grid_of(prices, traded), 1).sessions


@pytest.fixture(scope="module")
def clean():
    return sessions()


@pytest.fixture(scope="module")
def thin():
    return sessions(NOISE, CHANCE_OF_A_TRADE)


def mean(days, estimator, k):
    return np.mean([ESTIMATORS[estimator](day.path, day.night, k) for day in days], axis=0)


@pytest.mark.parametrize("k", [2, 30, 100])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_estimators_are_unbiased_on_clean_prices(clean, estimator, k):
    standard_error = np.sqrt(4 * (k / N + 0.01) / DAYS)
    np.testing.assert_allclose(mean(clean, estimator, k), TRUTH, atol=3 * standard_error)


@pytest.mark.parametrize("k", [1, 5, 30])
def test_the_epps_effect_has_the_size_that_stale_prices_give_it(clean, thin, k):
    # The two last trades before a grid point are this many minutes apart, on average.
    stale = 1 - CHANCE_OF_A_TRADE
    ages = np.random.default_rng(2).geometric(CHANCE_OF_A_TRADE, (2, 2, 200_000)) - 1
    end = np.minimum(ages[0], k)  # of each stock's last trade; k if it had none in the interval
    overlap = k - end.max(axis=0) + ages[1].min(axis=0)
    kept = np.mean(np.where((end < k).all(axis=0), overlap, 0)) / k
    assert kept < 1 - stale / k
    expected = TRUTH[0, 1] * (0.1 + 0.9 * kept)
    assert mean(thin, "realized", k)[0, 1] == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("k", [2, 5, 10])
@pytest.mark.parametrize("estimator", ["two_scale", "lead_lag"])
def test_the_corrections_reduce_the_epps_effect_and_the_bias_of_noise(clean, thin, estimator, k):
    truth = mean(clean, "realized", 1)
    plain, corrected = (mean(thin, name, k) - truth for name in ("realized", estimator))
    assert plain[0, 1] < 0.9 * plain[0, 1] < corrected[0, 1] < 0.02
    assert abs(corrected[0, 0]) < plain[0, 0]


def test_subsampling_follows_the_chapter_grid_by_grid():
    path = np.random.default_rng(3).standard_normal((12, 3)).cumsum(axis=0)
    path, night, matrices = path - path[0], np.array([0.5, -1, 2]), []
    for offset in range(3):
        returns, start = np.diff(path[offset::3], axis=0), night + path[offset]
        matrices.append(
            np.outer(start, start) + returns.T @ returns * (11 - offset) / (3 * len(returns))
        )
    np.testing.assert_allclose(covariance.subsampled(path, night, 3), np.mean(matrices, axis=0))


@pytest.mark.parametrize("k", [2, 13, 100])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_no_matrix_has_a_negative_eigenvalue_with_more_symbols_than_returns(estimator, k):
    path = np.random.default_rng(4).standard_normal((43, 60))  # all noise, on a half day
    path[:, 0] = 0  # a symbol that did not trade
    matrix = ESTIMATORS[estimator](path - path[0], np.zeros(60), k)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-9 * matrix.trace()


def test_a_repair_is_flagged_and_a_sound_matrix_is_left_alone(clean):
    path = np.random.default_rng(5).standard_normal((79, 30)).cumsum(axis=0)
    assert covariance.two_scale(path, np.zeros(30), 13).repaired
    assert not covariance.two_scale(clean[0].path, clean[0].night, 5).repaired


def test_shrinkage_brings_a_noisy_matrix_nearer_the_truth_and_leaves_a_precise_one():
    random = np.random.default_rng(6)
    betas = random.uniform(0.7, 1.3, 30)
    truth = np.outer(betas, betas) + np.eye(30)
    returns = random.multivariate_normal(np.zeros(30), truth, 40)
    sample = returns.T @ returns / 40

    def risk(matrix):
        weights = np.linalg.solve(matrix, np.ones(30))
        return weights @ truth @ weights / weights.sum() ** 2

    noisy, precise = covariance.shrunk(np.array([sample, truth]), np.array([40, 1e9]))
    assert risk(noisy) < 0.6 * risk(sample)
    np.testing.assert_allclose(precise, truth, rtol=1e-6)
