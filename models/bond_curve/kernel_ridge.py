"""The discount curve of Filipović, Pelger and Ye (2022): the smoothest that nearly fits.

    discount(u) = 1 + k(u, t) C′ (C K C′ + Λ)⁻¹ (P - C 1)

K = k(t, t), and Λ = diag(M (D P)² / the longest maturity in days) for M bonds. With a the lesser of
two times and b the greater,

    k = -(a / α²) (exp(-α a) + exp(-α b)) + (2 / α³) (1 - exp(-α a)) = g(a) - a h(b).

A product with K is therefore two running sums, and K itself is never formed.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from termvol.models.attempt import FitSummary
from termvol.models.bond_curve.sample import BondCurve, Sample
from termvol.models.bonds.cash_flows import DAYS_A_YEAR
from termvol.models.contract import Floats

ALPHA = 0.05
FEWEST_BONDS = 2


@dataclass
class KernelRidge(BondCurve):
    times: Floats
    weights: Floats  # C′ (C K C′ + Λ)⁻¹ (P - C 1), one for each time
    summary: FitSummary

    def zeros_and_forwards(self, years: Floats) -> tuple[Floats, Floats]:
        t, w, u = self.times, self.weights, years
        earlier = np.searchsorted(t, u, side="right")
        g, a, h, one = (
            np.append(0, np.cumsum(w * factor)) for factor in (_g(t), t, _h(t), np.ones_like(t))
        )
        h_later, later = h[-1] - h[earlier], one[-1] - one[earlier]
        gain = g[earlier] - _h(u) * a[earlier] + _g(u) * later - u * h_later
        slope = _h(u) * (ALPHA * a[earlier] + (1 + ALPHA * u) * later) - h_later
        if (gain <= -1).any():
            raise ValueError(f"the discount factor is not positive at {u[gain <= -1][0]:.3g} years")
        return -np.log1p(gain) / u, -slope / (1 + gain)


def fit_kernel_ridge(sample: Sample) -> KernelRidge:
    if len(sample) < FEWEST_BONDS:
        raise ValueError(f"it needs {FEWEST_BONDS} bonds, and has {len(sample)}")
    matrix, excess = normal_equations(sample)
    weights = sample.payments.T @ cho_solve(cho_factor(matrix), excess)
    return KernelRidge(sample.times, weights, FitSummary(n_obs=len(sample)))


@lru_cache(maxsize=1)  # a sample is screened and then fitted
def normal_equations(sample: Sample) -> tuple[Floats, Floats]:
    """Give C K C′ + Λ and P - C 1."""
    t, c = sample.times, sample.payments
    # The half of K in which the second time is the lesser, with half of the diagonal.
    columns = c.T.toarray()
    so_far_g, so_far_a = (np.cumsum(columns * factor[:, None], axis=0) for factor in (_g(t), t))
    lower = so_far_g - _h(t)[:, None] * so_far_a - columns * ((_g(t) - t * _h(t)) / 2)[:, None]
    half = c @ lower
    penalties = ridge(sample) * sample.price_per_yield**2
    return half + half.T + np.diag(penalties), sample.dirty - c.sum(axis=1)


def ridge(sample: Sample) -> float:
    return len(sample) / (DAYS_A_YEAR * sample.times[-1])


def _g(years: Floats) -> Floats:
    return -years * _h(years) - 2 / ALPHA**3 * np.expm1(-ALPHA * years)


def _h(years: Floats) -> Floats:
    return np.exp(-ALPHA * years) / ALPHA**2
