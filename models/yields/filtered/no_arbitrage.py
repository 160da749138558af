"""The yield adjustment of Christensen, Diebold and Rudebusch (2011), for independent factors.

    adjustment(tau) = -1 / (2 tau) * sum_j sigma_j² * integral from 0 to tau of (s X_j(s))² ds,

with X the Nelson-Siegel loadings, and sigma the diffusions whose monthly AR(1)s are phi and q.
"""

import numpy as np

from models.contract import Floats
from models.curves.loadings import NELSON_SIEGEL
from models.yields.affine.pricing import PERCENT_A_YEAR

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2


def yield_adjustment(
    maturity_months: Floats, decays: Floats, phi: Floats, q: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """In percent; then its derivatives by the log decay, by each phi and by each q."""
    s = np.outer(maturity_months, _NODES)
    loadings, derivatives = NELSON_SIEGEL.loadings_and_derivatives(s.ravel(), decays)
    weights = -(s**2 * _WEIGHTS / (2 * PERCENT_A_YEAR)).reshape(-1, 1)
    per_variance = (weights * loadings**2).reshape(*s.shape, -1).sum(axis=1)
    by_log_decay = (2 * weights * loadings * derivatives).reshape(*s.shape, -1).sum(axis=1)

    ratio = -2 * np.log(phi) / (1 - phi**2)  # sigma² / q
    by_phi = q * 2 * (phi * ratio - 1 / phi) / (1 - phi**2)
    variance = q * ratio
    return (
        per_variance @ variance,
        by_log_decay @ variance,
        per_variance * by_phi,
        per_variance * ratio,
    )
