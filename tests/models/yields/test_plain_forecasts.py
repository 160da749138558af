"""The macro, one-step and affine models' forecasts, against their equations in plain NumPy.

Only the macro factors are termvol's; tests/models/macro holds those to statsmodels.
"""

import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.tsa.api import VAR

from termvol.models import forecaster
from termvol.models.contract import History
from termvol.models.macro.factors import fit_macro_factors
from tests.models.yields.simulated import MATURITIES, dns_yields, macro_levels, nelson_siegel

YIELDS, LEVELS, HORIZON = dns_yields(), macro_levels(), 12
Y = YIELDS.to_numpy()
MACRO = fit_macro_factors(History(YIELDS, {"macro": LEVELS})).values
MACRO_VAR = VAR(MACRO).fit(3)
# The months of the sample, and then those forecast.
MACRO_PATH = np.vstack([MACRO, MACRO_VAR.forecast(MACRO[-3:], HORIZON)])


def fitted(name):
    """The stored parameters, the fit, and the forecast of the curve."""
    fit = forecaster(name).fit(YIELDS, macro=LEVELS)
    return fit.parameters, fit, fit.forecast([HORIZON]).mean.to_numpy()[0]


def macro_terms(month, name, lags=2):
    """M[t], M[t-1], ... if the model has them. Before the sample they are zero."""
    if not name.endswith("-x"):
        return np.empty(0)
    return np.concatenate([MACRO_PATH[month - k] * (month >= k) for k in range(lags)])


def regression(series, name, weights):
    """The coefficients and residuals of a series on 1, its lag times `weights`, and macro terms."""
    x = [np.r_[1, series[t - 1] @ weights, macro_terms(t, name)] for t in range(1, len(series))]
    coefficients = np.linalg.lstsq(x, series[1:])[0]
    return coefficients, series[1:] - x @ coefficients


def iterated(series, name, weights):
    coefficients, last = regression(series, name, weights)[0], series[-1]
    for month in range(len(Y), len(Y) + HORIZON):
        last = np.r_[1, last @ weights, macro_terms(month, name)] @ coefficients
    return last


def components(yields):
    """Largest first, and each signed so that the longest yield counts positively."""
    weights = np.linalg.eigh(np.cov(yields.T)).eigenvectors[:, :-4:-1]
    return weights * np.sign(weights[-1])


def test_var_x_is_a_regression_on_components_and_macro_factors():
    assert fitted("var-x")[2] == pytest.approx(iterated(Y, "var-x", components(Y[:-1])))


def test_two_step_ar_x_is_a_regression_for_each_factor():
    design = nelson_siegel(decay=16.42)
    factors = np.linalg.lstsq(design, Y.T)[0]
    ahead = np.concatenate([iterated(each[:, None], "-x", np.eye(1)) for each in factors])
    assert fitted("ns2-3-ar-x")[2] == pytest.approx(design @ ahead)


def loadings(code, decay, second_decay):
    """De Pooter (2007), equations 5.12 to 5.16."""
    level, slope, curvature = nelson_siegel(decay=decay).T
    _, other_slope, other_curvature = nelson_siegel(decay=second_decay).T
    rest = {
        "2": [],
        "3": [curvature],
        "4": [curvature, nelson_siegel(decay=decay / 2)[:, 1]],
        "b": [other_curvature],
        "s": [curvature, other_curvature],
        "as": [curvature, other_slope - np.exp(-2 * MATURITIES / second_decay)],
    }
    return np.column_stack([level, slope, *rest[code]])


@pytest.mark.parametrize(
    "name", ["ns1-2-var", "ns1-3-var-x", "ns1-4-ar", "ns1-b-rw", "ns1-s-ar", "ns1-as-rw"]
)
def test_one_step_likelihood_and_forecast_are_those_of_a_plain_filter(name):
    stored, fit, ours = fitted(name)
    code = name.split("-")[1]
    z = loadings(code, stored["decay_months"], stored.get("decay2_months", 1))
    k = z.shape[1]

    def entries(symbol):
        return stored[stored.index.str.startswith(f"{symbol}[")].to_numpy()

    mu, phi, q = entries("mu"), entries("phi"), np.zeros((k, k))
    if "-rw" in name:
        mu, phi = np.zeros(k), np.ones(k)
    phi = np.diag(phi) if len(phi) == k else phi.reshape(k, k)
    psi, h = entries("psi").reshape(k, -1), np.diag(entries("h"))
    q[np.tril_indices(k)] = entries("q")
    q += np.tril(q, -1).T

    two_step = np.linalg.lstsq(loadings(code, 16.42, 16.42 if code == "b" else 9.73), Y.T)[0]
    a, p, logliks = two_step.mean(axis=1), np.cov(two_step), []
    for month in range(len(Y) + HORIZON):
        if month:
            a, p = mu + phi @ a + psi @ macro_terms(month, name), phi @ p @ phi.T + q
        if month < len(Y):
            f = z @ p @ z.T + h
            logliks.append(stats.multivariate_normal(z @ a, f).logpdf(Y[month]))
            gain = p @ z.T @ np.linalg.inv(f)
            a, p = a + gain @ (Y[month] - z @ a), p - gain @ z @ p
    assert ours == pytest.approx(z @ a, abs=1e-6)
    assert fit.loglik == pytest.approx(sum(logliks[12:]), abs=1e-3)


def factor_dynamics(factors, name):
    """The drift on (1, state), the covariance of the state's shocks, and that of Z's own.

    The state is Z, and then any (M[t], M[t-1], M[t-2]).
    """
    coefficients, residuals = regression(factors, name, np.eye(3))
    q = residuals.T @ residuals / (len(residuals) - len(coefficients))
    if not name.endswith("-x"):
        return coefficients.T, q, q
    own, now, before = np.split(coefficients.T, [4, 7], axis=1)
    drift = np.zeros((12, 13))
    drift[3:6, [0, *range(4, 13)]] = MACRO_VAR.params.T
    drift[6:, 4:10] = np.eye(6)
    drift[:3] = now @ drift[3:6]
    drift[:3, :7] += np.hstack([own, before])
    impact = np.vstack([now, np.eye(3), np.zeros((6, 3))])
    covariance = impact @ MACRO_VAR.sigma_u @ impact.T
    covariance[:3, :3] += q
    return drift, covariance, q


def priced(short_rate, drift, covariance):
    """Equations 6.17 and 6.18: for each maturity, the yield's coefficients on (1, state)."""
    a, b, rows = 0.0, np.zeros(len(drift)), []
    for n in range(1, 121):
        a += b @ drift[:, 0] + b @ covariance @ b / 2 - short_rate[0] / 1200
        b = b @ drift[:, 1:] - short_rate[1:] / 1200
        rows.append(-1200 * np.r_[a, b] / n)
    return np.array(rows)[MATURITIES.astype(int) - 1]


@pytest.mark.parametrize("name", ["atsm", "atsm-x"])
def test_affine_forecast_is_the_priced_forecast_of_its_state(name):
    stored, _, ours = fitted(name)
    factors = (Y - Y.mean(axis=0)) @ components(Y)
    factors /= factors.std(axis=0)
    drift, covariance, q = factor_dynamics(factors, name)
    root = np.linalg.cholesky(q)

    def coefficients(theta):
        short_rate, *prices_of_risk = theta.reshape(4, -1)
        neutral = drift.copy()
        neutral[:3] -= root @ prices_of_risk
        return priced(short_rate, neutral, covariance)

    theta = np.r_[stored.filter(like="delta["), stored.filter(like="lambda[")]
    state = np.r_[1, iterated(factors, name, np.eye(3)), macro_terms(len(MACRO_PATH) - 1, name, 3)]
    assert ours == pytest.approx(coefficients(theta) @ state, abs=1e-6)

    if name == "atsm":  # and a search of its own finds no closer fit
        states = np.column_stack([np.ones(len(Y)), factors])

        def errors(theta):
            return (states @ coefficients(theta).T - Y).ravel()

        best = optimize.least_squares(errors, theta, max_nfev=5)
        assert (errors(theta) ** 2).sum() == pytest.approx(2 * best.cost, rel=1e-4)
