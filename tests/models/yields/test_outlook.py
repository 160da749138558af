"""Forwards, what a bond earns, and the scores of outside forecasts, against independent sums."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.stats import norm

from termvol import discount_curve
from termvol.models.contract import QUANTILE_LEVELS, History
from termvol.models.curves.from_quotes import QUOTES, Conventions
from termvol.models.yield_forecast.against_forwards import earnings, probability_above
from termvol.models.yield_forecast.any_day import BLEND, months_turning_on
from termvol.models.yield_forecast.outside import against_benchmark
from termvol.models.yields.forwards import forward_yields
from tests.models.curves.test_discount_curve import TREASURY
from tests.models.yields.simulated import dns_yields

CURVE = pd.DataFrame([TREASURY]).astype(float)


def coded(yields, quote):
    return pd.DataFrame(QUOTES.index(quote), yields.index, yields.columns)


def curve_of(yields, quote):
    [(_, curves, _)] = Conventions().curves(yields, coded(yields, quote))
    return curves


@pytest.mark.parametrize("horizon", [1, 3, 12])
def test_forward_par_yields_are_quantlibs_on_the_same_discount_factors(horizon):
    today, days = ql.Date(15, 7, 2026), ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today
    factors = [1.0, *discount_curve(TREASURY).discount(np.arange(1, 361))]
    curve = ql.DiscountCurve([today + ql.Period(m, ql.Months) for m in range(361)], factors, days)
    months = np.array([3.0, 12, 24, 120, 240])
    ours = forward_yields(CURVE, coded(CURVE, "par"), Conventions(), months, [horizon])[0, 0]
    for term, forward in zip(months, ours, strict=True):
        start = today + ql.Period(horizon, ql.Months)
        dates = ql.MakeSchedule(start, start + ql.Period(int(term), ql.Months), ql.Period("6M"))
        bond = ql.FixedRateBond(0, 100, dates, [0.04], days, ql.Unadjusted)
        par = ql.BondFunctions.atmRate(bond, curve, start, ql.BondPrice(100, ql.BondPrice.Clean))
        assert forward == pytest.approx(100 * par, abs=1e-8)


def test_a_forward_zero_is_its_closed_form_in_the_compounding_of_its_quotes():
    zeros = pd.DataFrame([{12.0: 2.0, 24.0: 3.0, 36.0: 3.5}])
    annual = Conventions(compounding="annual")
    ours = forward_yields(zeros, coded(zeros, "zero"), annual, np.array([12.0, 24]), [12])[0, 0]
    np.testing.assert_allclose(1 + ours / 100, [1.03**2 / 1.02, (1.035**3 / 1.02) ** 0.5])


@pytest.mark.parametrize("horizon", [1, 3, 6, 12])
@pytest.mark.parametrize("months", [24, 120, 360])
@pytest.mark.parametrize("shift", [0, 0.5])
def test_a_par_bond_earns_what_repricing_it_by_hand_gives(horizon, months, shift):
    today, later = discount_curve(TREASURY), discount_curve(CURVE.iloc[0] + shift)
    paid_at = np.arange(6, months + 1, 6)
    flows = TREASURY[months] / 2 + 100 * (paid_at == months)
    is_paid = paid_at <= horizon
    reinvested = flows[is_paid] @ [today.discount(t) for t in paid_at[is_paid]]
    sold_for = flows[~is_paid] @ later.discount(paid_at[~is_paid] - horizon)
    by_hand = sold_for + (reinvested - 100) / today.discount(horizon)
    curves = curve_of(CURVE, "par"), curve_of(CURVE + shift, "par")
    ours = earnings(*curves, np.array([float(months)]), np.array(["par"]), horizon)
    assert sum(ours).item() == pytest.approx(by_hand, abs=1e-9)


def test_a_zero_earns_its_price_ratio_and_nothing_if_it_matures_at_the_horizon():
    zeros = pd.DataFrame([{6.0: 1.0, 12.0: 2.0, 24.0: 3.0, 36.0: 3.5}])
    curve = curve_of(zeros, "zero")
    total = sum(earnings(curve, curve, np.array([6.0, 12, 36]), np.array(["zero"] * 3), 12))[0]
    expected = [np.nan, 0, 100 * (np.exp(3 * 0.035 - 2 * 0.03) - np.exp(0.02))]
    np.testing.assert_allclose(total, expected, atol=1e-10)


@pytest.mark.parametrize("level", [-1, 3.2, 4, 4.1, 9])
def test_the_chance_above_a_level_is_exact_for_a_normal_forecast(level):
    ours = probability_above(level, 4, norm.ppf(QUANTILE_LEVELS, 4, 1.5))
    assert ours == pytest.approx(norm.sf(level, 4, 1.5))


def test_months_that_turn_on_the_15th_have_the_last_quote_up_to_it():
    days = pd.bdate_range("2023-09-01", "2023-12-15")
    monthly = months_turning_on(pd.DataFrame({120: days.day}, days), 15)
    assert monthly[120].tolist() == [15, 13, 15, 15]


@pytest.mark.parametrize("fall", [0, 0.3])
def test_blends_contributions_sum_to_its_change_also_at_the_lower_bound(fall):
    yields = dns_yields().iloc[:60]
    yields = yields.sub(fall * np.arange(60), axis=0).iloc[:, ::-1]
    history = History(yields)
    prediction = BLEND.estimate(history).predict(history, [1, 12])
    total = np.nansum(list(prediction.extras.values()), axis=0)
    np.testing.assert_allclose(total, prediction.mean - history.values[-1], atol=1e-12)
    assert np.isfinite(prediction.extras["contribution[lower_bound]"]).any() == bool(fall)


def test_the_test_of_overlapping_irregular_forecasts_keeps_its_size_and_has_power():
    rng, days = np.random.default_rng(0), pd.date_range("1990", periods=400, freq="MS")
    rejections = np.zeros(2)
    for _ in range(150):
        chosen = np.sort(rng.choice(400, 200, replace=False))
        errors = pd.DataFrame(rng.normal(size=(412, 2))).rolling(12).sum().to_numpy()[chosen + 12]
        rows = pd.DataFrame(errors, columns=["value", "rival"]).assign(
            issued=days[chosen], target=days[chosen] + pd.DateOffset(months=12), actual=0.0
        )
        cases = rows, rows.assign(value=rows["value"] / 2)
        rejections += [against_benchmark(each, "rival").verdict.rejected for each in cases]
    assert rejections[0] <= 15
    assert rejections[1] >= 100
