import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy.optimize import minimize

from termvol.models.volatility.catalog import MODELS
from termvol.models.volatility.daily_returns import ScaledForecast
from termvol.models.volatility.garch import Garch, backcast
from termvol.models.volatility.garch_fit import FLOOR, fit_garch
from termvol.models.volatility.garch_kernel import Derivatives
from tests.variance_histories import history_of, schedules
from tests.variance_processes import garch


@pytest.fixture(scope="module")
def returns():
    return 0.05 + garch(np.random.default_rng(1), 1, 3000, 0.03, 0.85, gamma=0.14)[0]


def forecast(name, rv, returns, horizons=(1, 20)):
    history = history_of(rv, returns=returns)
    return MODELS[name].estimate(history).predict(history, horizons).mean[:, 0]


def test_riskmetrics_is_an_exponentially_weighted_mean_scaled_to_the_measure(returns):
    expected = pd.Series(returns**2).ewm(alpha=0.06, adjust=False).mean().iloc[-1]
    np.testing.assert_allclose(forecast("riskmetrics", 0.7 * returns**2, returns), 0.7 * expected)


@pytest.mark.parametrize(("name", "leverage"), [("garch", 0), ("gjr-garch", 1)])
def test_forecasts_agree_with_arch(returns, name, leverage):
    path = arch_model(returns, o=leverage).fit(disp="off").forecast(horizon=20).variance.iloc[-1]
    expected = [path.iloc[0], path.mean()]
    np.testing.assert_allclose(forecast(name, returns**2, returns), expected, rtol=1e-3)


@pytest.mark.parametrize(("name", "leverage"), [("garch", 0), ("gjr-garch", 1)])
def test_estimates_and_robust_errors_agree_with_arch(returns, name, leverage):
    theirs = arch_model(returns, o=leverage).fit(disp="off", tol=1e-10)
    ours = MODELS[name].estimate(history_of(returns**2, returns=returns))
    assert ours.loglik == pytest.approx(theirs.loglikelihood, abs=1e-6)
    assert dict(ours.parameters) == pytest.approx({**theirs.params, "scale": 1}, abs=1e-5)
    assert ours.std_errors == pytest.approx(theirs.std_err.to_dict(), rel=2e-3)


@pytest.mark.parametrize("start", range(0, 1200, 200))
def test_a_short_sample_reaches_archs_likelihood_within_the_limits(returns, start):
    short = returns[start : start + 120] / returns[start : start + 120].std()
    ours = MODELS["gjr-garch"].estimate(history_of(short**2, returns=short))
    model = arch_model(short, o=1, rescale=False)
    assert ours.converged
    assert ours.loglik > model.fit(disp="off").loglikelihood - 1e-5  # it oversteps its limits
    _, _, alpha, gamma, beta = values = list(ours.parameters.values())[:5]
    assert min(alpha, alpha + gamma, beta, 1 - alpha - gamma / 2 - beta) > -1e-9
    assert ours.loglik == pytest.approx(model.fix(values).loglikelihood)


@pytest.mark.parametrize("leverage", [False, True])
def test_our_likelihood_and_its_maximum_agree_with_arch(returns, leverage):
    theirs = arch_model(returns, o=int(leverage)).fit(disp="off")
    ours = fit_garch(returns, leverage=leverage)
    assert ours.converged
    assert ours.loglik == pytest.approx(theirs.loglikelihood, abs=1e-3)
    np.testing.assert_allclose(
        ours.model.variances(returns), theirs.conditional_volatility**2, rtol=2e-3
    )


@pytest.mark.parametrize("name", ["garch", "gjr-garch", "garch-da", "gjr-garch-da"])
def test_garch_answers_in_the_unit_of_its_input(returns, name):
    small = forecast(name, returns**2 / 1e4, returns / 100)
    np.testing.assert_allclose(1e4 * small, forecast(name, returns**2, returns), rtol=1e-3)


@pytest.mark.parametrize("name", ["garch-da", "gjr-garch-da"])
def test_a_dummy_in_the_variance_is_recovered_and_forecast(name):
    n = 21 * 400 + 7  # so that the next day has an announcement
    jobs = schedules(n)["events"]["jobs"].to_numpy()
    returns, h = np.random.default_rng(2).standard_normal(n), 1.0
    for t in range(n):
        returns[t] *= np.sqrt(h)
        h = 0.2 + 0.1 * returns[t] ** 2 + 0.6 * h + 1.5 * jobs[t + 1]
    history = history_of(returns**2, returns=returns)
    fit = MODELS[name].estimate(history)
    assert fit.converged
    assert fit.parameters["delta[jobs]"] == pytest.approx(1.5, abs=0.35)
    assert fit.parameters["beta[1]"] == pytest.approx(0.6, abs=0.1)
    assert fit.predict(history, [1]).mean.item() == pytest.approx(h, rel=0.15)


def plain_loss(theta, returns, z, floor, rounding=0.0):
    """The kernel's L, day by day. theta is (mu, omega, rise, fall, beta, delta...)."""
    mu, omega, rise, fall, beta, *delta = theta
    h, loss = backcast(returns), 0.0
    news = (rise + fall) / 2 * h
    for e, shift in zip(returns - mu, z @ delta, strict=True):
        h = omega + shift + news + beta * h
        v = (h + floor + np.hypot(h - floor, rounding)) / 2
        loss += (np.log(v) + e**2 / v) / 2
        news = (rise if e > 0 else fall) * e**2
    return loss


@pytest.mark.parametrize("rounding", [0.0, 0.1])
def test_the_derivatives_with_dummies_and_a_floor_agree_with_differences(returns, rounding):
    r, z = returns[:300], schedules(280)["calendar"].to_numpy()[:, :2]
    theta, floor = np.array([0.05, 0.1, 0.04, 0.15, 0.8, -0.3, 0.1]), 0.5  # it binds on some days
    steps = 1e-6 * np.eye(len(theta))

    def kernel(at):
        return Derivatives(at, r, z.T.copy(), backcast(r), floor, rounding)

    def loss(at):
        return plain_loss(at, r, z, floor, rounding)

    assert kernel(theta).loss == pytest.approx(loss(theta))
    assert loss(theta) != pytest.approx(plain_loss(theta, r, z, floor=0))
    gradient = [(loss(theta + s) - loss(theta - s)) / 2e-6 for s in steps]
    hessian = [(kernel(theta + s).gradient - kernel(theta - s).gradient) / 2e-6 for s in steps]
    np.testing.assert_allclose(kernel(theta).gradient, gradient, rtol=1e-5)
    np.testing.assert_allclose(kernel(theta).hessian, hessian, rtol=1e-5)


@pytest.mark.parametrize("start", [0, 250, 500])
def test_a_maximum_with_days_on_the_floor_cannot_be_bettered_nearby(returns, start):
    r, z = returns[start : start + 250].copy(), schedules(230)["calendar"].to_numpy()[:, :4]
    r[z[:, 0] == 1] *= 0.05  # Mondays hardly move
    fit, floor = fit_garch(r, z), FLOOR * r.var()
    model = fit.model
    assert fit.converged
    assert model.variances(r, z).min() == pytest.approx(floor)

    def loss(free):
        mu, omega, alpha, *rest = free
        return plain_loss([mu, omega, alpha, alpha, *rest], r, z, floor)

    ours = [model.mu, model.omega, model.alpha, model.beta, *model.delta]
    assert fit.loglik == pytest.approx(-loss(ours) - len(r) * np.log(2 * np.pi) / 2)
    bounds = [(None, None), (1e-8, None), (0, 1), (0, 1), *[(None, None)] * 4]
    stationary = {"type": "ineq", "fun": lambda free: 1 - free[2] - free[3]}
    theirs = minimize(loss, ours, bounds=bounds, constraints=stationary)
    assert theirs.fun > loss(ours) - 1e-5


def test_a_missing_return_counts_as_its_expectation(returns):
    model, gapped = Garch(0.0, 0.1, 0.1, 0.1, 0.75), returns[:200].copy()
    gapped[[100, 101, 199]] = np.nan
    variances = model.variances(gapped, ahead=2)
    expected = [variances[0]]
    for r in [*gapped, np.nan]:
        news = 0.15 * expected[-1] if np.isnan(r) else (0.1 + 0.1 * (r < 0)) * r**2
        expected.append(0.1 + news + 0.75 * expected[-1])
    np.testing.assert_allclose(variances, expected)


def test_persistence_at_one_is_flagged():
    returns = np.random.default_rng(3).standard_normal(1500) * np.exp(np.linspace(0, 4, 1500))
    fit = MODELS["garch"].estimate(history_of(returns**2, returns=returns))
    assert "bound" in fit.message


@pytest.mark.parametrize("name", ["riskmetrics", "gjr-garch", "garch-da"])
def test_constant_returns_are_refused(name):
    with pytest.raises(ValueError, match="constant"):
        MODELS[name].estimate(history_of(np.ones(300), returns=np.zeros(300)))


@pytest.mark.parametrize("name", ["gjr-garch", "garch-da"])
def test_a_garch_is_not_fitted_to_stale_prices(name):
    returns = np.where(np.arange(300) % 9, 0.0, np.random.default_rng(0).standard_normal(300))
    with pytest.raises(ValueError, match="unchanged on most days"):
        MODELS[name].estimate(history_of(returns**2 + 0.01, returns=returns))


def test_a_forecast_that_rests_on_the_floor_says_so():
    fading = Garch(mu=0.0, omega=0.0, alpha=0.0, gamma=0.0, beta=0.5, floor=0.2)
    history = history_of(np.ones(2), returns=np.array([2.0, -2.0]))  # h is 2, 1, and then 0.5
    forecast = ScaledForecast(fading, 1.0)(history, [2, 3])
    np.testing.assert_allclose(forecast.mean[:, 0], [0.75 / 2, 0.95 / 3])
    np.testing.assert_array_equal(forecast.extras["at_floor"][:, 0], [np.nan, 1])
