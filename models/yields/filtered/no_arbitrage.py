"""The yield adjustment of Christensen, Diebold and Rudebusch (2011), for independent factors.

    adjustment(tau) = -1 / (2 tau) * sum_j sigma_j² * integral from 0 to tau of (s X_j(s))² ds,

with X the Nelson-Siegel loadings. A diffusion whose monthly AR(1) has the coefficient phi and the
shock variance q has sigma² = q (-2 ln phi) / (1 - phi²).
"""

from typing import NamedTuple

import numpy as np

from termvol.models.contract import Floats
from termvol.models.curves.loadings import NELSON_SIEGEL
from termvol.models.curves.units import PERCENT_A_YEAR

# Gauss-Legendre quadrature, moved from (-1, 1) to (0, 1).
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


class Adjustment(NamedTuple):
    """The adjustment at n maturities, in percent, and its derivatives."""

    value: Floats  # (n,)
    by_log_decay: Floats  # (n,)
    by_phi: Floats  # (n, factors)
    by_q: Floats  # (n, factors)


def yield_adjustment(maturity_months: Floats, decays: Floats, phi: Floats, q: Floats) -> Adjustment:
    """`phi` and `q` have an element for each factor, and `q` is in percent squared."""
    s = np.outer(maturity_months, _NODES)
    loadings, derivatives = NELSON_SIEGEL.loadings_and_derivatives(s.ravel(), decays)
    weights = -(s**2 * _WEIGHTS / (2 * PERCENT_A_YEAR)).reshape(-1, 1)
    # For each maturity and factor, the adjustment per unit of sigma², and its derivative.
    integral = (weights * loadings**2).reshape(*s.shape, -1).sum(axis=1)
    integral_by_log_decay = (2 * weights * loadings * derivatives).reshape(*s.shape, -1).sum(axis=1)

    sigma2_by_q = -2 * np.log(phi) / (1 - phi**2)
    sigma2_by_phi = q * 2 * (phi * sigma2_by_q - 1 / phi) / (1 - phi**2)
    sigma2 = q * sigma2_by_q
    return Adjustment(
        value=integral @ sigma2,
        by_log_decay=integral_by_log_decay @ sigma2,
        by_phi=integral * sigma2_by_phi,
        by_q=integral * sigma2_by_q,
    )
