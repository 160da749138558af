import numpy as np
import pandas as pd
import pytest

from models import forecaster
from models.yields.catalog import MODELS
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
