import numpy as np
import pandas as pd
import pytest

from termvol.models import forecaster
from termvol.models.curves.affine import yield_coefficients
from termvol.models.term_premium.acm import decompose, monthly_grid, smoothed
from tests.models.yields.simulated import MATURITIES, month_ends, nelson_siegel

MONTHS = np.arange(1.0, 121)
SHORT_RATE = np.array([5.0, 1, 1, 0.5])
PHYSICAL = np.column_stack([np.zeros(3), np.diag([0.97, 0.9, 0.7])])
PRICING = np.column_stack([[0.02, 0.03, 0], np.diag([0.995, 0.95, 0.85])])
COVARIANCE = np.diag([0.06, 0.1, 0.2])


def priced(drift, factors):
    """Equations 6.17 and 6.18 as printed, in decimals a month."""
    a, b, yields = 0.0, np.zeros(3), []
    for n in MONTHS:
        a += b @ drift[:, 0] + b @ COVARIANCE @ b / 2 - SHORT_RATE[0] / 1200
        b = b @ drift[:, 1:] - SHORT_RATE[1:] / 1200
        yields.append(-1200 * (a + factors @ b) / n)
    return np.column_stack(yields)


def simulated_factors(months):
    factors = np.random.default_rng(0).normal(size=(months, 3)) * np.sqrt(np.diag(COVARIANCE))
    for t in range(1, months):
        factors[t] += PHYSICAL[:, 1:] @ factors[t - 1]
    return factors


def test_one_factor_recursion_is_the_vasicek_closed_form():
    mu, phi, variance, n = 0.1, 0.97, 0.3, np.array([1.0, 2, 12, 120, 360])
    b = (1 - phi**n) / (1 - phi)
    squares = (n - 2 * b + (1 - phi ** (2 * n)) / (1 - phi**2)) / (1 - phi) ** 2
    a = mu * (n - b) / (1 - phi) - variance * squares / 2400
    ours = yield_coefficients(np.array([0.0, 1]), np.array([[mu, phi]]), np.array([[variance]]), n)
    assert ours == pytest.approx(np.column_stack([a / n, b / n]), abs=1e-10)


@pytest.mark.parametrize("maturities", [[1, 3, 6, 12, 24, 60, 120], [3, 12, 24, 36, 60, 84, 120]])
def test_atsm_recovers_an_arbitrage_free_economy(maturities):
    factors, columns = simulated_factors(3000), np.array(maturities) - 1
    yields = pd.DataFrame(priced(PRICING, factors)[:, columns], month_ends(3000), maturities)
    fit = forecaster("atsm").fit(yields)
    assert np.sqrt(fit.parameters.filter(like="h[").max()) < 0.002
    expected = priced(PRICING, factors[-1:] @ PHYSICAL[:, 1:].T)[0, columns]
    assert fit.forecast([1]).mean.iloc[0].tolist() == pytest.approx(expected, abs=0.05)


def test_acm_recovers_a_simulated_term_premium():
    factors = simulated_factors(4000)
    yields = priced(PRICING, factors)
    premium = (
        yields - priced(PHYSICAL, factors - factors.mean(axis=0)) - factors.mean(0) @ SHORT_RATE[1:]
    )
    split = decompose(yields, 3)
    assert np.abs(split.fitted - yields).max() < 0.01
    assert (
        np.sqrt(np.mean((split.premium[:, -1] - premium[:, -1]) ** 2)) < 0.1 * premium[:, -1].std()
    )


def test_smoothed_curves_are_priced_exactly_however_noisy_the_quotes():
    noisy = priced(PRICING, simulated_factors(150)) + np.random.default_rng(1).normal(
        0, 0.1, (150, 120)
    )
    grid = smoothed(noisy, 5)
    assert np.abs(decompose(grid, 5).fitted - grid).max() < 0.02


def test_sparse_quotes_are_filled_from_their_own_curve():
    quotes = np.array([[6.0, -2, 1], [np.nan] * 3]) @ nelson_siegel().T
    grid = monthly_grid(quotes, MATURITIES, 120)
    assert grid[0] == pytest.approx(nelson_siegel(MONTHS) @ [6, -2, 1], abs=1e-4)
    assert np.isnan(grid[1]).all()
