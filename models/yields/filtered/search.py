"""Finds the maximum of a state-space yield model's likelihood, from a cold start or a warm one.

A model with common shocks has many local maxima. It starts from the best fit of the model that it
nests, in several directions, and never ends below that fit.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from models.contract import Floats
from models.curves.loadings import fit_factors
from models.statistics.autoregression import fit_separate_ars, fit_var
from models.statistics.maximise import Optimum, maximise
from models.yields.filtered.likelihood import Panel, YieldLikelihood, spectral_radius, usual_decays
from models.yields.filtered.specification import Specification, Values
from models.yields.filtered.volatility import GAMMA0, Shocks, Volatility, persistence

MARGIN = 0.1
LARGEST_START_ROOT = 0.97
START_WEIGHTS = np.array([0.5, 0.0, 0.45])
FINALISTS = 2


def search(likelihood: YieldLikelihood, start: Values | None = None) -> Optimum:
    if start is not None:
        theta = likelihood.pack(start, MARGIN)
        if np.isfinite(likelihood.value_and_score(theta)[0]):
            warm = maximise(likelihood, theta)
            if warm.converged:
                return warm
    if likelihood.volatility is None:
        return maximise(likelihood, likelihood.pack(_two_step(likelihood), MARGIN))
    return _from_nested(likelihood, likelihood.volatility)


def nested(specification: Specification) -> Specification | None:
    """The next simpler of Lips's models."""
    volatility = specification.volatility
    if volatility is None:
        return None
    is_simplest = volatility in (Volatility(), Volatility(in_factors=True))
    return replace(specification, volatility=None if is_simplest else Volatility())


def _two_step(likelihood: YieldLikelihood) -> Values:
    specification, panel = likelihood.specification, likelihood.panel
    decays = usual_decays(specification)
    loadings = specification.shape.loadings(panel.maturity_months, decays)
    factors = fit_factors(panel.yields, loadings)
    fit = fit_var if specification.dynamics == "var" else fit_separate_ars
    dynamics = fit(factors, panel.exogenous)
    mu, phi, q = dynamics.mu, dynamics.phi, dynamics.q
    if specification.dynamics != "var" and not specification.arbitrage_free:
        changes = np.diff(factors, axis=0)
        q = np.cov(changes[~np.isnan(changes[:, 0])].T)
    if specification.stationary:
        mu = np.nanmean(factors, axis=0)
        phi = phi * min(1, LARGEST_START_ROOT / spectral_radius(phi))
    if specification.arbitrage_free:
        phi = np.diag(np.maximum(np.diag(phi), 0.1))
    errors = np.ma.masked_invalid(panel.yields - factors @ loadings.T)
    h = (errors**2).mean(axis=0).filled(0.01) + 1e-3 * q[0, 0]
    psi = np.empty((len(mu), 0)) if dynamics.psi is None else dynamics.psi
    return Values(decays, mu, phi, psi, q, h)


def _from_nested(likelihood: YieldLikelihood, volatility: Volatility) -> Optimum:
    specification = nested(likelihood.specification)
    assert specification is not None
    panel = likelihood.panel
    floor, base = _shared_search(
        specification, panel.yields.tobytes(), panel.maturity_months.tobytes()
    )

    points = [likelihood.pack(values, MARGIN) for values in _starts(likelihood, volatility, base)]
    points = [theta for theta in points if np.isfinite(likelihood.value_and_score(theta)[0])]
    heats = sorted((maximise(likelihood, theta, rounds=1) for theta in points), key=_rank)
    finals = [maximise(likelihood, heat.theta) for heat in heats[:FINALISTS]]
    if not volatility.in_logs and all(final.loglik < floor.loglik for final in finals):
        finals.append(
            maximise(likelihood, likelihood.pack(_embedded(likelihood, volatility, base)))
        )
    if not finals:
        raise ValueError("the likelihood is not finite at any of the starting values")
    return min(finals, key=_rank)


@lru_cache(maxsize=64)
def _shared_search(
    specification: Specification, yields: bytes, tau: bytes
) -> tuple[Optimum, Values]:
    """Five of Lips's models start from the same fit of the same sample."""
    maturity_months = np.frombuffer(tau)
    values = np.frombuffer(yields).reshape(-1, len(maturity_months))
    nothing = np.empty((len(values), 0))
    likelihood = YieldLikelihood(specification, Panel(values, maturity_months, nothing, nothing))
    optimum = search(likelihood)
    return optimum, likelihood.unpack(optimum.theta)


def _rank(optimum: Optimum) -> float:
    return -optimum.loglik


def _embedded(likelihood: YieldLikelihood, volatility: Volatility, base: Values) -> Values:
    """The nested model's values as the larger model's, with the same likelihood."""
    width = likelihood.k if volatility.in_factors else len(base.h)
    loadings, weights = (
        np.zeros((volatility.count, width)),
        np.tile(START_WEIGHTS, (volatility.count, 1)),
    )
    if base.shocks:
        loadings[0], weights[0] = base.shocks.loadings[0], base.shocks.weights[0]
    phi = np.zeros((volatility.count, len(volatility.drivers)))
    return base._replace(shocks=Shocks(loadings, weights, phi))


def _starts(likelihood: YieldLikelihood, volatility: Volatility, base: Values) -> Iterator[Values]:
    embedded = _embedded(likelihood, volatility, base)
    assert embedded.shocks is not None
    loadings, weights, phi = embedded.shocks
    if base.shocks is None or volatility.count == 2:
        unit = np.sqrt(GAMMA0 / (1 - persistence(START_WEIGHTS)))
        h = np.maximum(base.h, np.median(base.h) / 2)  # the shock may change which yields are exact
        for direction in _directions(likelihood, volatility, base):
            added = np.vstack([loadings[:-1], direction / unit])
            yield embedded._replace(h=h, shocks=Shocks(added, weights, phi))
    elif volatility.in_logs:
        for size in (0.02, 0.1):
            for exponents in ([0.0, 1.0, 0.8], [0.0, 0.4, 0.95]):
                yield embedded._replace(shocks=Shocks(size * loadings, np.array([exponents]), phi))
    elif volatility.drivers:
        for share in (0.1, 1.0, 10.0):  # of the intercept, against gamma0
            added = share * GAMMA0 / (likelihood.panel.drivers.mean(axis=0, keepdims=True) + 1e-12)
            scaled = loadings / np.sqrt(1 + share * added.size)
            yield embedded._replace(shocks=Shocks(scaled, weights, added))
    else:
        for tilt in (-0.2, 0.0, 0.2):
            tilted = weights + weights[0, 0] * tilt * np.array([-1, 2, 0])
            yield embedded._replace(shocks=Shocks(loadings, tilted, phi))


def _directions(likelihood: YieldLikelihood, volatility: Volatility, base: Values) -> list[Floats]:
    """Guesses at a shock of one standard deviation: what the curve misses, and how it moves."""
    variances, axes = np.linalg.eigh(base.q)
    moves = list((axes * np.sqrt(np.abs(variances))).T / 2)
    if volatility.in_factors:
        return moves + list(np.diag(np.sqrt(np.diag(base.q))) / 2)
    panel = likelihood.panel
    loadings = likelihood.specification.shape.loadings(panel.maturity_months, base.decays)
    errors = np.nan_to_num(panel.yields - fit_factors(panel.yields, loadings) @ loadings.T)
    _, sizes, shapes = np.linalg.svd(errors / np.sqrt(len(errors)), full_matrices=False)
    misses = list(sizes[:3, None] * shapes[:3])
    shift = np.sqrt(base.q[0, 0]) / 2
    shifted = [miss + sign * shift for miss in misses[:2] for sign in (-1, 1)]
    return misses + shifted + [loadings @ move for move in moves]
