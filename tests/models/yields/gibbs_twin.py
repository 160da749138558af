"""A sweep of the Gibbs sampler in plain NumPy. It takes its random numbers in the same order."""

import numpy as np

from termvol.models.yields.bayes.gibbs import DECAY_EDGES, Draw
from tests.models.yields.simulated import nelson_siegel


def carter_kohn(yields, design, intercepts, draw, normals):
    """The Kalman filter, and then each month's factors given the next month's."""
    phi, q = draw.phi, draw.root @ draw.root.T
    a, p, filtered = np.zeros(3), 100 * np.eye(3), []
    for month, y in enumerate(yields):
        if month:
            a, p = intercepts[month] + phi @ a, phi @ p @ phi.T + q
        seen = ~np.isnan(y)
        z = design[seen]
        gain = np.linalg.solve(z @ p @ z.T + np.diag(draw.h[seen]), z @ p).T
        a, p = a + gain @ (y[seen] - z @ a), p - gain @ z @ p
        p = (p + p.T) / 2
        filtered.append((a, p))

    path = np.empty_like(normals)
    for month, (a, p) in reversed(list(enumerate(filtered))):
        if month < len(yields) - 1:
            gain = np.linalg.solve(phi @ p @ phi.T + q, phi @ p).T
            a = a + gain @ (path[month + 1] - intercepts[month + 1] - phi @ a)
            p = p - gain @ phi @ p
        path[month] = a + np.linalg.cholesky(p) @ normals[month]
    return path


def plain_sweep(sampler, yields, exogenous, draw, rng):
    """Only the priors and the anchors' weights are the sampler's."""
    months, w = len(yields), sampler.anchoring
    design, intercepts = nelson_siegel(decay=draw.decay), draw.mu + exogenous @ draw.psi.T
    factors = carter_kohn(yields, design, intercepts, draw, rng.standard_normal((months, 3)))
    anchors = factors @ (w @ design).T

    def moved_to(decay):
        design = nelson_siegel(decay=decay)
        factors = anchors @ np.linalg.inv(w @ design).T
        return design, factors, yields - factors @ design.T

    def log_density(decay):
        design, factors, errors = moved_to(decay)
        shocks = factors[1:] - intercepts[1:] - factors[:-1] @ draw.phi.T
        squares = np.nansum(errors**2 / draw.h) + (factors[0] ** 2).sum() / 100
        squares += ((shocks @ np.linalg.inv(draw.root).T) ** 2).sum()
        return -squares / 2 - months * np.linalg.slogdet(w @ design)[1]

    logs = np.array([log_density(decay) for decay in (DECAY_EDGES[1:] + DECAY_EDGES[:-1]) / 2])
    cumulative = np.r_[0, np.exp(logs - logs.max()).cumsum()]
    decay = np.interp(rng.random() * cumulative[-1], cumulative, DECAY_EDGES)
    _, factors, errors = moved_to(decay)

    regressors = np.column_stack([np.ones(months - 1), factors[:-1], exogenous[1:]])
    (b,), (root,) = sampler.prior.updated(factors[1:], regressors).draw(rng, 1)
    scale = 20 * sampler.prior_h + np.nansum(errors**2, axis=0)
    h = scale / rng.chisquare(20 + (~np.isnan(yields)).sum(axis=0))
    return Draw(np.array(decay), b, root, h, factors[-1])
