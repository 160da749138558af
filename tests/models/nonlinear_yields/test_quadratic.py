import numpy as np
import pytest

from termvol.models.nonlinear_yields.quadratic import QuadraticModel

YEARS = np.array([0.25, 1, 5, 10])


def one_factor(delta0, delta1, phi, xi, theta, sigma):
    vectors = [np.full(1, value) for value in (delta1, xi, 0.0)]
    matrices = [np.full((1, 1), value) for value in (phi, theta, sigma, 0.0)]
    return QuadraticModel(
        delta0, vectors[0], matrices[0], vectors[1], *matrices[1:3], vectors[2], matrices[3]
    )


def test_without_a_quadratic_term_it_is_vasiceks_model():
    speed, mean, sigma, rate = 0.3, 0.05, 0.02, 0.03
    b = (1 - np.exp(-speed * YEARS)) / speed
    a = (mean - sigma**2 / (2 * speed**2)) * (b - YEARS) - sigma**2 * b**2 / (4 * speed)
    ours = one_factor(0, 1, 0, speed * mean, -speed, sigma).yields(YEARS, np.array([rate]))
    np.testing.assert_allclose(ours, (b * rate - a) / YEARS, rtol=1e-7)


def test_the_square_of_a_centred_factor_is_the_cox_ingersoll_ross_model():
    # r = x^2 has speed 2k, volatility 2s, and a drift of s^2 at zero.
    k, s, x = 0.2, 0.08, 0.2
    gamma = np.sqrt(4 * k**2 + 8 * s**2)
    scale = (gamma + 2 * k) * np.expm1(gamma * YEARS) + 2 * gamma
    a = np.log(2 * gamma * np.exp((gamma + 2 * k) * YEARS / 2) / scale) / 2
    expected = (2 * np.expm1(gamma * YEARS) / scale * x**2 - a) / YEARS
    np.testing.assert_allclose(
        one_factor(0, 0, 1, 0, -k, s).yields(YEARS, np.array([x])), expected, rtol=1e-7
    )


def test_two_correlated_factors_with_prices_of_risk_agree_with_simulated_discounting():
    m = QuadraticModel(
        0.01,
        np.array([0.02, -0.01]),
        np.array([[1, 0.3], [0.3, 0.5]]),
        np.array([0.05, 0.01]),
        np.array([[-0.5, 0.3], [-0.1, -0.8]]),
        np.array([[0.1, 0], [0.05, 0.08]]),
        np.array([-0.02, 0.03]),
        np.array([[0.1, 0], [0.2, 0.1]]),
    )
    random, state, dt = np.random.default_rng(0), np.array([0.15, -0.1]), 0.01
    x, rates = np.tile(state, (8000, 1)), []
    for _ in range(201):
        rates.append(m.delta0 + x @ m.delta1 + np.sum(x @ m.phi * x, axis=1))
        shocks = np.sqrt(dt) * random.standard_normal((4000, 2)) @ m.sigma.T
        x = x + (m.xi - m.kappa0 + x @ (m.theta - m.kappa1).T) * dt + np.vstack([shocks, -shocks])
    simulated = -np.log(np.mean(np.exp(-np.trapezoid(rates, dx=dt, axis=0)))) / 2
    assert m.yields(np.array([2.0]), state).item() == pytest.approx(simulated, abs=3e-4)


def test_prices_that_explode_are_refused():
    with pytest.raises(ValueError, match="explode"):
        one_factor(0, 0, -1, 0, -0.01, 0.5).yields(YEARS, np.zeros(1))
