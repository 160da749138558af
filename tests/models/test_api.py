import numpy as np
import pandas as pd
import pytest

from termvol.models import fit_curves, forecaster
from termvol.models.yields.catalog import MODELS
from tests.models.yields.simulated import dns_yields, macro_levels, vix_closes

YIELDS = dns_yields(72)
INPUTS = {"macro": macro_levels(72), "vix": vix_closes(72)}
# The common-shock models take a second each, and have their own tests.
QUICK = [name for name in MODELS if not name.startswith("dns-")]


@pytest.mark.parametrize("name", QUICK)
def test_every_model_forecasts_near_todays_curve_through_gaps(name):
    yields = YIELDS.copy()
    yields.iloc[30] = yields.iloc[5:12, 0] = np.nan
    forecast = forecaster(name).fit(yields, **INPUTS).forecast([1, 12])
    assert forecast.mean.index.tolist() == [1, 12]
    assert ((forecast.mean.loc[1] - yields.iloc[-1]).abs() < 3 * forecast.sd.loc[1]).all()
    assert forecast.sd.loc[1].between(0.1, 1.5).all()


def test_the_order_of_rows_and_columns_and_an_absent_row_do_not_matter():
    gappy = YIELDS.copy()
    gappy.iloc[30] = np.nan
    tidy, shuffled = (forecaster("dns").fit(y) for y in (gappy, gappy.dropna().iloc[::-1, ::-1]))
    pd.testing.assert_frame_equal(tidy.forecast([3]).mean, shuffled.forecast([3]).mean)


@pytest.mark.parametrize(
    ("name", "yields", "message"),
    [
        ("dsn", YIELDS, 'Did you mean "dns"'),
        ("fc-ew", YIELDS, "runs only in one"),
        ("dns", YIELDS.iloc[:10], "needs 36 dates"),
        ("dns", YIELDS.iloc[:, :2], "more maturities"),
        ("dns", YIELDS * 0 + 3, "constant"),
        ("dns", YIELDS.to_numpy(), "must be a DataFrame"),
        ("dns", pd.concat([YIELDS, YIELDS]), "twice"),
        ("ar-x", YIELDS, "needs macro"),
        ("dns-garchx-vix", YIELDS, "needs vix"),
    ],
)
def test_what_cannot_be_fitted_says_why(name, yields, message):
    with pytest.raises(ValueError, match=message):
        forecaster(name).fit(yields)


@pytest.mark.parametrize("horizons", [[], [0], [1.5], [np.nan]])
def test_horizons_are_whole_and_positive(horizons):
    with pytest.raises(ValueError, match="whole numbers"):
        forecaster("rw").fit(YIELDS).forecast(horizons)


@pytest.mark.parametrize("form", ["%m/%d/%Y", "%d.%m.%Y", "%Y-%m-%d", "%d %b %Y"])
def test_dates_as_text_are_put_in_the_order_of_time(form):
    text = YIELDS.set_axis(YIELDS.index.strftime(form))
    ours, right = (forecaster("ar").fit(y).forecast([12]).mean for y in (text[::-1], YIELDS))
    pd.testing.assert_frame_equal(ours, right)
    assert fit_curves(text[::-1]).parameters.index.equals(text.index)


MONTHS = np.array([1, 3, 6, 12, 24, 60, 120, 360])
CURVE = pd.DataFrame([7 - 2 * (1 - np.exp(-MONTHS / 16.42)) * 16.42 / MONTHS], columns=MONTHS)


@pytest.mark.parametrize(
    ("yields", "settings", "message"),
    [
        (CURVE.set_axis(MONTHS / 12, axis=1), {}, "look like years"),
        (CURVE.iloc[:, 3:].set_axis([1, 2, 5, 10, 30], axis=1), {}, "look like years"),
        (CURVE.iloc[:, :5].set_axis([30, 91, 182, 365, 730], axis=1), {}, "look like days"),
        (pd.DataFrame([MONTHS], columns=CURVE.iloc[0].to_numpy()), {}, "Swap them"),
        (CURVE / 100, {}, "looks like decimals"),
        (CURVE, {"decay_months": 0.0609}, "give 16.42"),
        (CURVE, {"decay_months": 0.7308}, "a year, 16.42"),
        (CURVE, {"decay_bounds_months": (0.01, 0.2)}, "looks like a rate"),
    ],
)
def test_a_curve_in_the_wrong_units_is_refused(yields, settings, message):
    with pytest.raises(ValueError, match=message):
        fit_curves(yields, **settings)


def test_units_that_are_stated_are_converted():
    fit = fit_curves(
        CURVE.set_axis(MONTHS / 12, axis=1) / 100, units="decimal", maturity_unit="years"
    )
    assert fit.yields([24]).iloc[0, 0] == pytest.approx(CURVE.at[0, 24])


def test_curves_may_be_daily_or_near_zero_but_forecasts_need_months():
    daily = YIELDS.resample("B").interpolate().dropna().head(100)
    bills, bonds = CURVE.iloc[:, :4] / 100, (CURVE - 6.5) / 10
    for yields in (daily, bills, bonds, (CURVE - 5) / 12):
        assert fit_curves(yields).reasons.empty
    first_days = YIELDS.set_axis(YIELDS.index.strftime("%m/01/%Y"))
    for yields, message in ((daily, "a month"), (YIELDS[::3], "a month"), (first_days, "first")):
        with pytest.raises(ValueError, match=message):
            forecaster("rw").fit(yields)
