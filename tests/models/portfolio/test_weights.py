import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from termvol.models.portfolio.book import Book
from termvol.models.portfolio.forecast import cholesky
from termvol.models.portfolio.weights import against_last, least_variance

RANDOM = np.random.default_rng(0)
RETURNS = RANDOM.standard_normal((40, 6)) + RANDOM.standard_normal((40, 1)) * np.arange(6)
SIGMA, MU = np.cov(RETURNS.T), np.array([0.01, 0.03, 0.02, 0.08, 0.05, 0.06])
FACTOR = np.linalg.cholesky(SIGMA)


def test_two_assets_get_the_textbook_weights():
    weights, _ = least_variance(np.linalg.cholesky(np.array([[4.0, 1.0], [1.0, 9.0]])))
    assert weights == pytest.approx([8 / 11, 3 / 11])


def test_the_target_portfolio_is_the_chapters_mix_of_two():
    least, sharpe = (w / w.sum() for w in np.linalg.solve(SIGMA, np.array([np.ones(6), MU]).T).T)
    share = (0.04 - least @ MU) / (sharpe @ MU - least @ MU)
    weights, reached = least_variance(FACTOR, MU - 0.04)
    assert reached
    np.testing.assert_allclose(weights, (1 - share) * least + share * sharpe)


@pytest.mark.parametrize("target", [None, 0.04])
def test_long_only_weights_agree_with_a_general_optimiser(target):
    constraints = [{"type": "eq", "fun": lambda w: w.sum() - 1}]
    constraints += [{"type": "eq", "fun": lambda w: w @ MU - target}] * (target is not None)
    theirs = minimize(
        lambda w: w @ SIGMA @ w,
        np.full(6, 1 / 6),
        bounds=[(0, 1)] * 6,
        constraints=constraints,
        tol=1e-14,
    )
    weights, _ = least_variance(FACTOR, target and MU - target, long_only=True)
    assert (weights == 0).any()
    np.testing.assert_allclose(weights, theirs.x, atol=1e-6)


def test_a_target_out_of_reach_is_flagged_and_the_nearest_stands_in():
    weights, reached = least_variance(FACTOR, MU - 0.5, long_only=True)
    assert not reached
    np.testing.assert_allclose(weights, MU.max() == MU, atol=1e-6)
    weights, reached = least_variance(FACTOR, np.full(6, -0.04))
    assert not reached
    np.testing.assert_allclose(weights, least_variance(FACTOR)[0])


def test_active_covariance_is_that_of_returns_less_the_benchmarks():
    np.testing.assert_allclose(against_last(SIGMA), np.cov((RETURNS[:, :-1] - RETURNS[:, -1:]).T))


def test_twin_funds_share_one_funds_weight_and_a_sound_matrix_is_untouched():
    twin = RETURNS[:, :1] + 1e-4 * RANDOM.standard_normal((40, 1))
    factor, regularised = cholesky(np.cov(np.hstack([twin, RETURNS]).T))
    assert regularised
    weights, alone = least_variance(factor)[0], least_variance(FACTOR)[0]
    np.testing.assert_allclose(weights, [alone[0] / 2, alone[0] / 2, *alone[1:]], atol=0.02)
    factor, regularised = cholesky(SIGMA.copy())
    assert not regularised
    np.testing.assert_allclose(factor, FACTOR)


def test_overlapping_holdings_average_portfolios_that_drift_with_prices():
    book, none_stuck = Book.empty(1, (1, 2)).widened(2), np.zeros(2, bool)
    first, second = np.array([[0.5, 0.5]]), np.array([[0.25, 0.75]])
    held = book.weights(first, none_stuck)
    assert np.isnan(book.turnover(held)).all()
    book = book.after_day(first, held, np.array([50.0, -50.0]))
    held = book.weights(second, none_stuck)
    np.testing.assert_allclose(held[0], [[0.25, 0.75], [0.5, 0.5]])  # the first is now 3 to 1
    np.testing.assert_allclose(book.turnover(held)[0], [1, 0.5])
    held = book.after_day(second, held, np.zeros(2)).weights(np.array([[1.0, 0.0]]), none_stuck)
    np.testing.assert_allclose(held[0, 1], [0.625, 0.375])


@pytest.mark.parametrize("long_only", [False, True])
@pytest.mark.parametrize("target", [None, 0.04])
def test_capped_weights_agree_with_a_general_optimiser(target, long_only):
    constraints = [{"type": "eq", "fun": lambda w: w.sum() - 1}]
    constraints += [{"type": "eq", "fun": lambda w: w @ MU - target}] * (target is not None)
    bounds = [(0 if long_only else -0.3, 0.3)] * 6
    theirs = minimize(
        lambda w: w @ SIGMA @ w,
        np.full(6, 1 / 6),
        bounds=bounds,
        constraints=constraints,
        tol=1e-14,
    )
    weights, reached = least_variance(FACTOR, target and MU - target, long_only, cap=0.3)
    assert reached
    assert weights.max() == pytest.approx(0.3)
    np.testing.assert_allclose(weights, theirs.x, atol=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_a_target_that_the_cap_rules_out_gives_the_nearest_return(seed):
    random = np.random.default_rng(seed)
    n = random.integers(4, 100)
    returns = random.normal(size=(20, n)) + random.normal(size=(20, 1))
    means, cap, long_only = returns.mean(axis=0), random.uniform(1.05, 3) / n, seed % 2 == 0
    weights, reached = least_variance(cholesky(returns.T @ returns)[0], means - 50, long_only, cap)
    best = linprog(-means, A_eq=[np.ones(n)], b_eq=[1], bounds=(0 if long_only else -cap, cap))
    assert not reached
    assert (weights.sum(), weights @ means) == pytest.approx((1, -best.fun), abs=1e-6)


@pytest.mark.parametrize("fault", [None, "infeasible", "not least"])
def test_an_inexact_answer_of_the_solver_is_checked(monkeypatch, fault):
    import daqp

    factor, excess = np.diag([1.0, 2, 3, 4, 5]), np.array([-1.0, 1, -1, 1, 0.5])
    exact, solve = least_variance(factor, excess, cap=0.35)[0], daqp.solve
    errors = {None: 0, "infeasible": [0.01, 0, 0, 0, 0], "not least": [-0.05, 0, 0.05, 0, 0]}

    def inexactly(*problem, **settings):
        weights, value, _, details = solve(*problem, **settings)
        return weights + errors[fault], value, 4, details

    monkeypatch.setattr(daqp, "solve", inexactly)
    if fault:
        with pytest.raises(ValueError, match="status is 4"):
            least_variance(factor, excess, cap=0.35)
    else:
        np.testing.assert_allclose(least_variance(factor, excess, cap=0.35)[0], exact)
