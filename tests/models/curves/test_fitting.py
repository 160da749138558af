import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import brute

from termvol.models import fit_curves
from termvol.models.curves.fitting import DE_POOTER_BOUNDS, fit_panel
from termvol.models.curves.loadings import SHAPES
from tests.models.yields.simulated import dns_yields

MATURITIES = np.array([1.0, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360])


def forward_rate(name, tau):
    """Equations 5.5, 5.9, 5.11, 5.13 and 5.15, with decays of 30 and 8 months."""
    x, z = tau / 30, tau / 8
    slope, hump = np.exp(-x), x * np.exp(-x)
    third, fourth = {
        "two-factor": (0, 0),
        "nelson-siegel": (hump, 0),
        "bjork-christensen": (hump, np.exp(-2 * x)),
        "bliss": (z * np.exp(-z), 0),
        "svensson": (hump, z * np.exp(-z)),
        "adjusted-svensson": (hump, np.exp(-z) + (2 * z - 1) * np.exp(-2 * z)),
    }[name]
    return 5 - 3 * slope + 4 * third - 2 * fourth


def curve(name):
    zeros = [quad(lambda s: forward_rate(name, s), 0, tau)[0] / tau for tau in MATURITIES]
    return pd.DataFrame([zeros], columns=MATURITIES)


@pytest.mark.filterwarnings("ignore:400 months is extrapolated")
@pytest.mark.parametrize("name", SHAPES)
def test_a_curve_integrated_from_its_forward_rates_is_recovered(name):
    fit, shape = fit_curves(curve(name), name), SHAPES[name]
    expected = [5, -3, 4, -2][: len(shape.factors)] + [30, 8][: len(shape.decays)]
    assert fit.parameters.iloc[0].tolist() == pytest.approx(expected, abs=1e-3)
    anywhere = np.array([0, 2.5, 50, 400])
    assert fit.forwards(anywhere).iloc[0].tolist() == pytest.approx(
        forward_rate(name, anywhere), abs=1e-4
    )
    assert fit.yields([0]).iloc[0, 0] == pytest.approx(forward_rate(name, 0), abs=1e-4)


@pytest.mark.parametrize("name", ["nelson-siegel", "bliss", "svensson"])
def test_the_search_is_no_worse_than_brute_force(name):
    yields, shape = dns_yields(4), SHAPES[name]
    fit = fit_curves(yields, name, decay_bounds_months=(3, 60))

    def rmse(log_decays, y):
        decays = np.exp(np.atleast_1d(log_decays))
        if name == "svensson" and decays.max() < 1.25 * decays.min():
            return np.inf
        design = shape.loadings(yields.columns.to_numpy(), decays)
        return np.sqrt(np.mean((y - design @ np.linalg.lstsq(design, y)[0]) ** 2))

    ranges = [np.log([3, 60])] * len(shape.decays)
    for ours, y in zip(fit.rmse, yields.to_numpy(), strict=True):
        assert ours <= brute(rmse, ranges, (y,), Ns=30, full_output=True, finish=None)[1] + 1e-9


def test_svenssons_decays_stay_apart():
    fit = fit_curves(dns_yields(200), "svensson").parameters
    assert np.abs(np.log(fit["decay_months"] / fit["decay2_months"])).min() > np.log(1.2499)
    assert fit.abs().max(axis=None) < 1e3


def test_de_pooters_restrictions_hold():
    yields = dns_yields(60)
    first, second = fit_panel(
        yields.to_numpy(), yields.columns.to_numpy(), SHAPES["svensson"], bounds=DE_POOTER_BOUNDS
    ).decays.T
    assert first.max() <= 33.46 + 1e-9
    assert min(second.min(), (first - second).min()) >= 6.69 - 1e-9


def test_gaps_are_fitted_on_the_rest_and_too_many_refuse_the_date():
    yields = dns_yields(3)
    yields.iloc[1, [0, 4]] = yields.iloc[2, :3] = np.nan
    fit, alone = fit_curves(yields, "svensson"), yields.iloc[[1]].dropna(axis=1)
    assert fit.parameters.iloc[1].tolist() == pytest.approx(
        fit_curves(alone, "svensson").parameters.iloc[0].tolist()
    )
    assert fit.fitted.isna().sum(axis=1).tolist() == [0, 0, 8]
    assert fit.reasons.to_dict() == {yields.index[2]: "5 quotes cannot fit 6 parameters"}


@pytest.mark.parametrize("name", SHAPES)
def test_flat_negative_and_zero_maturity_quotes_are_accepted(name):
    yields = pd.DataFrame([[0.0] * 7, [-0.5] * 7], columns=[0, 3, 12, 24, 60, 120, 360])
    assert fit_curves(yields, name).fitted.to_numpy() == pytest.approx(yields.to_numpy(), abs=1e-8)


def test_fixed_decays_give_least_squares():
    fit = fit_curves(curve("bliss"), "bliss", decay_months=(30, 8))
    assert fit.parameters.iloc[0].tolist() == pytest.approx([5, -3, 4, 30, 8])


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda y: y.iloc[:, :5], {}, "5 quotes cannot fit 6"),
        (lambda y: y * 100, {}, "not basis points"),
        (lambda y: y.set_axis(y.columns * 30, axis=1), {}, "months, not days"),
        (lambda y: y.set_axis(list("abcdefgh"), axis=1), {}, "must be numbers"),
        (lambda y: y * np.inf, {}, "finite"),
        (lambda y: y.iloc[:0], {}, "no yields"),
        (lambda y: y, {"decay_months": 16}, "two numbers"),
        (lambda y: y, {"decay_months": (16, 16)}, "must differ"),
        (lambda y: y, {"decay_months": (16, -1)}, "positive"),
        (lambda y: y, {"decay_bounds_months": (30, 6)}, "low under high"),
        (lambda y: y, {"decay_bounds_months": (30, 31)}, "no room"),
    ],
)
def test_what_cannot_be_fitted_says_why(change, settings, message):
    with pytest.raises(ValueError, match=message):
        fit_curves(change(dns_yields(3)), "svensson", **settings)
