import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.linalg import solve_discrete_lyapunov

from termvol.models import forecaster
from termvol.models.contract import History
from termvol.models.yields.catalog import MODELS
from termvol.models.yields.filtered.forecasting import OneStep
from termvol.models.yields.filtered.likelihood import YieldLikelihood
from termvol.models.yields.filtered.no_arbitrage import yield_adjustment
from termvol.models.yields.filtered.specification import NaturalParameters, YieldPanel
from termvol.models.yields.filtered.volatility import Shocks, Volatility
from tests.models.yields import simulated
from tests.models.yields.simulated import MATURITIES, dns_yields, nelson_siegel
from tests.models.yields.statsmodels_twin import FACTORS, StatsmodelsDns

ONE_STEP = [name for name, model in MODELS.items() if isinstance(model, OneStep)]
LIPS = [name for name in ONE_STEP if name.startswith("dns-")]
GAMMA = np.array([3.0, 1, -1, -2, -1, 1, 2, -2])


@pytest.fixture(scope="module")
def gappy():
    yields = dns_yields(100)
    yields.iloc[10] = yields.iloc[20:30, 0] = yields.iloc[-1, 3] = np.nan
    return yields


def example(name, yields):
    """A likelihood, and values of every parameter that are not special in any way."""
    specification, rng = MODELS[name].specification, np.random.default_rng(3)
    volatility, k, months = specification.volatility, len(specification.shape.factors), len(yields)
    exogenous = rng.normal(size=(months, 2 * name.endswith("-x")))
    shocks, drivers = None, rng.chisquare(1, (months, len(volatility.drivers) if volatility else 0))
    if volatility:
        size = (volatility.count, k if volatility.in_factors else len(MATURITIES))
        weights = np.tile([0.3, 0.2 * volatility.is_asymmetric, 0.5], (volatility.count, 1))
        loadings = rng.normal(size=size) * (0.1 if volatility.in_logs else 3)
        shocks = Shocks(loadings, weights, np.full((volatility.count, drivers.shape[1]), 1e-4))
    root, phi = np.tril(rng.normal(0, 0.1, (k, k))) + 0.4 * np.eye(k), rng.normal(0, 0.02, (k, k))
    values = NaturalParameters(
        decays=np.array([22.0, 9.0][: len(specification.shape.decays)]),
        mu=rng.normal(size=k),
        phi=0.85 * np.eye(k) + phi,
        psi=rng.normal(0, 0.1, (k, exogenous.shape[1])),
        q=root @ root.T,
        h=rng.uniform(0.002, 0.01, len(MATURITIES)) * (np.arange(len(MATURITIES)) != 1),
        shocks=shocks,
    )
    likelihood = YieldLikelihood(
        specification, YieldPanel(yields.to_numpy(), MATURITIES, exogenous, drivers)
    )
    return likelihood, likelihood.pack(values)


def test_likelihood_and_forecasts_agree_with_statsmodels(gappy):
    fit, twin = forecaster("dns").fit(gappy), StatsmodelsDns(gappy)
    theirs = twin.filter(twin.params_from(fit.parameters))
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-8)
    ours, expected = fit.forecast([1, 12]), theirs.get_forecast(12)
    assert ours.mean.to_numpy() == pytest.approx(expected.predicted_mean[[0, 11]])
    assert ours.sd.to_numpy() == pytest.approx(expected.se_mean[[0, 11]])


def test_sandwich_errors_agree_with_statsmodels():
    yields = dns_yields(200)
    fit, twin = forecaster("dns").fit(yields), StatsmodelsDns(yields)
    theirs = twin.filter(twin.params_from(fit.parameters), cov_type="robust_approx").bse
    assert fit.std_errors.iloc[1:13].tolist() == pytest.approx(theirs[1:13], rel=0.01)


@pytest.mark.parametrize("name", ONE_STEP)
def test_score_agrees_with_finite_differences_with_gaps_and_a_zero_variance(name, gappy):
    likelihood, theta = example(name, gappy.iloc[:40])
    steps = 1e-6 * np.eye(len(theta))
    rises = [(likelihood.logliks(theta + s) - likelihood.logliks(theta - s)).sum() for s in steps]
    assert likelihood.value_and_score(theta)[1] == pytest.approx(
        np.array(rises) / 2e-6, rel=1e-4, abs=1e-3
    )


def plain_loglik(yields, values, volatility, drivers):
    """Lips's equations 32 to 38 with whole matrices, and expectations by quadrature."""
    (loadings, weights, phi), k, count = values.shocks, 3, volatility.count
    design, impact = np.zeros((len(MATURITIES), k + count)), np.eye(k + count)
    design[:, :k] = nelson_siegel(decay=values.decays[0])
    (impact[:k] if volatility.in_factors else design)[:, k:] = loadings.T
    transition, q = np.zeros((2, k + count, k + count))
    transition[:k, :k], q[:k, :k] = values.phi, values.q
    gamma1, psi, gamma2 = weights.T
    omega = 1e-4 + drivers @ phi.T
    s = np.ones(1) if volatility.in_logs else omega.mean(0) / (1 - gamma1 - psi / 2 - gamma2)
    q[k:, k:] = np.diag(s)
    mean = a = np.r_[values.mu, np.zeros(count)]
    p, total = solve_discrete_lyapunov(transition, impact @ q @ impact.T), 0
    grid = np.linspace(-8, 8, 4001)[:, None]
    mass = stats.norm.pdf(grid[:, 0]) * 16 / 4000
    for t, y in enumerate(yields):
        f = design @ p @ design.T + np.diag(values.h)
        total += stats.multivariate_normal(design @ a, f).logpdf(y)
        gain = p @ design.T @ np.linalg.inv(f)
        a, p = a + gain @ (y - design @ a), p - gain @ design @ p
        x = a[k:] + np.sqrt(np.diag(p)[k:]) * grid
        if volatility.in_logs:
            news = gamma1 * x / np.sqrt(s) + psi * (np.abs(x) / np.sqrt(s) - np.sqrt(2 / np.pi))
            s = np.exp(mass @ news + gamma2 * np.log(s))
        else:
            s = omega[t] + mass @ ((gamma1 + psi * (x < 0)) * x**2) + gamma2 * s
        q[k:, k:] = np.diag(s)
        a, p = mean + transition @ (a - mean), transition @ p @ transition.T + impact @ q @ impact.T
    return total


@pytest.mark.parametrize("name", LIPS)
def test_common_shock_likelihoods_agree_with_a_plain_filter(name):
    likelihood, theta = example(name, dns_yields(20))
    panel, values = likelihood.panel, likelihood.unpack(theta)
    expected = plain_loglik(panel.yields, values, likelihood.volatility, panel.drivers)
    assert likelihood.value_and_score(theta)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", ["dns", "ns1-3-var"])
def test_simulated_parameters_are_recovered(name):
    found = forecaster(name).fit(dns_yields(1500)).parameters
    assert found["decay_months"] == pytest.approx(
        simulated.DECAY, abs=3 * 0.15
    )  # its standard error
    phi = [[found[f"phi[{row},{column}]"] for column in FACTORS] for row in FACTORS]
    assert np.array(phi) == pytest.approx(simulated.PHI, abs=0.06)
    variances = [found[f"q[{factor},{factor}]"] for factor in FACTORS]
    assert variances == pytest.approx((simulated.ROOT**2).sum(axis=1), rel=0.12)
    assert np.sqrt(found.filter(like="h[")).tolist() == pytest.approx([0.05] * 8, abs=0.006)


def with_garch_shock(months):
    rng, s, shocks = np.random.default_rng(4), 1e-3, []
    for _ in range(months):
        shocks.append(np.sqrt(s) * rng.normal())
        s = 1e-4 + 0.3 * shocks[-1] ** 2 + 0.6 * s
    return dns_yields(months) + 2 * np.outer(shocks, GAMMA)


def test_a_simulated_garch_shock_is_recovered():
    fit = forecaster("dns-garch").fit(with_garch_shock(1500))
    found, errors = fit.parameters, fit.std_errors[["gamma1", "gamma2"]]
    assert ((found[errors.index] - [0.3, 0.6]).abs() < 2.5 * errors).all()
    assert errors.max() < 0.1
    assert np.corrcoef(found.filter(like="loading"), GAMMA)[0, 1] > 0.97


def test_each_lips_model_reaches_what_it_nests():
    yields, inputs = (
        with_garch_shock(72),
        {"macro": simulated.macro_levels(72), "vix": simulated.vix_closes(72)},
    )
    fits = {name: forecaster(name).fit(yields, **inputs) for name in ["dns", *LIPS]}
    assert all(fits[name].loglik >= fits["dns"].loglik - 1e-6 for name in LIPS)
    for name in ("dns-2garch", "dns-tgarch", "dns-garchx-macro", "dns-garchx-vix"):
        assert fits[name].loglik >= fits["dns-garch"].loglik - 1e-6
    assert all((fit.forecast([1, 6]).sd > 0).all(axis=None) for fit in fits.values())


def test_forecast_variance_follows_the_volatility():
    yields = with_garch_shock(120)
    estimate, shocked = MODELS["dns-garch"].estimate(History(yields)), yields.copy()
    shocked.iloc[-1] += 0.5 * GAMMA
    calm, wild = (estimate.predict(History(y), [1, 120]).sd[:, 0] for y in (yields, shocked))
    assert wild[0] > 1.5 * calm[0]
    assert wild[1] == pytest.approx(calm[1], rel=0.05)


def test_expected_egarch_variances_agree_with_simulation():
    shocks = Shocks(np.ones((1, 1)), np.array([[-0.1, 0.4, 0.8]]), np.empty((1, 0)))
    path = Volatility("egarch").expected_variances(shocks, np.empty((1, 0)), np.array([2.0]), 4)
    log_s = np.full(200_000, np.log(2))
    for z in np.random.default_rng(0).normal(size=(3, len(log_s))):
        log_s = -0.1 * z + 0.4 * (np.abs(z) - np.sqrt(2 / np.pi)) + 0.8 * log_s
    assert path[[0, 3], 0] == pytest.approx([2, np.exp(log_s).mean()], rel=0.005)


def test_afns_adjustment_is_the_published_closed_form():
    """Christensen, Diebold and Rudebusch (2011), in years and decimals."""
    sigma, kappa, rate = np.array([0.005, 0.011, 0.026]), np.array([0.08, 0.2, 1.2]), 0.6
    tau = np.array([0.25, 2, 10, 30])
    one, two = np.exp(-rate * tau), np.exp(-2 * rate * tau)
    slope = 1 / (2 * rate**2) - (1 - one) / (rate**3 * tau) + (1 - two) / (4 * rate**3 * tau)
    curvature = 1 / (2 * rate**2) + one / rate**2 - tau * two / (4 * rate) - 3 * two / (4 * rate**2)
    curvature += -2 * (1 - one) / (rate**3 * tau) + 5 * (1 - two) / (8 * rate**3 * tau)
    expected = -100 * sigma**2 @ np.array([tau**2 / 6, slope, curvature])
    phi = np.exp(-kappa / 12)
    q = 1e4 * sigma**2 * (1 - phi**2) / (2 * kappa)
    ours = yield_adjustment(12 * tau, np.array([12 / rate]), phi, q).value
    assert ours == pytest.approx(expected, rel=1e-7)


def test_a_warm_start_ends_where_a_cold_one_does():
    yields, model = dns_yields(121), MODELS["ns1-4-ar"]
    start = model.estimate(History(yields.iloc[:-1])).parameters
    warm, cold = model.estimate(History(yields), start), model.estimate(History(yields))
    assert warm.loglik == pytest.approx(cold.loglik, abs=1e-4)


def test_exact_curves_are_fitted_and_forecast_at_maturities_left_out():
    design, noisy = nelson_siegel(), dns_yields(80)
    exact = pd.DataFrame(
        noisy.to_numpy() @ (design @ np.linalg.pinv(design)), noisy.index, MATURITIES
    )
    history = History(exact, {"curve": exact.drop(columns=[6.0, 60.0])})
    estimate = MODELS["ns1-3-rw"].estimate(history)
    assert estimate.predict(history, [3]).mean[0] == pytest.approx(
        exact.iloc[-1].to_numpy(), abs=1e-4
    )
