import numpy as np
import pandas as pd
import pytest

from termvol.models.curves.bootstrap import par_from_discount, zeros_from_discount, zeros_from_par
from termvol.tasks.studies.inputs.yields import zero_yields


def true_zeros(months):
    return 6 - 8 * np.exp(-months / 30)  # from below zero


def par_yields(months, coupons):
    """The coupons that price bonds at 100 on the true curve, a short first period pro rata."""
    yields = []
    for maturity in months:
        dates = np.arange(maturity, 0, -12 / coupons)[::-1]
        prices = np.exp(-true_zeros(dates) * dates / 1200)
        yields.append(100 * (1 - prices[-1]) / (prices @ np.diff(dates, prepend=0) / 12))
    return np.array([yields])


@pytest.mark.parametrize("coupons", [1, 2, 4])
def test_zeros_are_exact_where_every_coupon_date_is_quoted(coupons):
    months = np.array([1.0, *range(3, 361, 3)])
    zeros = zeros_from_par(par_yields(months, coupons), months, coupons)
    np.testing.assert_allclose(zeros[0], true_zeros(months), atol=1e-10)


def test_zeros_are_within_a_basis_point_on_the_treasurys_maturities():
    months = np.array([1.0, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360])
    zeros = zeros_from_par(par_yields(months, 2), months)
    np.testing.assert_allclose(zeros[0], true_zeros(months), atol=0.01)


def test_each_date_uses_the_quotes_that_it_has():
    par = np.array([[5, 5, 5], [np.nan, 5, 5], [np.nan, np.nan, 5], [np.nan] * 3])
    zeros = zeros_from_par(par, np.array([6.0, 24, 120]))
    np.testing.assert_allclose(zeros, par / 5 * 200 * np.log(1.025))


def test_a_curve_with_no_positive_price_gives_no_zero():
    zeros = zeros_from_par(np.array([[0.0, 0.0, 60.0]]), np.array([12.0, 300, 360]))
    assert np.isnan(zeros[0]).tolist() == [False, False, True]


def test_a_bills_discount_converts_through_its_price():
    price = 1 - 0.05 * 91.25 / 360
    discount, months = np.array([5.0]), np.array([3.0])
    assert zeros_from_discount(discount, months) == pytest.approx(-400 * np.log(price))
    assert par_from_discount(discount, months) == pytest.approx(400 * (1 / price - 1))


def test_a_dataset_may_mix_its_quotes():
    quotes = {"maturity_months": [3.0, 24, 120], "quote": ["discount", "zero", "par"]}
    rows = pd.DataFrame(quotes).assign(date=pd.Timestamp("2020-01-02"), yield_pct=5.0)
    bill, zero, bond = zero_yields(rows, 2).iloc[0]
    assert (bill, zero) == (pytest.approx(5.1018, abs=1e-4), 5.0)
    assert bond == pytest.approx(200 * np.log(1.025), abs=0.02)


def test_a_high_and_rising_curve_has_the_zero_that_prices_its_bond_at_par():
    zeros = zeros_from_par(np.array([[15.0, 15, 16]]), np.array([12.0, 120, 360]))[0]
    years = np.arange(1, 61) / 2
    prices = np.exp(-np.interp(years, [0, 10, 30], [0, 10 * zeros[1], 30 * zeros[2]]) / 100)
    assert zeros[1] == pytest.approx(200 * np.log(1.075))
    assert 8 * prices.sum() + 100 * prices[-1] == pytest.approx(100)


def test_no_zero_runs_off_as_a_curve_steepens_to_where_it_has_none():
    long = np.linspace(30, 60, 3001)
    par = np.column_stack([np.full_like(long, 20), np.full_like(long, 30), long, long])
    zeros = zeros_from_par(par, np.array([12.0, 36, 84, 120]))
    assert np.isfinite(zeros[:500]).all()
    assert np.isnan(zeros[-1]).tolist() == [False, False, True, True]
    assert np.nanmax(zeros / par) < 1.7
