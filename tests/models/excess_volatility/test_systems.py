import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, norm
from statsmodels.stats.sandwich_covariance import S_hac_simple
from statsmodels.tsa.api import VAR

from termvol.models.excess_volatility.bounds import bound_deviations, variance_bounds
from termvol.models.excess_volatility.comparison import compare_volatilities
from termvol.models.excess_volatility.diagnostics import (
    causality_tests,
    residual_tests,
    velocity_tests,
)
from termvol.models.excess_volatility.present_value import PresentValue
from termvol.models.excess_volatility.systems import VELOCITY, fit_system
from termvol.models.excess_volatility.volatility import stable_draws, volatilities

VALUE = PresentValue(3, 120, 0.994)


def rates(n, persistence, overreaction=0.0, seed=0):
    """The short rate is a slow factor plus a fast one, and the long rate is their present value."""
    shocks = 0.3 * np.random.default_rng(seed).standard_normal((2, n))
    roots = (persistence, 0.8)
    slow, fast = (lfilter([1], [1, -root], e) for root, e in zip(roots, shocks, strict=True))
    loadings = [VALUE.weights @ root ** np.arange(118) for root in roots]
    return np.column_stack([slow + fast, loadings[0] * slow + (loadings[1] + overreaction) * fast])


def economy(n=400):
    """Five series in which velocity is 0.06 of the short rate, plus stationary noise."""
    random, data = np.random.default_rng(1), rates(n, 1.0)
    output, prices = np.cumsum(0.003 + 0.01 * random.standard_normal((2, n)), axis=1)
    noise = lfilter([1], [1, -0.7], 0.01 * random.standard_normal(n))
    return np.column_stack([data, output, prices, output + prices - 0.06 * data[:, 0] - noise])


def at_estimate(system, horizon):
    fit = system.regression
    return volatilities(system, fit.coefficients[None], fit.covariance[None], VALUE, horizon)


def test_a_constant_short_rate_is_its_own_present_value():
    np.testing.assert_allclose(VALUE.of(np.full(130, 4.0)), np.full(13, 4.0))
    gamma = 0.994**3
    assert VALUE.weights[3] == pytest.approx(gamma * (1 - gamma) / (1 - gamma**40))


@pytest.mark.parametrize(("model", "persistence"), [("a", 0.97), ("c", 1.0)])
def test_implied_volatility_is_the_actual_under_the_expectations_hypothesis(model, persistence):
    both = at_estimate(fit_system(model, rates(400_000, persistence), 2), 120)
    np.testing.assert_allclose(both.implied[0, 0], both.actual[0, 0], rtol=0.03)
    np.testing.assert_allclose(both.implied[0, 1:, 0], both.actual[0, 1:, 0], atol=0.01)


def test_overreaction_to_transitory_shocks_is_found_and_its_absence_is_not():
    def probability(overreaction):
        system = fit_system("c", rates(3000, 1.0, overreaction), 2)
        drawn = volatilities(system, *stable_draws(system, 300)[:2], VALUE, 1)
        return np.mean(drawn.actual[:, 1, 0] > drawn.implied[:, 1, 0])

    assert probability(0.4) > 0.99
    assert 0.025 < probability(0.0) < 0.975


@pytest.mark.parametrize("model", ["a", "b"])
def test_stationary_systems_agree_with_statsmodels(model):
    data = economy()[:, : 5 if model == "b" else 2]
    centred = np.hstack([data[:, :2] - data[:, :2].mean(axis=0), sm.tsa.detrend(data)[:, 2:]])
    theirs, system = VAR(centred).fit(3, trend="n"), fit_system(model, data, 3)
    np.testing.assert_allclose(
        system.in_levels(system.regression.coefficients), theirs.params.T, atol=1e-8
    )
    np.testing.assert_allclose(at_estimate(system, 24).actual[0, 0] ** 2, theirs.mse(24)[:, 1, 1])
    np.testing.assert_allclose(
        system.roots(system.regression.coefficients), np.sort(1 / abs(theirs.roots))[::-1]
    )
    tests = causality_tests(system)
    expected = theirs.test_causality(0, 1).test_statistic
    assert tests["granger", "long_rate -> short_rate"].statistic == pytest.approx(expected)


@pytest.mark.parametrize(("model", "unit_roots"), [("c", 1), ("d", 4), ("e", 3)])
def test_unit_roots_are_imposed_and_transitory_shocks_die_out(model, unit_roots):
    system = fit_system(model, economy()[:, : 2 if model == "c" else 5], 3)
    assert np.isclose(system.roots(system.regression.coefficients), 1).sum() == unit_roots
    total, transitory, permanent = at_estimate(system, 400).actual[0] ** 2
    np.testing.assert_allclose(transitory + permanent, total)
    assert transitory[-1] == pytest.approx(transitory[-100])
    assert permanent[-1] > 1.2 * permanent[-100]


def test_the_velocity_relation_is_recovered():
    relation = fit_system("e", economy(), 3).beta[:, 1]
    np.testing.assert_allclose(relation, VELOCITY - [0.06, 0, 0, 0, 0], atol=0.002)


def test_draws_have_the_spread_of_the_estimates_and_none_explodes():
    system = fit_system("a", rates(2000, 0.9), 2)
    coefficients, sigma, _ = stable_draws(system, 2000)
    np.testing.assert_allclose(coefficients.std(axis=0), system.regression.std_errors, rtol=0.06)
    np.testing.assert_allclose(sigma.mean(axis=0), system.regression.covariance, rtol=0.01)
    near_unit = fit_system("a", rates(150, 1.0, seed=3), 2)
    coefficients, _, share = stable_draws(near_unit, 1000)
    assert share < 1
    assert near_unit.roots(coefficients).max() < 1.00001
    with pytest.raises(ValueError, match="explosive"):
        stable_draws(fit_system("a", rates(300, 1.03), 2), 100)


def test_the_conditional_bound_holds_under_the_expectations_hypothesis():
    short, long = rates(20_000, 0.97).T
    for deviations in bound_deviations(short, long, VALUE.of(short)).values():
        actual, rational = deviations.var(axis=0)
        assert actual < rational


def test_reset_agrees_with_an_auxiliary_regression():
    system = fit_system("c", rates(300, 1.0), 2)
    fit = system.regression
    fitted = fit.regressors @ fit.coefficients
    auxiliary = sm.OLS(fit.residuals[:, 0], np.hstack([fit.regressors, fitted**2, fitted**3])).fit()
    ours = residual_tests(system)
    assert ours["reset", "short_rate"].statistic == pytest.approx(fit.n_obs * auxiliary.rsquared)


def test_the_unconditional_bound_is_tested_as_statsmodels_would():
    short, long = rates(400, 0.97, overreaction=0.5).T
    rational = VALUE.of(short)
    long_then = long[: len(rational)]
    excess = (long_then - long_then.mean()) ** 2 - (rational - rational.mean()) ** 2
    error = np.sqrt(S_hac_simple(excess - excess.mean(), len(excess) // 4).item()) / len(excess)
    verdict = variance_bounds(short, long, VALUE).bounds["unconditional"].verdict
    assert verdict.statistic == pytest.approx(long_then.var() / rational.var())
    assert verdict.p_value == pytest.approx(norm.sf(excess.mean() / error))


def test_a_comparison_has_the_normal_likelihood_and_no_test_of_shocks_that_do_not_exist():
    comparison = compare_volatilities("a", rates(300, 0.9), 2, VALUE, horizon=3, draws=100)
    residuals = comparison.system.regression.residuals
    density = multivariate_normal(cov=residuals.T @ residuals / len(residuals))
    assert comparison.summary.loglik == pytest.approx(density.logpdf(residuals).sum())
    assert comparison.components["permanent"].excess_test(3).statistic is None
    assert comparison.parameters["transitory_share[actual]"] == pytest.approx(1)


def test_johansens_test_of_velocity_has_about_its_stated_size():
    """Five random walks have no cointegration, and the pair's p-values are then near uniform."""
    walks = np.random.default_rng(5).standard_normal((150, 1500, 5)).cumsum(axis=1)
    p_values = [velocity_tests(data)["johansen_max", "velocity"].p_value for data in walks]
    assert np.mean(p_values) == pytest.approx(0.5, abs=0.08)
