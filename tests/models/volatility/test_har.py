import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from termvol.models.volatility.catalog import MODELS
from tests.variance_histories import history_of, leveraged


def test_the_random_walk_repeats_the_last_day():
    history = history_of(np.array([3.0, 1.0, 2.0]))
    assert MODELS["rw"].estimate(history).predict(history, [1, 5]).mean.tolist() == [[2], [2]]


@pytest.mark.parametrize("name", ["har", "harq", "shar"])
def test_regressions_in_levels_agree_with_statsmodels(name):
    history = leveraged(700)
    rv, rq, down = (
        frame.iloc[:, 0]
        for frame in (history.target, *map(history.inputs.get, ["quarticity", "semivariance_down"]))
    )
    daily = {"har": [rv], "harq": [rv, rv * np.sqrt(rq)], "shar": [rv - down, down]}[name]
    x = sm.add_constant(
        pd.concat([*daily, rv.rolling(5).mean(), rv.rolling(22).mean()], axis=1).to_numpy()
    )
    theirs = [
        sm.OLS(rv.rolling(h).mean().shift(-h).to_numpy(), x, missing="drop").fit(cov_type="HC0")
        for h in (1, 20)
    ]
    fit = MODELS[name].estimate(history)
    np.testing.assert_allclose(
        list(fit.parameters.values()), [*theirs[0].params, theirs[0].rsquared]
    )
    np.testing.assert_allclose(list(fit.std_errors.values()), theirs[0].bse)
    expected = [x[-1] @ regression.params for regression in theirs]
    np.testing.assert_allclose(fit.predict(history, [1, 20]).mean[:, 0], expected)


def test_a_forecast_outside_the_sample_gives_way_to_that_of_har_and_says_so():
    history = leveraged(700)
    rv, rq = history.values[:, 0], history.inputs["quarticity"].to_numpy()[:, 0]
    later = history_of(np.append(rv, 50), quarticity=np.append(rq, 1e9))
    ours, plain = (MODELS[name].estimate(history).predict(later, [1]) for name in ("harq", "har"))
    assert ours.mean == plain.mean
    assert ours.extras == {"fell_back_on_har": 1}
    assert MODELS["harq"].estimate(history).predict(history, [1]).extras == {}


def test_har_on_squared_returns_never_forecasts_next_to_no_variance():
    squares = np.random.default_rng(0).standard_normal(120) ** 2
    fit = MODELS["har"].estimate(history_of(squares))
    assert fit.parameters["monthly"] < 0
    forecast = fit.predict(history_of(np.append(squares, [400, 1, 1, 1, 1, 1])), [1]).mean.item()
    assert forecast == pytest.approx(np.convolve(squares, np.ones(22) / 22, "valid").min())
