"""Curves from one day's prices, through `fit_bonds`."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from termvol import fit_bonds
from termvol.models.bond_curve.day import MODELS, BondDay, Bonds
from termvol.models.bond_curve.kernel_ridge import fit_kernel_ridge
from termvol.models.bond_curve.screening import errors_when_left_out
from termvol.models.bond_curve.svensson import fit_svensson
from termvol.models.bonds.conventions import CONVENTIONS
from tests.simulated_bonds import bond_prices, zero_pct

DAY = "2024-03-12"
MONTHS = np.array([12, 24, 60, 120, 240])


def sample_of(bonds):
    columns = (bonds[name].to_numpy() for name in ("coupon", "maturity", "price", "accrued"))
    quotes = Bonds(np.full(len(bonds), "fixed"), *columns)
    return BondDay.of(np.datetime64(DAY), quotes, CONVENTIONS["us"]).sample


@pytest.mark.parametrize("model", MODELS)
def test_prices_from_a_known_curve_give_it_back(model):
    fit = fit_bonds(bond_prices(DAY, 120), model=model)
    np.testing.assert_allclose(fit.zero(MONTHS), zero_pct(MONTHS / 12), atol=0.005)
    assert fit.converged
    assert fit.rmse < 0.005


@pytest.mark.parametrize("model", MODELS)
def test_the_forward_rate_is_the_slope_of_the_log_discount_factor(model):
    fit = fit_bonds(bond_prices(DAY, 60, noise_bp=2), model=model)
    slope = 1200 * np.log(fit.discount(MONTHS - 1e-4).values / fit.discount(MONTHS + 1e-4)) / 2e-4
    np.testing.assert_allclose(fit.forward(MONTHS), slope, atol=1e-5)


def test_kernel_ridge_is_the_papers_formula_written_out():
    sample, alpha = sample_of(bond_prices(DAY, 40, noise_bp=3)), 0.05

    def kernel(s, t):
        a, b = np.minimum.outer(s, t), np.maximum.outer(s, t)
        falling = np.exp(-alpha * a) + np.exp(-alpha * b)
        return -a / alpha**2 * falling + 2 / alpha**3 * (1 - np.exp(-alpha * a))

    c, t, years = sample.payments.toarray(), sample.times, np.array([0.01, 1, 7.3, 25, 40])
    ridge = np.diag(len(sample) * sample.price_per_yield**2 / (365.25 * t[-1]))
    weights = np.linalg.solve(c @ kernel(t, t) @ c.T + ridge, sample.dirty - c.sum(axis=1))
    zeros = fit_kernel_ridge(sample).zeros_and_forwards(years)[0]
    np.testing.assert_allclose(np.exp(-zeros * years), 1 + kernel(years, t) @ c.T @ weights, 1e-7)


def test_an_error_when_left_out_is_that_of_a_fit_without_the_bond():
    sample = sample_of(bond_prices(DAY, 200, noise_bp=3))
    others = fit_kernel_ridge(sample.only(np.arange(len(sample)) != 150))
    expected = (sample.dirty - sample.prices_on(others))[150]
    assert errors_when_left_out(sample)[0][150] == pytest.approx(expected, rel=0.01)


def test_svensson_is_as_good_as_a_search_from_many_starts():
    bonds = bond_prices(DAY, 60, noise_bp=2)
    years = (bonds["maturity"] - bonds["date"]).dt.days / 365
    sample = sample_of(bonds.assign(price=bonds["price"] + np.sin(years / 4) * years / 10))
    t = sample.times

    def errors(p):
        x, y = t / p[4], t / p[5]
        slope, hump = (1 - np.exp(-x)) / x, (1 - np.exp(-y)) / y - np.exp(-y)
        zeros = p[0] + p[1] * slope + p[2] * (slope - np.exp(-x)) + p[3] * hump
        return 1e4 * (sample.dirty - sample.payments @ np.exp(-zeros * t)) / sample.price_per_yield

    bounds = ([-np.inf] * 4 + [0.25] * 2, [np.inf] * 4 + [30] * 2)
    starts = [[0.04, 0, 0, 0, a, b] for a in (0.5, 2, 8, 20) for b in (0.3, 1, 5, 14)]
    searches = [least_squares(errors, start, bounds=bounds, max_nfev=60) for start in starts]
    best = min(2 * s.cost for s in searches if abs(np.log(s.x[4] / s.x[5])) > np.log(1.25))
    fit = fit_svensson(sample)
    assert (errors([*fit.factors, *fit.decay_years]) ** 2).sum() <= 1.001 * best


def test_fama_bliss_reprices_each_bond_but_one_that_is_far_from_its_neighbours():
    bonds = bond_prices(DAY, 200, noise_bp=2)
    bonds.loc[8, "price"] -= 0.45
    fit = fit_bonds(bonds, model="fama-bliss").bonds
    assert "20 bp outside" in fit["left_out"].iloc[8]
    assert fit["error_bp"][fit["left_out"].isna()].abs().max() < 1e-6


@pytest.mark.parametrize("points", [1, -1, -80, 900])
@pytest.mark.parametrize("model", ["kernel-ridge", "svensson"])
def test_a_wrong_price_is_named_and_does_not_bend_the_curve(model, points):
    bonds = bond_prices(DAY, 100, noise_bp=1)
    before = fit_bonds(bonds, model=model)
    bonds.loc[8, "price"] += points
    after = fit_bonds(bonds, model=model)
    named = after.bonds[after.bonds["left_out"].fillna("").str.contains("price")]
    assert list(named.index) == [bonds.at[8, "id"]]
    assert np.sign(named["error_bp"].iloc[0]) == -np.sign(points)
    np.testing.assert_allclose(after.zero(MONTHS), before.zero(MONTHS), atol=0.01)


@pytest.mark.filterwarnings("ignore:the shortest bond")
def test_a_lone_short_bond_on_a_steep_curve_is_not_taken_for_a_wrong_price():
    for day in pd.date_range("2010-01-29", periods=12, freq="2BME"):
        reasons = fit_bonds(bond_prices(day, 10, slope=-3, curvature=2)).bonds["left_out"]
        assert not reasons.fillna("").str.contains("price").any()


def test_other_types_are_left_out_with_their_reasons():
    bonds = bond_prices(DAY).assign(type="Note")
    bonds.loc[10:13, ["type", "price"]] = [["TIPS", 120], ["FRN", 100], ["callable", 90], ["", 80]]
    bonds.loc[13, "coupon"] = 0
    fit = fit_bonds(bonds)
    words = ["inflation", "floats", "callable", "no coupon"]
    assert all(map(str.__contains__, fit.bonds["left_out"][10:14], words))
    np.testing.assert_allclose(fit.zero(MONTHS), zero_pct(MONTHS / 12), atol=0.01)


@pytest.mark.parametrize(
    ("change", "message", "remedy"),
    [
        (lambda b: b.assign(coupon=b["coupon"] / 100), "decimals", {"units": "decimal"}),
        (lambda b: b.assign(price=b["price"] + b["accrued"]), "dirty", {"prices": "dirty"}),
        (lambda b: b.drop(columns="date"), "date of the prices", {"date": DAY}),
        (lambda b: pd.concat([b, bond_prices("2024-03-13")]), "2 such dates", {"date": DAY}),
        (lambda b: b.assign(price=b["price"].mask(b.index == 3, 0)), "at or below zero", None),
        (lambda b: b.assign(price=b["price"] / 100), "per 100", None),
        (lambda b: b.assign(date=pd.Timestamp("2025-03-12")), "has matured", None),
        (lambda b: b.assign(maturity=5.5), "maturity must be dates", None),
        (lambda b: b.drop(columns="coupon"), "lacks coupon", None),
        (lambda b: b[-1:], "needs 2 bonds", None),
    ],
)
def test_a_refusal_names_its_cause_and_its_remedy_works(change, message, remedy):
    bonds = bond_prices(DAY)
    with pytest.raises(ValueError, match=message):
        fit_bonds(change(bonds))
    if remedy:
        mended = fit_bonds(change(bonds), **remedy)
        np.testing.assert_allclose(mended.zero(MONTHS), fit_bonds(bonds).zero(MONTHS), atol=1e-9)


@pytest.mark.parametrize("rows", [slice(-12, None), slice(3, None, 6)])
def test_svensson_does_not_run_away_before_the_shortest_bond(rows):
    bonds = bond_prices(DAY, 40, noise_bp=1)[rows]
    with pytest.warns(UserWarning, match="the curve before then is extrapolated"):
        fit = fit_bonds(bonds, model="svensson")
    shortest_years = (bonds["maturity"].min() - pd.Timestamp(DAY)).days / 365.25
    np.testing.assert_allclose(fit.zero([3, 12]), zero_pct(shortest_years), atol=0.1)
    assert fit.rmse < 0.01
