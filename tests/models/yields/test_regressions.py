"""The models that are fitted by least squares, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.api import VAR, AutoReg

from termvol.models import fit_curves, forecaster
from termvol.models.contract import History
from termvol.models.macro.factors import fit_macro_factors
from tests.models.yields.simulated import MATURITIES, dns_yields, macro_levels, nelson_siegel

YIELDS, MACRO = dns_yields(), macro_levels()
DESIGN = nelson_siegel(decay=16.42)
FACTORS = np.linalg.lstsq(DESIGN, YIELDS.T)[0].T


def forecast(name):
    return forecaster(name).fit(YIELDS, macro=MACRO).forecast([1, 6])


def test_the_random_walk_stays_put_and_spreads_with_the_root_of_time():
    ours = forecast("rw")
    assert (ours.mean == YIELDS.iloc[-1]).all(axis=None)
    assert ours.sd.loc[6].tolist() == pytest.approx(
        np.sqrt(6 * (YIELDS.diff() ** 2).mean()).tolist()
    )


def test_ar_agrees_with_statsmodels():
    expected = AutoReg(YIELDS[12].to_numpy(), 1).fit().get_prediction(120, 125)
    assert forecast("ar").mean[12].tolist() == pytest.approx(expected.predicted_mean[[0, 5]])
    assert forecast("ar").sd[12].tolist() == pytest.approx(expected.se_mean[[0, 5]], rel=0.01)


def test_var_regresses_yields_on_lagged_principal_components():
    weights = sm.PCA(YIELDS.iloc[:-1], 3, standardize=False).loadings.to_numpy()
    components = sm.add_constant(YIELDS.to_numpy() @ weights)
    expected = sm.OLS(YIELDS[60].to_numpy()[1:], components[:-1]).fit().predict(components[-1:])
    assert forecast("var").mean.loc[1, 60] == pytest.approx(expected[0])


def test_two_step_var_agrees_with_statsmodels():
    theirs = VAR(FACTORS).fit(1)
    errors = ((YIELDS - FACTORS @ DESIGN.T) ** 2).mean()
    ours = forecast("ns2-3-var")
    assert ours.mean.to_numpy() == pytest.approx(
        theirs.forecast(FACTORS[-1:], 6)[[0, 5]] @ DESIGN.T
    )
    variance = np.diag(DESIGN @ theirs.mse(6)[5] @ DESIGN.T) + errors
    assert ours.sd.loc[6].tolist() == pytest.approx(np.sqrt(variance).tolist())


def test_estimated_decays_are_forecast_at_their_median():
    monthly = fit_curves(YIELDS, decay_bounds_months=(6.69, 33.46)).parameters
    paths = [AutoReg(monthly.iloc[:, j].to_numpy(), 1).fit().forecast(6)[5] for j in range(3)]
    expected = nelson_siegel(MATURITIES, monthly["decay_months"].median()) @ paths
    assert forecast("ns2-3l-ar").mean.loc[6].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "series", "design"),
    [("ns2-3-var-x", FACTORS, DESIGN), ("ar-x", YIELDS[[3.0]].to_numpy(), np.ones((1, 1)))],
)
def test_macro_factors_enter_now_and_lagged_and_follow_their_own_var(name, series, design):
    macro = fit_macro_factors(History(YIELDS, {"macro": MACRO})).values
    ahead = np.vstack([macro[-1:], VAR(macro).fit(3).forecast(macro[-3:], 6)])
    x = sm.add_constant(np.hstack([series[:-1], macro[1:], macro[:-1]]))
    b, state = np.linalg.lstsq(x, series[1:])[0], series[-1]
    for step in range(6):
        state = np.r_[1, state, ahead[step + 1], ahead[step]] @ b
    assert forecast(name).mean.loc[6].iloc[0] == pytest.approx((design @ state)[0])
