from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal

from termvol.models.portfolio.absences import Absences
from termvol.models.portfolio.decay import CANDIDATES, most_likely_decay
from termvol.models.portfolio.market import DailyPanel
from termvol.models.portfolio.simulation import Simulation
from termvol.models.portfolio.strategy import Rules
from tests.simulated_bars import grid_of

RULES = Rules(("min_variance",), (1,), bar_minutes=65, burn_in=30, decay=0.95)


def prices_of(steps):
    """From days by (night, then bars) by symbols."""
    return steps.reshape(-1, steps.shape[2]).cumsum(axis=0).T.reshape(-1, *steps.shape[:2])


def run(steps, rules=RULES, estimator="realized", minutes=65, traded=None):
    simulation = Simulation(rules, estimator, (minutes,))
    state, days, _ = simulation.run(simulation.start(), grid_of(prices_of(steps), traded, 65))
    return state, [day for day in days if day.trades]


def weights(days):
    return np.array([day.trades.weights[0, 0] for day in days])


def factor_steps(days, symbols, seed=0):
    shocks = np.random.default_rng(seed).standard_normal((days, 7, 1 + symbols))
    return 0.3 * (shocks[..., :1] + shocks[..., 1:])


@pytest.fixture(scope="module")
def drifting():
    """Steps whose covariance follows the recursion itself, with alpha = 0.05."""
    random, sigma, days = np.random.default_rng(1), np.eye(4) + 1, []
    for _ in range(700):
        days.append(random.multivariate_normal(np.zeros(4), sigma / 7, 7))
        sigma = np.exp(-0.05) * (sigma + 0.05 * days[-1].T @ days[-1])
    return np.array(days)


def forecasts(steps, alpha):
    """Equation 4.14 for each day from the third, which is the first with a night behind it."""
    sigma, path = 0.0, []
    for day in steps[2:]:
        path.append(sigma)
        sigma = np.exp(-alpha) * sigma + alpha * np.exp(-alpha) * day.T @ day
    return path[RULES.burn_in :], steps[2 + RULES.burn_in :].sum(axis=1)


def test_the_estimated_decay_maximises_the_chapters_likelihood(drifting):
    def minus_loglik(alpha):
        pairs = zip(*forecasts(drifting, alpha), strict=True)
        return -sum(multivariate_normal.logpdf(r, cov=sigma) for sigma, r in pairs)

    theirs = minimize_scalar(minus_loglik, bounds=(0.01, 0.2), options={"xatol": 1e-3}).x
    state, _ = run(drifting, replace(RULES, decay="likelihood", training_days=20))
    alpha = -np.log(most_likely_decay(state.strategies[0].scores))
    assert alpha == pytest.approx(theirs, rel=0.05)
    assert alpha == pytest.approx(0.05, abs=0.02)


def test_the_decay_by_performance_is_the_one_whose_portfolio_has_varied_least(drifting):
    def variance(alpha):
        sigmas, returns = forecasts(drifting[:300], alpha)
        unscaled = np.linalg.inv(sigmas).sum(axis=2)
        earned = np.sum(unscaled * 100 * np.expm1(returns / 100), axis=1) / unscaled.sum(axis=1)
        return earned[:-1].var()

    _, days = run(drifting[:300], replace(RULES, decay="performance", training_days=100))
    decays = [value for day in days for _, name, value in day.figures if name == "decay"]
    assert decays[:100] == pytest.approx([0.97] * 100)
    assert decays[-1] == pytest.approx(np.exp(-min(CANDIDATES, key=variance)))


@pytest.mark.parametrize("decay", [0.95, "likelihood", "performance"])
@pytest.mark.parametrize(
    "estimator", ["realized", "subsampled", "two_scale", "lead_lag", "shrinkage"]
)
def test_a_days_weights_ignore_that_day_and_all_after_it(estimator, decay):
    portfolios, targets = ("min_variance", "target_active_return"), {"target_active_return": 0.01}
    rules = replace(
        RULES,
        decay=decay,
        training_days=5,
        portfolios=portfolios,
        targets=targets,
        benchmark="S000",
    )
    steps = factor_steps(50, 5)
    changed = np.concatenate([steps[:45], 3 * factor_steps(5, 5, seed=1)])
    before, after = (
        np.array([day.trades.weights for day in run(sample, rules, estimator, 130)[1]])
        for sample in (steps, changed)
    )
    np.testing.assert_array_equal(before[:-4], after[:-4])
    assert not np.allclose(before[-4], after[-4])


@pytest.mark.parametrize("decay", [0.95, "likelihood", "performance"])
def test_a_stored_state_carries_on_as_if_never_stopped_and_is_left_unchanged(decay, tmp_path):
    moves = pd.DataFrame(factor_steps(80, 4).sum(axis=1), pd.bdate_range("2021-01-04", periods=80))
    moves.columns = list("ABCD")
    moves.iloc[48:53, 0] = np.nan
    early, late = DailyPanel(moves.iloc[:50, :3]), DailyPanel(moves.iloc[50:])  # D starts late
    rules = replace(RULES, decay=decay, burn_in=10, training_days=5, holding_days=(1, 5))
    simulation = Simulation(rules, "shrinkage", (390,), equal_weight=True)
    state, _, _ = simulation.run(simulation.start(), early)
    np.savez(tmp_path / "state.npz", allow_pickle=False, **state.to_arrays())
    with np.load(tmp_path / "state.npz") as stored:
        restored = simulation.start().with_arrays(stored)
    for array in state.to_arrays().values():
        array.setflags(write=False)

    for prices in (late, DailyPanel(late.moves[["A", "B", "C"]])):
        direct, resumed = (simulation.run(start, prices)[0] for start in (state, restored))
        np.testing.assert_equal(resumed.to_arrays(), direct.to_arrays())
    np.testing.assert_equal(restored.to_arrays(), state.to_arrays())


def test_a_symbol_is_held_only_after_its_burn_in_and_is_stuck_once_it_ends():
    traded = np.ones((6, 200, 6), dtype=bool)
    traded[0, :100] = traded[1, 150:] = False
    _, days = run(factor_steps(200, 6), replace(RULES, decay=0.99), traded=traded)
    held = weights(days)
    assert np.flatnonzero(held[:, 0])[0] + 32 == 100 + 1 + RULES.burn_in
    wealth = np.cumprod([1, *(1 + day.trades.returns[0, 0] / 100 for day in days[:-1])])
    value = held[:, 1] * wealth
    np.testing.assert_allclose(value[150 - 32 :], value[150 - 32])
    assert value[149 - 32] != pytest.approx(value[150 - 32])
    assert held[:, 0].max() < 0.45  # its zero start would otherwise give it about 0.8
    np.testing.assert_allclose(held.sum(axis=1), 1)


def test_a_missing_days_return_is_earned_on_the_next_and_a_split_is_not():
    steps, traded = factor_steps(60, 3), np.ones((3, 60, 6), dtype=bool)
    traded[0, 50] = False
    with_split = steps.copy()
    with_split[55, 0, 1] -= 100 * np.log(5)
    returns = np.array([day.session.log_returns for day in run(with_split, traded=traded)[1]])
    expected = steps.sum(axis=1)
    expected[50:52, 0] = 0, expected[50:52, 0].sum()
    np.testing.assert_allclose(returns, expected[32:], atol=1e-9)


def test_more_symbols_than_returns_give_the_flagged_weights_of_a_ridge():
    steps = factor_steps(40, 120)
    _, days = run(steps, minutes=390)
    assert all(any(name == "regularised" for _, name, _ in day.figures) for day in days)
    sigma = forecasts(steps.sum(axis=1, keepdims=True), -np.log(0.95))[0][-1]
    expected = np.linalg.solve(sigma + 0.001 * np.diag(sigma.diagonal()), np.ones(120))
    np.testing.assert_allclose(weights(days)[-1], expected / expected.sum(), atol=1e-8)


def test_a_late_starter_among_identical_stocks_gets_about_an_equal_weight():
    traded = np.ones((10, 125, 6), dtype=bool)
    traded[0, :90] = False
    rules = replace(RULES, decay=0.99)
    late = [
        weights(run(factor_steps(125, 10, seed), rules, traded=traded)[1])[-1, 0]
        for seed in range(10)
    ]
    assert np.mean(late) == pytest.approx(0.1, abs=0.05)


def test_missing_days_are_filled_with_returns_that_follow_the_market():
    random = np.random.default_rng(0)
    returns = random.normal(size=(30, 1)) + random.normal(size=(30, 4))
    traded = random.random((30, 4)) > 0.2
    traded[:, :1], traded[:12, 3] = True, False
    returns *= traded
    absences, alpha = Absences.empty(1), np.array([0.05])
    for day, (r, has) in enumerate(zip(returns, traded, strict=True)):
        n = 3 if day < 10 else 4  # the last symbol is not even known at first
        absences = absences.widened(n).updated(np.outer(r[:n], r[:n]), has[:n], alpha)

    w = (alpha * np.exp(-alpha * np.arange(30, 0, -1)))[:, None]
    count = traded.sum(axis=1, keepdims=True)
    others = traded * (returns.sum(axis=1, keepdims=True) - returns) / np.maximum(count - 1, 1)
    beta = (w * returns * others).sum(axis=0) / (w * others**2).sum(axis=0)
    noise = (w * (returns - beta * others) ** 2).sum(axis=0) / (w * traded).sum(axis=0)
    filled = np.where(traded, returns, beta * returns.sum(axis=1, keepdims=True) / count)
    expected = filled.T @ (w * filled) + np.diag(noise * (w * ~traded).sum(axis=0))
    share = (w * traded).sum(axis=0) / w.sum()
    ours = absences.filled(
        (returns.T @ (w * returns))[None], slice(None), np.arange(4), share[None]
    )
    np.testing.assert_allclose(ours[0], expected)


def test_tracking_portfolios_take_the_decay_that_suits_returns_less_the_benchmarks():
    """The market's variance swings, and each stock's own is constant."""
    random = np.random.default_rng(0)
    swings = np.exp(1.2 * np.sin(np.arange(300) / 8))[:, None, None]
    steps = swings * random.normal(0, 0.4, (300, 7, 1)) + random.normal(0, 0.2, (300, 7, 3)) * [
        1,
        1,
        0,
    ]
    benchmark = grid_of(prices_of(steps), None, 65).symbols[-1]
    rules = replace(RULES, portfolios=("min_variance", "tracking_error"), benchmark=benchmark)

    def decays(**changes):
        state, days = run(steps, replace(rules, **changes))
        return state, [figure.value for figure in days[-1].figures if figure.name == "decay"]

    def minus_loglik(alpha):
        less = np.array([[1, 0, -1], [0, 1, -1]])
        pairs = zip(*forecasts(steps, alpha), strict=True)
        return -sum(multivariate_normal.logpdf(less @ r, cov=less @ s @ less.T) for s, r in pairs)

    # The peak is that of a parabola in log alpha, through the best candidate and its neighbours.
    losses = np.array([minus_loglik(alpha) for alpha in CANDIDATES])
    around = losses.argmin() + np.array([-1, 0, 1])
    a, b, _ = np.polyfit(np.log(CANDIDATES[around]), losses[around], 2)
    theirs = np.exp(-b / (2 * a))
    state, (total, active) = decays(decay="likelihood", training_days=20)
    assert total < active
    assert -np.log(active) == pytest.approx(theirs, rel=0.02)
    likeliest = most_likely_decay(state.strategies[0].scores, active=True)
    assert likeliest == pytest.approx(active, abs=0.005)
    given = decays(known_decays={65: 0.9}, known_active_decays={65: 0.98})[1]
    assert given == pytest.approx([0.9, 0.98])


def daily_moves(days, symbols):
    steps = np.random.default_rng(0).normal(size=(days, symbols)) * np.linspace(1, 3, symbols)
    names = [f"S{number:02}" for number in range(symbols)]
    return pd.DataFrame(steps, pd.bdate_range("2021-01-04", periods=days), names)


def test_a_cap_binds_at_its_value_while_closes_are_late_and_holds_afterwards():
    moves = daily_moves(120, 14) / 100  # so small that no weight drifts
    moves.iloc[100:108, :2] = np.nan
    rules = replace(RULES, holding_days=(1, 5), decay=0.98, long_only=True, weight_cap=0.1)
    simulation = Simulation(rules, "realized", (390,))
    _, days, _ = simulation.run(simulation.start(), DailyPanel(moves))
    held = np.array([day.trades.weights[0] for day in days[-25:]])
    np.testing.assert_allclose(held.sum(axis=2), 1)
    np.testing.assert_allclose(held[:, 0, 2:].max(axis=1), 0.1, atol=1e-9)
    np.testing.assert_allclose(held[:, 1, 2:].max(axis=1), 0.1, atol=2e-4)


def test_a_reused_ticker_is_weighted_as_a_new_symbol_would_be():
    reused = daily_moves(220, 5)
    reused.iloc[60:160, 0] = np.nan
    renamed = reused.assign(NEW=reused["S00"][160:], S00=reused["S00"][:60])
    simulation = Simulation(replace(RULES, decay=0.99), "realized", (390,))
    weights = []
    for moves in (reused, renamed):
        state, _, _ = simulation.run(simulation.start(), DailyPanel(moves))
        weights.append(pd.Series(simulation.coming_weights(state)[0, 0], state.market.symbols))
    assert weights[1].pop("S00") == 0
    np.testing.assert_allclose(weights[0], weights[1])
