from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.special import binom

from termvol.models.contract import History
from termvol.models.volatility import log_variance
from termvol.models.volatility.catalog import MODELS
from termvol.models.volatility.lag_polynomials import kernel_trend
from tests.variance_histories import history_of, leveraged


def fractional(d, n):
    return (-1.0) ** np.arange(n) * binom(d, np.arange(n))


@pytest.mark.parametrize("d", [0.2, 0.45, 0.7])
def test_arfi_recovers_a_simulated_d(d):
    shocks = 0.5 * np.random.default_rng(1).standard_normal(6000)
    y = lfilter([1], [1, 0.2], np.convolve(fractional(-d, 6000), shocks)[:6000])
    fit = MODELS["arfi"].estimate(history_of(np.exp(y - 1)))
    assert fit.converged
    assert fit.std_errors["d"] < 0.025
    for name, truth in {"d": d, "phi[1]": -0.2, "phi[2]": 0}.items():
        assert fit.parameters[name] == pytest.approx(truth, abs=3 * fit.std_errors[name])
    assert fit.parameters["sigma"] == pytest.approx(0.5, abs=0.015)


@pytest.mark.parametrize(("name", "order"), [("ar1", 1), ("ar5", 5), ("ar10", 10), ("ar20", 20)])
def test_autoregressions_agree_with_statsmodels(name, order):
    history = leveraged(800)
    fit = MODELS[name].estimate(history)
    theirs = sm.tsa.AutoReg(np.log(history.values[:, 0]), order).fit()
    ours = [fit.parameters[f"phi[{lag}]"] for lag in range(1, order + 1)]
    np.testing.assert_allclose(ours, theirs.params[1:], atol=1e-5)
    assert fit.loglik == pytest.approx(theirs.llf)

    # Lognormal moments give the unbiased forecasts that the simulation must reach.
    path = theirs.get_prediction(800, 819)
    variance = path.se_mean**2 * fit.parameters["sigma"] ** 2 / theirs.sigma2
    daily = np.exp(path.predicted_mean + variance / 2)
    forecast = fit.predict(history, [1, 20])
    np.testing.assert_allclose(forecast.mean[:, 0], [daily[0], daily.mean()], rtol=0.01)
    volatility = np.exp(path.predicted_mean[0] / 2 + variance[0] / 8)
    assert forecast.extras["volatility"][0, 0] == pytest.approx(volatility, rel=0.001)


def test_log_har_is_the_regression_on_means_of_1_5_and_20_days():
    history = leveraged(800)
    y = np.log(history.target.iloc[:, 0])
    x = pd.concat([y.rolling(days).mean().shift() for days in (1, 5, 20)], axis=1)
    theirs = sm.OLS(y.to_numpy(), sm.add_constant(x.to_numpy()), missing="drop").fit(cov_type="HC0")
    fit = MODELS["log-har"].estimate(history)
    names = ["phi[daily]", "phi[weekly]", "phi[monthly]"]
    np.testing.assert_allclose([fit.parameters[n] for n in names], theirs.params[1:], atol=1e-5)
    np.testing.assert_allclose([fit.std_errors[n] for n in names], theirs.bse[1:], rtol=1e-4)


def plain_residuals(model, history, p, y, trend):
    """Equations 3.3 to 3.10 from named parameters. A day after the history may end `y`."""
    n, returns = len(y), history.inputs["returns"].to_numpy()[:, 0]
    news = np.array([np.abs(returns), returns < 0, np.abs(returns) * (returns < 0)])
    news = np.pad(news - news.mean(axis=1, keepdims=True), ((0, 0), (1, 0)))
    terms = dict(zip(log_variance.RETURN_TERMS, news, strict=True))
    terms |= {
        k: v.to_numpy() for role in ("calendar", "events") for k, v in history.inputs[role].items()
    }
    mean, exogenous = (
        sum(p.get(f"{symbol}[{name}]", 0) * values[:n] for name, values in terms.items())
        for symbol in ("delta", "beta")
    )
    phi = np.array([p.get(f"phi[{lag}]", 0.0) for lag in range(1, 21)])
    for name, days in {"daily": 1, "weekly": 5, "monthly": 20}.items():
        phi[:days] += p.get(f"phi[{name}]", 0) / days
    pi = np.convolve(np.append(1, -phi), fractional(p.get("d", 0), n))
    residuals = np.convolve(pi, y - trend - p["const"] - mean)[:n] - exogenous
    return residuals if "d" in p else residuals[model.dynamics.order :]


@pytest.mark.parametrize("model", log_variance.MODELS, ids=lambda model: model.name)
def test_every_variant_minimises_the_chapters_squares_and_forecasts_by_its_equation(model):
    history = leveraged(400)
    y, fit = np.log(history.values[:, 0]), model.estimate(history)
    assert fit.converged
    trend = kernel_trend(y) * model.trend
    names = [name for name in fit.parameters if name != "sigma"]
    ours = np.array([fit.parameters[name] for name in names])

    def residuals(values):
        return plain_residuals(model, history, dict(zip(names, values, strict=True)), y, trend)

    if model.suffix in ("", "dxarl", "darl"):
        assert 2 * least_squares(residuals, ours, max_nfev=2).cost > 0.99999 * np.sum(
            residuals(ours) ** 2
        )
    variance = np.mean(residuals(ours) ** 2)
    assert fit.loglik == pytest.approx(-fit.n_obs / 2 * (np.log(2 * np.pi * variance) + 1))
    tomorrow = np.log(fit.predict(history, [1]).mean.item()) - fit.parameters["sigma"] ** 2 / 2
    extended = plain_residuals(
        model, history, fit.parameters, np.append(y, tomorrow), np.append(trend, trend[-1])
    )
    assert extended[-1] == pytest.approx(0, abs=0.005)


def test_dummies_and_leverage_are_recovered():
    fit = MODELS["ar1-daxrl"].estimate(leveraged(5000))
    truth = {"phi[1]": 0.8, "delta[jobs]": 0.5, "delta[before_jobs]": 0, "delta[monday]": -0.2}
    for name, value in (truth | {"beta[abs_return_in_fall]": 0.2, "beta[fall]": 0}).items():
        assert fit.parameters[name] == pytest.approx(value, abs=3 * fit.std_errors[name])


@pytest.mark.parametrize("name", ["ar5-daxrl", "arfi-darl"])
def test_simulated_returns_feed_later_days_as_in_a_day_by_day_simulation(name):
    model, history = MODELS[name], leveraged(600)
    fit, random = model.estimate(history), np.random.default_rng(5)
    p, returns = fit.parameters, history.inputs["returns"].to_numpy()[:, 0]
    symbol = "beta" if "x" in model.suffix else "delta"
    slopes = np.array([p[f"{symbol}[{term}]"] for term in log_variance.RETURN_TERMS])
    average = slopes @ log_variance.return_terms(returns).mean(axis=1)

    # Day 2 given day 1 is linear in day 1's shock and in the terms of its return.
    first = np.log(fit.predict(history, [1]).mean.item()) - p["sigma"] ** 2 / 2
    y = np.append(np.log(history.values[:, 0]), [first, 0.0])
    second = -_residual_with_average_return(model, history, p, y)
    shocks = p["sigma"] * random.standard_normal((2, 400_000))
    scale = np.mean(returns**2) / history.values.mean()
    drawn = np.sqrt(scale * np.exp(first + shocks[0])) * random.standard_normal(400_000)
    news = slopes @ log_variance.return_terms(drawn) - average
    later = second + (p["phi[1]"] + p.get("d", 0)) * shocks[0] + news + shocks[1]
    expected = np.mean(np.exp(first + shocks[0]) + np.exp(later)) / 2
    assert fit.predict(history, [2]).mean.item() == pytest.approx(expected, rel=0.015)


def _residual_with_average_return(model, history, p, y):
    """Of the last day of y, which is two days after the history."""
    returns = history.inputs["returns"].to_numpy()[:, 0]
    residuals = []
    for value in returns:  # averaging over these gives tomorrow's return average terms
        extended = pd.DataFrame(np.append(returns, value))
        later = replace(history, inputs={**history.inputs, "returns": extended})
        residuals.append(plain_residuals(model, later, p, y, 0)[-1])
    return np.mean(residuals)


def test_residual_tests_find_a_missing_lag_or_say_why_there_is_no_test():
    y = lfilter([1], [1, -0.4, -0.4], np.random.default_rng(2).standard_normal(1000))
    history = history_of(np.exp(y))
    too_short, long_enough = (MODELS[name].residual_tests(history) for name in ("ar1", "ar5"))
    assert list(too_short) == [f"serial_correlation_{order}" for order in (1, 5, 10)]
    assert all(verdict.p_value < 1e-6 for verdict in too_short.values())
    assert all(verdict.p_value > 0.01 for verdict in long_enough.values())
    for verdict in MODELS["ar1"].residual_tests(history_of(np.ones(300))).values():
        assert verdict.message == "no test: the variance must be positive, and not constant"


def test_the_kernel_trend_agrees_with_statsmodels():
    y, t = np.log(leveraged(300).values[:, 0]), np.arange(300.0)
    bandwidth = 1.06 * t.std() * 300**-0.2
    theirs = sm.nonparametric.KernelReg(y, t, "c", "lc", [bandwidth], rng=0).fit()[0]
    np.testing.assert_allclose(kernel_trend(y), theirs, atol=1e-10)


@pytest.mark.parametrize("name", ["arfi", "har", "blend"])
def test_a_constant_series_is_refused(name):
    with pytest.raises(ValueError, match="constant"):
        MODELS[name].estimate(History(pd.DataFrame({"rv": np.ones(300)})))


def test_a_criterion_finds_the_lags_of_a_simulated_arfi():
    shocks = 0.5 * np.random.default_rng(1).standard_normal(1500)
    y = lfilter([1], [1, 0, 0, -0.3], np.convolve(fractional(-0.3, 1500), shocks)[:1500])
    fit = MODELS["arfi"].configured(order_by="bic").estimate(history_of(np.exp(y - 1)))
    assert [name for name in fit.parameters if "phi" in name] == ["phi[1]", "phi[2]", "phi[3]"]
