"""Bond yields in a discrete-time Gaussian affine model (De Pooter 2007, equations 6.17, 6.18)."""

import numpy as np

from models.contract import Floats

PERCENT_A_YEAR = 1200  # per unit a month


def yield_coefficients(
    short_rate: Floats, drift: Floats, covariance: Floats, maturity_months: Floats
) -> Floats:
    """(a, b) in y = a + b'f, a row per maturity, in percent a year. Leading axes broadcast.

    The one-month rate is short_rate'(1, f). Under the pricing measure f[t+1] = drift (1, f[t]) + u,
    with drift = (mu, Psi) and u ~ N(0, covariance). With n y(n) = A[n] + B[n]'f:
        B[n+1] = Psi'B[n] + delta1,   A[n+1] = A[n] + B[n]'mu - B[n]' covariance B[n] / 2 + delta0.
    """
    months = int(np.ceil(maturity_months.max()))
    mu, power = drift[..., :1], drift[..., 1:]
    terms = short_rate[..., None, 1:]  # delta1' Psi^i for each i, doubled until there are enough
    while terms.shape[-2] < months:
        terms, power = np.concatenate([terms, terms @ power], axis=-2), power @ power
    b = np.cumsum(terms[..., :months, :], axis=-2)
    convexity = ((b @ covariance) * b).sum(axis=-1, keepdims=True) / (2 * PERCENT_A_YEAR)
    steps = b @ mu - convexity
    n = np.arange(1, months + 1)[:, None]
    a = np.cumsum(steps, axis=-2) - steps + n * short_rate[..., None, :1]
    by_month = np.concatenate([a, b], axis=-1) / n

    position = np.maximum(maturity_months, 1) - 1  # between whole months, a straight line
    below, share = np.floor(position).astype(int), (position % 1)[:, None]
    above = np.ceil(position).astype(int)
    return (1 - share) * by_month[..., below, :] + share * by_month[..., above, :]
