"""Bond yields in a discrete-time Gaussian affine model (De Pooter 2007, equations 6.17, 6.18)."""

import numpy as np

from termvol.models.contract import Floats
from termvol.models.curves.units import PERCENT_A_YEAR


def yield_coefficients(
    short_rate: Floats, drift: Floats, covariance: Floats, maturity_months: Floats
) -> Floats:
    """(a, b) in y = a + b'f, for k factors f, as (maturities, 1 + k) in percent a year.

    The one-month rate is delta0 + delta1'f, and under the pricing measure

        f[t+1] = mu + Psi f[t] + u[t+1],    u ~ N(0, covariance).

    With n y(n) = A[n] + B[n]'f for a bond of n months, and A[0] = B[0] = 0:

        B[n+1] = Psi'B[n] + delta1,
        A[n+1] = A[n] + B[n]'mu - B[n]' covariance B[n] / 2400 + delta0.

    `short_rate` is (delta0, delta1), of (1 + k,), and `drift` is (mu, Psi), of (k, 1 + k). Both may
    have leading axes, which the result then has too.
    """
    months = int(np.ceil(maturity_months.max()))
    delta0, delta1 = short_rate[..., None, :1], short_rate[..., None, 1:]
    mu, psi = drift[..., :1], drift[..., 1:]

    # B[n]' is the sum of delta1' Psi^i over i < n. Each pass doubles the number of those terms.
    terms = delta1
    power = psi
    while terms.shape[-2] < months:
        terms = np.concatenate([terms, terms @ power], axis=-2)
        power = power @ power
    b = np.cumsum(terms[..., :months, :], axis=-2)
    convexity = ((b @ covariance) * b).sum(axis=-1, keepdims=True) / (2 * PERCENT_A_YEAR)
    steps = b @ mu - convexity
    n = np.arange(1, months + 1)[:, None]
    a = np.cumsum(steps, axis=-2) - steps + n * delta0
    by_month = np.concatenate([a, b], axis=-1) / n

    position = np.maximum(maturity_months, 1) - 1  # between whole months, a straight line
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    share = (position % 1)[:, None]
    return (1 - share) * by_month[..., below, :] + share * by_month[..., above, :]
