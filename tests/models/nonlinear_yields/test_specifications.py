import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from termvol.models.nonlinear_yields.specifications import Thresholds, fit_specification

RANDOM = np.random.default_rng(0)
X = np.column_stack([RANDOM.uniform(1, 10, 200), RANDOM.exponential(0.8, 200)])
Y = X[:, 0] + np.sqrt(X[:, 1]) + RANDOM.standard_normal(200)
THRESHOLDS = Thresholds(0.6, 0.207, 1.2)
TABLE_3 = {
    "linear": "r + v",
    "a": "r + I((v - 0.6 - 0.207 * r) * (v > 0.6 + 0.207 * r))",
    "b": "r + v + I(r * v)",
    "c": "r + v + I(r * v) + I(r ** 2) + I(v ** 2)",
    "d": "r + v + I(r * v) + I(v ** 2)",
    "e": "r + v + I(1.0 * (v >= 1.2)) + I(r * v) + I(v ** 2) + np.exp(v)",
}


@pytest.mark.parametrize("name", TABLE_3)
def test_specifications_agree_with_statsmodels(name):
    theirs = smf.ols(
        f"y ~ {TABLE_3[name]}", pd.DataFrame({"y": Y, "r": X[:, 0], "v": X[:, 1]})
    ).fit()
    ours = fit_specification(name, X, Y, THRESHOLDS)
    np.testing.assert_allclose([ours.coefficients, ours.std_errors], [theirs.params, theirs.bse])
    np.testing.assert_allclose(ours.predict(X), theirs.fittedvalues)
    assert ours.loglik == pytest.approx(theirs.llf)


def test_a_threshold_that_is_never_reached_stops_a_but_not_e():
    calm = X * [1, 0.05]
    with pytest.raises(ValueError, match="never rises above"):
        fit_specification("a", calm, Y, THRESHOLDS)
    assert "v_over_threshold" not in fit_specification("e", calm, Y, THRESHOLDS).names
