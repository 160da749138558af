"""A fixed grid of maturities, on which any payment can stand without changing its value.

Between its knots, the logarithm of a bootstrapped discount factor is a cubic in the maturity. The
grid has four pillars in each such stretch, and four points fix a cubic. So a day's curve is read at
a few hundred pillars once, and thousands of payments are then repriced by a product of matrices.
A curve with knots elsewhere, as one of 360 zero yields, is matched closely but not exactly.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from termvol.models.contract import Floats, Ints

# In months. The grid depends on no data, so neither does a figure of the past.
_EDGES = np.concatenate(
    [np.arange(12), np.arange(12, 36, 3), np.arange(36, 600, 6), np.arange(600, 12_001, 60)]
).astype(float)


def pillars_up_to(months: float) -> Floats:
    """Give the pillars of every stretch up to the one that holds this maturity."""
    edges = _EDGES[: _stretch_of(np.array([months]))[0] + 2]
    inside = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(3) / 3
    return np.append(inside.ravel(), edges[-1])


@dataclass(frozen=True)
class Placement:
    """Some maturities, each with its four pillars and their weights in Lagrange's formula."""

    pillars: Ints  # 4 by maturities
    weights: Floats

    @classmethod
    def of(cls, months: Floats) -> Self:
        stretch = _stretch_of(months)
        x = 3 * (months - _EDGES[stretch]) / (_EDGES[stretch + 1] - _EDGES[stretch])
        a, b, c = x - 1, x - 2, x - 3
        weights = np.array([-a * b * c / 6, x * b * c / 2, -x * a * c / 2, x * a * b / 6])
        return cls(3 * stretch + np.arange(4)[:, None], weights)

    def read(self, at_pillars: Floats) -> Floats:
        """Interpolate a function at the maturities."""
        return (self.weights * at_pillars[self.pillars]).sum(axis=0)

    def spread(self, amounts: Floats, n_pillars: int) -> Floats:
        """Share amounts among the pillars, so that spread(a) @ f = a @ read(f) for every f."""
        shares = np.bincount(self.pillars.ravel(), (self.weights * amounts).ravel(), n_pillars)
        return shares.astype(float)


def _stretch_of(months: Floats) -> Ints:
    return np.maximum(_EDGES.searchsorted(months) - 1, 0)
