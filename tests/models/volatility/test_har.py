import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize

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


def iterated(rv, later, horizon):
    """The one-day equation as a weighted mean, by a general optimiser, and iterated in a loop."""
    days = pd.Series(rv)
    terms = [0 * days + days.mean(), days, days.rolling(5).mean(), days.rolling(22).mean()]
    x, y = np.column_stack(terms)[21:-1], rv[22:]
    weights = minimize(
        lambda w: np.mean((y - x @ w) ** 2),
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-14,
    ).x
    path = list(later)
    for _ in range(horizon):
        path.append(weights @ [rv.mean(), path[-1], np.mean(path[-5:]), np.mean(path[-22:])])
    return np.mean(path[-horizon:])


@pytest.mark.parametrize("name", ["har", "harq", "shar"])
@pytest.mark.parametrize("seed", range(3))
def test_a_horizon_with_few_independent_targets_iterates_the_one_day_equation(name, seed):
    history = leveraged(200, seed)
    rv = history.values[:, 0]
    forecast = MODELS[name].estimate(history).predict(history, [5, 10, 250])
    expected = [iterated(rv, rv, horizon) for horizon in (10, 250)]
    np.testing.assert_allclose(forecast.mean[1:, 0], expected, rtol=1e-5)
    flags = {"iterated_for_few_targets"} | ({"fell_back_on_har"} if name != "har" else set())
    assert forecast.extras.keys() == flags
    for flag in forecast.extras.values():
        np.testing.assert_array_equal(flag[:, 0], [np.nan, 1, 1])


def test_har_iterates_and_says_so_where_its_regression_gives_next_to_no_variance():
    squares = np.random.default_rng(0).standard_normal(120) ** 2
    fit = MODELS["har"].estimate(history_of(squares))
    assert fit.parameters["monthly"] < 0
    later = np.append(squares, [400, 1, 1, 1, 1, 1])
    forecast = fit.predict(history_of(later), [1])
    assert forecast.mean.item() == pytest.approx(iterated(squares, later, 1), rel=1e-5)
    assert forecast.extras == {"iterated_out_of_range": 1}


def test_har_does_not_extrapolate_a_jump_beyond_every_day():
    rv = np.append(leveraged(80).values[:, 0], [5, 100])
    forecast = MODELS["har"].estimate(history_of(rv)).predict(history_of(rv), [1])
    assert forecast.mean.item() == pytest.approx(iterated(rv, rv, 1), rel=1e-5)
    assert forecast.extras == {"iterated_out_of_range": 1}
