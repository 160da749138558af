"""Finds the maximum of a state-space yield model's likelihood, from a cold start or a warm one.

A model with common shocks has many local maxima. It starts from the best fit of the model that it
nests, in several directions, and never ends below that fit.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from operator import attrgetter

import numpy as np

from termvol.models.contract import Floats
from termvol.models.statistics.autoregression import fit_separate_ars, fit_var
from termvol.models.statistics.cross_sections import fit_factors
from termvol.models.statistics.maximise import Optimum, maximise
from termvol.models.yields.filtered.likelihood import YieldLikelihood, spectral_radius
from termvol.models.yields.filtered.specification import (
    NaturalParameters,
    OneStepSpecification,
    YieldPanel,
)
from termvol.models.yields.filtered.volatility import (
    GAMMA0,
    GAMMA1,
    Shocks,
    Volatility,
    persistence,
)

MARGIN = 0.1  # by which a starting value is moved off a bound
LARGEST_START_ROOT = 0.97  # of Phi
START_WEIGHTS = np.array([0.5, 0.0, 0.45])  # gamma1, psi and gamma2
SEARCHES_FINISHED = 2  # every start gets one round of BFGS, and so many of the best get the rest

_loglik = attrgetter("loglik")


def search(likelihood: YieldLikelihood, start: NaturalParameters | None = None) -> Optimum:
    """The maximum that `start` leads to if that search converges, or else a cold start's."""
    if start is not None:
        theta = likelihood.pack(start, MARGIN)
        if _is_finite(likelihood, theta):
            warm = maximise(likelihood, theta)
            if warm.converged:
                return warm
    if likelihood.volatility is None:
        return maximise(likelihood, likelihood.pack(_two_step(likelihood), MARGIN))
    return _from_simpler_model(likelihood, likelihood.volatility)


def _is_finite(likelihood: YieldLikelihood, theta: Floats) -> bool:
    loglik, _ = likelihood.value_and_score(theta)
    return bool(np.isfinite(loglik))


def _two_step(likelihood: YieldLikelihood) -> NaturalParameters:
    """Starting values from each month's least-squares factors, and their autoregression."""
    specification, panel = likelihood.specification, likelihood.panel
    decays = specification.usual_decays
    loadings = specification.shape.loadings(panel.maturity_months, decays)
    factors = fit_factors(panel.yields, loadings)
    fit = fit_var if specification.dynamics == "var" else fit_separate_ars
    dynamics = fit(factors, panel.exogenous)
    mu, phi, q = dynamics.mu, dynamics.phi, dynamics.q
    if specification.dynamics != "var" and not specification.arbitrage_free:
        changes = np.diff(factors, axis=0)  # Q is full, though Phi is diagonal
        q = np.cov(changes[~np.isnan(changes[:, 0])].T)
    if specification.stationary:
        mu = np.nanmean(factors, axis=0)
        phi = phi * min(1, LARGEST_START_ROOT / spectral_radius(phi))
    if specification.arbitrage_free:
        phi = np.diag(np.maximum(np.diag(phi), 0.1))
    errors = np.ma.masked_invalid(panel.yields - factors @ loadings.T)
    h = (errors**2).mean(axis=0).filled(0.01) + 1e-3 * q[0, 0]  # never zero, even for exact curves
    psi = np.empty((len(mu), 0)) if dynamics.psi is None else dynamics.psi
    return NaturalParameters(decays, mu, phi, psi, q, h)


def _from_simpler_model(likelihood: YieldLikelihood, volatility: Volatility) -> Optimum:
    """Starts from the fit with one GARCH shock in the yields, or from that with no shock."""
    is_one_plain_shock = volatility in (Volatility(), Volatility(in_factors=True))
    simpler = replace(
        likelihood.specification, volatility=None if is_one_plain_shock else Volatility()
    )
    panel = likelihood.panel
    simpler_loglik, base = _cached_fit(
        simpler, panel.yields.tobytes(), panel.maturity_months.tobytes()
    )

    starts = [likelihood.pack(values, MARGIN) for values in _starts(likelihood, volatility, base)]
    starts = [theta for theta in starts if _is_finite(likelihood, theta)]
    rough = [maximise(likelihood, theta, rounds=1) for theta in starts]
    promising = sorted(rough, key=_loglik, reverse=True)[:SEARCHES_FINISHED]
    optima = [maximise(likelihood, optimum.theta) for optimum in promising]
    nests_simpler = not volatility.in_logs
    if nests_simpler and all(optimum.loglik < simpler_loglik for optimum in optima):
        theta = likelihood.pack(_embedded(likelihood, volatility, base))
        optima.append(maximise(likelihood, theta))
    if not optima:
        raise ValueError("the likelihood is not finite at any of the starting values")
    return max(optima, key=_loglik)


@lru_cache(maxsize=64)
def _cached_fit(
    specification: OneStepSpecification, yields: bytes, maturities: bytes
) -> tuple[float, NaturalParameters]:
    """The highest log likelihood from a cold start, and where it is reached.

    Five of Lips's models start from the same fit. The arrays come as bytes, which can be hashed.
    """
    maturity_months = np.frombuffer(maturities)
    values = np.frombuffer(yields).reshape(-1, len(maturity_months))
    no_columns = np.empty((len(values), 0))
    panel = YieldPanel(values, maturity_months, exogenous=no_columns, drivers=no_columns)
    likelihood = YieldLikelihood(specification, panel)
    optimum = search(likelihood)
    return optimum.loglik, likelihood.unpack(optimum.theta)


def _embedded(
    likelihood: YieldLikelihood, volatility: Volatility, base: NaturalParameters
) -> NaturalParameters:
    """The simpler model's values as the larger model's, in which what is added has no effect."""
    width = likelihood.k if volatility.in_factors else len(base.h)
    loadings = np.zeros((volatility.count, width))
    weights = np.tile(START_WEIGHTS, (volatility.count, 1))
    if base.shocks:
        loadings[0] = base.shocks.loadings[0]
        weights[0] = base.shocks.weights[0]
    phi = np.zeros((volatility.count, len(volatility.drivers)))
    return base._replace(shocks=Shocks(loadings, weights, phi))


def _starts(
    likelihood: YieldLikelihood, volatility: Volatility, base: NaturalParameters
) -> Iterator[NaturalParameters]:
    """The simpler model's values, with several guesses at what the larger one adds."""
    embedded = _embedded(likelihood, volatility, base)
    assert embedded.shocks is not None
    loadings, weights, phi = embedded.shocks
    adds_a_shock = base.shocks is None or volatility.count == 2
    if adds_a_shock:
        shock_sd = np.sqrt(GAMMA0 / (1 - persistence(START_WEIGHTS)))
        h = np.maximum(base.h, np.median(base.h) / 2)  # the shock may change which yields are exact
        for direction in _directions(likelihood, volatility, base):
            with_new_shock = np.vstack([loadings[:-1], direction / shock_sd])
            yield embedded._replace(h=h, shocks=Shocks(with_new_shock, weights, phi))
    elif volatility.in_logs:  # s is then near 1 and not near gamma0, so the loadings shrink
        for size in (0.02, 0.1):
            for log_weights in ([0.0, 1.0, 0.8], [0.0, 0.4, 0.95]):
                shocks = Shocks(size * loadings, np.array([log_weights]), phi)
                yield embedded._replace(shocks=shocks)
    elif volatility.drivers:
        mean_drivers = likelihood.panel.drivers.mean(axis=0, keepdims=True)
        for share in (0.1, 1.0, 10.0):  # each driver's part of the intercept, over gamma0
            driven = share * GAMMA0 / (mean_drivers + 1e-12)
            scaled = loadings / np.sqrt(1 + share * driven.size)
            yield embedded._replace(shocks=Shocks(scaled, weights, driven))
    else:  # T-GARCH: move some of gamma1 to psi, which leaves the persistence as it is
        for tilt in (-0.2, 0.0, 0.2):
            tilted = weights + weights[0, GAMMA1] * tilt * np.array([-1, 2, 0])
            yield embedded._replace(shocks=Shocks(loadings, tilted, phi))


def _directions(
    likelihood: YieldLikelihood, volatility: Volatility, base: NaturalParameters
) -> list[Floats]:
    """Guesses at the effect of a shock of one standard deviation, in percent.

    They are the principal components of the factors' shocks and, for a shock to the yields, those
    of the curve's errors, with and without a parallel shift.
    """
    variances, axes = np.linalg.eigh(base.q)
    factor_moves = list((axes * np.sqrt(np.abs(variances))).T / 2)
    if volatility.in_factors:
        single_factors = list(np.diag(np.sqrt(np.diag(base.q))) / 2)
        return factor_moves + single_factors
    panel = likelihood.panel
    loadings = likelihood.specification.shape.loadings(panel.maturity_months, base.decays)
    errors = np.nan_to_num(panel.yields - fit_factors(panel.yields, loadings) @ loadings.T)
    _, sizes, shapes = np.linalg.svd(errors / np.sqrt(len(errors)), full_matrices=False)
    error_components = list(sizes[:3, None] * shapes[:3])
    shift = np.sqrt(base.q[0, 0]) / 2  # half of a typical move in the level
    shifted = [component + sign * shift for component in error_components[:2] for sign in (-1, 1)]
    return error_components + shifted + [loadings @ move for move in factor_moves]
