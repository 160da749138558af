import numpy as np
import pytest
import statsmodels.api as sm

from termvol.models.nonlinear_yields.cuts import cut_points
from termvol.models.nonlinear_yields.out_of_sample import predict_held_out
from termvol.models.nonlinear_yields.specifications import Thresholds

RANDOM = np.random.default_rng(0)
X = np.column_stack([RANDOM.uniform(1, 10, 200), RANDOM.exponential(0.8, 200)])
Y = X[:, 0] * (1 + X[:, 1]) + 0.1 * RANDOM.standard_normal(200)
THRESHOLDS = Thresholds(0.6, 0.207, 1.2)


def test_later_months_are_predicted_from_the_earlier_and_an_interaction_beats_a_line():
    held_out = predict_held_out(X, Y, 120, THRESHOLDS)
    design = sm.add_constant(X)
    errors = sm.OLS(Y[:120], design[:120]).fit().predict(design[120:]) - Y[120:]
    assert held_out.rmse("linear") == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert held_out.tests()["d"].statistic < -2


def test_specifications_that_cannot_be_fitted_say_why():
    held_out = predict_held_out(X, Y, 5, THRESHOLDS)
    assert list(held_out.predictions) == ["linear"]
    assert "cannot fit" in held_out.failures["d"]


def test_cuts_stay_within_the_data_and_hold_the_other_factor_at_its_mean():
    points = cut_points(X)
    assert ((X.min(axis=0) <= points) & (points <= X.max(axis=0))).all(axis=None)
    np.testing.assert_allclose(points.loc["short_rate", "variance"], X[:, 1].mean())
    np.testing.assert_allclose(points.loc["variance", "short_rate_pct"], X[:, 0].mean())
