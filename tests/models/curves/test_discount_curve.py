"""The curve that reprices one date's quotes."""

import numpy as np
import pandas as pd
import pytest

from termvol import discount_curve, fit_curves
from termvol.models.curves.bootstrap import zeros_from_par

TREASURY = {1: 3.76, 3: 3.89, 6: 4.05, 12: 4.11, 24: 4.31, 60: 4.41, 84: 4.53, 120: 4.67}
TREASURY |= {240: 5.17, 360: 5.15}
NEGATIVE = {3: -0.8, 12: -0.75, 27: -0.7, 60: -0.5, 100: -0.2, 240: 0.1}


def price(curve, coupon, months, coupons=2, start=0):
    """A bond's value on the curve, from its payments, of which the first may be short."""
    dates = np.arange(months, 1e-9, -12 / coupons)[::-1]
    payments = coupon * np.diff(dates, prepend=0) / 12 + 100 * (dates == months)
    return payments @ curve.discount(start + dates) / curve.discount(start)


@pytest.mark.parametrize("coupons", [1, 2, 4])
@pytest.mark.parametrize("quotes", [TREASURY, NEGATIVE, {120: 3.0}])
def test_each_quoted_bond_is_worth_par_and_its_zero_is_that_of_basis_zero(quotes, coupons):
    curve = discount_curve(quotes, coupons_per_year=coupons)
    for months, coupon in quotes.items():
        assert price(curve, coupon, months, coupons) == pytest.approx(100, abs=1e-10)
    months, par = np.array(list(quotes), float), np.array([list(quotes.values())])
    np.testing.assert_allclose(curve.zero(months), zeros_from_par(par, months, coupons)[0])


def test_bills_zeros_and_bonds_are_all_repriced_together():
    quotes = {3: 5.2, 6: 5.1, 12: 4.7, 18: 4.9, 24: 4.4, 60: 4.1, 120: 4.2}
    curve = discount_curve(quotes, [*["discount"] * 3, "zero", *["par"] * 3], compounding="annual")
    for months in (3, 6, 12):
        expected = 1 - quotes[months] / 100 * months / 12 * 365 / 360
        assert curve.discount(months) == pytest.approx(expected, abs=1e-14)
    assert curve.discount(18) == pytest.approx(1.049**-1.5, abs=1e-14)
    for months in (24, 60, 120):
        assert price(curve, quotes[months], months) == pytest.approx(100, abs=1e-10)


@pytest.mark.parametrize("zeros", [(3, 9), (3, 12), (3, 12, 24, 60), (84, 240)])
def test_zeros_among_par_yields_leave_the_forward_rate_smooth(zeros):
    months = np.arange(1.0, 361)
    rising = 5 - 3 * np.exp(-months / 24)
    true = discount_curve(pd.Series(rising, months), "zero")
    quotes = dict.fromkeys((24, 36, 60, 84, 120, 240, 360), "par") | dict.fromkeys(zeros, "zero")
    quotes = {1: "zero"} | quotes if 3 in zeros else {1: "par", 6: "par", 12: "par"} | quotes
    yields = {m: getattr(true, quote)(m) for m, quote in quotes.items()}
    curve = discount_curve(yields, list(quotes.values()))
    for m, quote in quotes.items():
        assert getattr(curve, quote)(m) == pytest.approx(yields[m], abs=1e-10)
    np.testing.assert_allclose(curve.forward(months[:240]), true.forward(months[:240]), atol=0.25)


def test_a_zero_does_not_hide_a_par_bond_that_has_no_discount_factor():
    with pytest.raises(ValueError, match="no believable discount factor past 120"):
        discount_curve({120: 10.0, 360: 40.0, 480: 10.0}, ["par", "par", "zero"])


def test_a_flat_par_curve_has_its_closed_form():
    curve, rate = discount_curve({24: 6.0, 120: 6.0}), 200 * np.log(1.03)
    months = [0, 1, 17, 60, 108]
    for values in (curve.zero(months), curve.forward(months), curve.forward(months, start=12)):
        np.testing.assert_allclose(values, rate, atol=1e-5)
    assert curve.par(60, start=7) == pytest.approx(6)


def test_forwards_between_quotes_are_smooth_and_are_the_slope_of_the_discount_factors():
    curve, months = discount_curve(TREASURY), np.arange(0.1, 359.9, 0.1)
    forwards = curve.forward(months)
    assert forwards.between(3.6, 6.5).all()
    assert forwards.diff().abs().max() < 0.03
    slope = 1200 * np.log(curve.discount(months - 1e-4).values / curve.discount(months + 1e-4))
    np.testing.assert_allclose(forwards, slope / 2e-4, atol=1e-4)


def test_a_forward_par_bond_is_worth_par_at_its_start():
    curve = discount_curve(TREASURY)
    assert price(curve, curve.par(100, start=12), 100, start=12) == pytest.approx(100, abs=1e-10)
    expected = (6 * curve.zero(72) - curve.zero(12)) / 5
    assert curve.forward(60, start=12) == pytest.approx(expected)


def test_past_the_longest_quote_the_forward_rate_is_flat_and_it_warns():
    curve = discount_curve(TREASURY)
    with pytest.warns(UserWarning, match="720 months is extrapolated"):
        forwards, discounts = curve.forward([360, 480, 720]), curve.discount([360, 720])
    assert forwards.max() - forwards.min() < 1e-12
    assert discounts[720] == pytest.approx(discounts[360] * np.exp(-forwards[360] * 0.3))


def test_a_forward_rate_that_dives_at_the_last_quote_is_not_carried_on():
    curve = discount_curve({24: 0.7, 60: 1.4, 84: 1.7, 120: 2.1, 240: 2.9, 360: 2.55})
    assert curve.forward(360) < 0 < curve.forward(120, start=240)
    with pytest.warns(UserWarning, match="extrapolated"):
        assert curve.discount(720) <= curve.discount(360) + 1e-15


def test_a_fitted_shape_warns_past_the_longest_quote(recwarn):
    fit = fit_curves(pd.DataFrame([TREASURY]), "svensson")
    fit.yields([0, 100, 360])
    assert not recwarn
    with pytest.warns(UserWarning, match="past the longest quote, of 360 months"):
        fit.yields([360, 720])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"yields": {m: y / 100 for m, y in TREASURY.items()}}, "decimals"),
        ({"yields": {1: 4.0, 2: 4.1, 5: 4.2, 10: 4.3}}, "look like years"),
        ({"yields": pd.DataFrame([TREASURY] * 2)}, "one date's"),
        ({"yields": TREASURY, "quote": "spot"}, "unknown quote"),
        ({"yields": TREASURY, "compounding": "annual"}, "coupons_per_year"),
        ({"yields": {120: 10.0, 360: 40.0}}, "no believable discount factor past 120 months"),
    ],
)
def test_what_cannot_be_discounted_on_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        discount_curve(**arguments)
