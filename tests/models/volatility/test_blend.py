from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from termvol.models.contract import History
from termvol.models.evaluation.losses import qlike
from termvol.models.volatility import blend, blend_members
from termvol.models.volatility.catalog import MODELS
from tests.variance_histories import AHEAD, history_of, leveraged

BLEND = MODELS["blend"]


def until(history, n):
    inputs = {k: v[: n + AHEAD * (k in blend.SCHEDULES)] for k, v in history.inputs.items()}
    return History(history.target[:n], inputs)


@pytest.mark.filterwarnings("ignore:The .* link function")
@pytest.mark.parametrize("member", blend.MEMBERS)
def test_without_shrinkage_a_member_is_statsmodels_gamma_regression(member, monkeypatch):
    monkeypatch.setattr(blend_members, "PRIOR_DAYS", 0)
    rv, power = leveraged(2000).target, blend.MEMBERS[member]
    root = 1 if power == 1 else 2
    smooth = [
        (rv ** (1 / root)).ewm(halflife=days).mean() for days in blend.VARIANCE_HALF_LIVES[1:]
    ]
    averages = [rv, *(average**root for average in smooth)]
    x = np.hstack(averages) ** power if power else np.log(np.hstack(averages))
    links = sm.families.links
    family = sm.families.Gamma(links.Power(power) if power else links.Log(), check_link=False)
    theirs = sm.GLM(rv.to_numpy()[23:], sm.add_constant(x[22:-1]), family).fit()
    ours = [v for k, v in BLEND.estimate(History(rv)).parameters.items() if k.startswith(member)]
    np.testing.assert_allclose(ours, theirs.params, atol=0.002)


def test_it_comes_near_the_true_model_and_its_bands_hold():
    history = leveraged(3000)
    actual, losses = history.values[2000:, 0], {}
    for name in ("har", "ar1-daxrl", "blend"):
        fit = MODELS[name].estimate(until(history, 2000))
        forecasts = [fit.predict(until(history, n), [1]) for n in range(2000, 3000)]
        losses[name] = qlike(np.array([f.mean.item() for f in forecasts]), actual).mean()
    assert losses["blend"] < 1.05 * losses["ar1-daxrl"] < 0.85 * losses["har"]
    low, high = np.array([f.quantiles[[0, -1], 0, 0] for f in forecasts]).T
    assert np.mean((low < actual) & (actual < high)) == pytest.approx(0.9, abs=0.03)


def test_it_answers_in_the_unit_of_its_input():
    history = leveraged(500)
    rv, returns = history.values[:, 0], history.inputs["returns"].to_numpy()[:, 0]
    small = history_of(rv / 1e4, returns=returns / 100)
    ours, scaled = (BLEND.estimate(h).predict(h, [1, 20]).mean for h in (history, small))
    np.testing.assert_allclose(1e4 * scaled, ours, rtol=1e-6)


@pytest.mark.parametrize("inputs", [(), ("returns",), ("calendar", "events")])
def test_it_runs_on_whichever_inputs_there_are_from_its_least_history(inputs):
    history = until(leveraged(500), BLEND.min_observations)
    history = replace(history, inputs={name: history.inputs[name] for name in inputs})
    fit = BLEND.estimate(history)
    assert ("log[fall_2]" in fit.parameters) == ("returns" in inputs)
    assert ("delta[jobs]" in fit.parameters) == ("events" in inputs)
    ratio = fit.predict(history, [1, 5, 20]).mean / history.values[-20:].mean()
    assert ((ratio > 1 / 3) & (ratio < 3)).all()


def test_a_later_forecast_weighs_the_last_days_as_pandas_does():
    x = np.random.default_rng(0).standard_normal(1600)
    ours = blend_members.weighted_at(np.array([40, 1599]), x, (0, 120))
    theirs = [pd.Series(days).ewm(halflife=120).mean().iloc[-1] for days in (x[:41], x[100:])]
    np.testing.assert_allclose(ours, [x[[40, 1599]], theirs])


def steady(n, seed=0, noise=20):
    """Variances around 1, and their returns."""
    random = np.random.default_rng(seed)
    return random.gamma(noise, 1 / noise, n), random.standard_normal(n)


def over_last_month(rv, fitted_on, **inputs):
    """The forecast volatility from the last day, over that of the last month."""
    history = history_of(rv, **inputs)
    mean = BLEND.estimate(until(history, fitted_on)).predict(history, [1, 5, 20]).mean
    return np.sqrt(mean / rv[-21:].mean())


def test_a_first_fall_after_a_rally_is_no_catastrophe():
    rv, returns = steady(100, seed=2)
    returns += np.where(np.arange(100) < 80, 0.6, -1.4)  # a slow trend is hardly ever below zero
    ratio = over_last_month(rv, 80, returns=returns)
    assert ((ratio > 1 / 2) & (ratio < 2)).all()


def test_a_flat_history_teaches_nothing_about_a_jump():
    rv, returns = steady(90, seed=1, noise=10_000)
    rv[85:] *= 25
    returns[85:] *= 5
    ratio = over_last_month(rv, 80, returns=returns)
    assert ((ratio > 1 / 2) & (ratio < 2)).all()


@pytest.mark.parametrize("seed", range(3))
def test_one_wild_day_does_not_outweigh_the_prior(seed):
    rv, returns = steady(80, seed)
    rv[-1], returns[-1] = 1000, -30
    assert (over_last_month(rv, 80, returns=returns) < 5).all()


def test_a_crash_in_the_night_is_not_extrapolated():
    history = leveraged(1000)
    rv, returns = history.values[:, 0], history.column("returns").copy()
    returns[-1] = -60
    ratio = over_last_month(rv, 990, returns=returns)
    assert ((ratio > 1) & (ratio < 5)).all()


def foreseen(n):
    """Variances with no memory, and an implied volatility that knows each a day ahead."""
    random = np.random.default_rng(1)
    true = random.lognormal(0, 0.5, n + 1)
    return true[:-1] * random.gamma(50, 1 / 50, n), np.sqrt(252 * true[1:])


@pytest.mark.parametrize("days_without", [0, 1000])
def test_it_learns_from_implied_volatility_even_if_that_starts_late(days_without):
    rv, implied = foreseen(2000)
    implied[:days_without] = np.nan
    history = history_of(rv, implied=implied)
    fit = BLEND.estimate(until(history, 1900))
    forecasts = [fit.predict(until(history, n + 1), [1]).mean.item() for n in range(1900, 2000)]
    errors = np.log(forecasts / (implied[1900:] ** 2 / 252))
    assert np.sqrt(np.mean(errors**2)) < 0.2  # and 0.5 for a forecast that ignores it
    assert fit.parameters["log[implied]"] > 0.8


@pytest.mark.parametrize("gap", [slice(None), slice(-1, None), slice(None, -59)])
def test_without_a_last_close_or_enough_of_them_it_is_as_without_implied_and_says_so(gap):
    rv, implied = foreseen(300)
    implied[gap] = np.nan
    ours, plain = (
        BLEND.estimate(history).predict(history, [1, 5])
        for history in (history_of(rv, implied=implied), history_of(rv))
    )
    np.testing.assert_array_equal(ours.quantiles, plain.quantiles)
    assert ours.extras["without_implied"].tolist() == [[1], [1]]
    assert "without_implied" not in plain.extras


@pytest.mark.parametrize("seed", range(4))
def test_after_a_lasting_hundredfold_rise_it_stays_near_the_new_level(seed):
    random = np.random.default_rng(seed)
    true = np.where(np.arange(280) < 200, 0.01, 100.0)
    rv, returns = true * random.gamma(5, 0.2, 280), np.sqrt(true) * random.normal(size=280)
    history = history_of(rv, returns=returns)
    for refit in (210, 230, 250):
        forecast = BLEND.estimate(until(history, refit)).predict(
            until(history, refit + 19), [1, 20]
        )
        assert (np.abs(np.log(forecast.mean / 100)) < np.log(5)).all()
