import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from termvol.models.contract import History
from termvol.models.macro.factors import _fit, fit_macro_factors
from termvol.models.macro.panel import stationary_panel, without_outliers
from tests.models.yields.simulated import dns_yields, macro_levels

YIELDS, LEVELS = dns_yields(), macro_levels(series=30)


def factors(levels):
    return fit_macro_factors(History(YIELDS, {"macro": levels}))


def least_correlation(one, other):
    return min(np.corrcoef(a, b)[0, 1] for a, b in zip(one.T, other.T, strict=True))


def test_series_are_annual_changes_a_month_late_with_no_interest_rate_but_the_funds_rate():
    levels = LEVELS.rename(columns={"S0": "GS10", "S1": "T10YFFM", "S2": "CP3Mx", "S3": "HOUST"})
    codes = pd.DataFrame({"S4": [1.0], "S5": [6.0]})
    last = stationary_panel(History(YIELDS, {"macro": levels, "macro_transforms": codes})).iloc[-1]
    now, before = levels.loc["1999-11-01"], levels.loc["1998-11-01"]
    assert set(levels) - set(last.index) == {"GS10", "T10YFFM", "CP3Mx"}
    assert last[["S5", "S6"]].tolist() == pytest.approx(np.log(now / before)[["S5", "S6"]].tolist())
    assert last["FEDFUNDS"] == pytest.approx((now - before)["FEDFUNDS"])
    assert last[["HOUST", "S4"]].tolist() == pytest.approx([np.log(now["HOUST"]), now["S4"]])


def test_an_outlier_becomes_the_median_of_the_five_before():
    values = np.array([1.0, 2, 1, 3, 2, 5, 4, 99, 2, 3])[:, None]
    assert without_outliers(values)[:, 0].tolist() == [1, 2, 1, 3, 2, 5, 4, 3, 2, 3]


def test_factors_are_statsmodels_principal_components():
    theirs, ours = sm.PCA(stationary_panel(History(YIELDS, {"macro": LEVELS})), 3), factors(LEVELS)
    correlations = np.corrcoef(ours.values.T, theirs.factors.to_numpy().T)[:3, 3:]
    assert np.abs(correlations) == pytest.approx(np.eye(3), abs=1e-8)
    assert ours.components.shares.cumsum() == pytest.approx(theirs.rsquare[1:].tolist())


def test_factors_keep_their_signs_through_holes_ragged_edges_and_changing_columns():
    ragged = LEVELS.drop(columns=["S7", "S8"]).iloc[:, ::-1].assign(constant=1.0, empty=np.nan)
    ragged.iloc[-3:, :5] = ragged.iloc[70, 3:20] = ragged.iloc[:50, 6] = ragged.iloc[-30:, 8] = (
        np.nan
    )
    assert least_correlation(factors(ragged).values, factors(LEVELS).values) > 0.9


@pytest.mark.parametrize("count", [1, 3])
def test_a_small_panel_has_a_factor_for_each_series(count):
    assert factors(LEVELS.iloc[:, :count]).count == count


def test_an_old_vintage_is_forecast_up_to_the_origin_but_only_for_a_year():
    assert np.isfinite(factors(LEVELS.iloc[:-10]).values).all()
    with pytest.raises(ValueError, match="ends over 12 months before"):
        factors(LEVELS.iloc[:-20])


def test_remembered_factors_serve_only_the_data_that_they_came_from():
    first = factors(LEVELS)
    assert factors(LEVELS.copy()).values is first.values
    revised = LEVELS.copy()
    revised.iloc[50, 3] *= 1.01
    others = [
        History(YIELDS, {"macro": revised}),
        History(YIELDS, {"macro": LEVELS.rename(columns={"S0": "GS10"})}),
        History(YIELDS, {"macro": LEVELS.shift(-1, freq="MS")}),
        History(YIELDS.shift(-1, freq="ME"), {"macro": LEVELS}),
        History(YIELDS, {"macro": LEVELS, "macro_transforms": pd.DataFrame({"S4": [1.0]})}),
        History(YIELDS, {"macro": LEVELS, "macro_transforms": pd.DataFrame({"S4": [2.0]})}),
    ]
    for history in others:
        values = fit_macro_factors(history).values
        assert not np.array_equal(values, first.values, equal_nan=True)
        np.testing.assert_array_equal(values, _fit(history).values)
