"""A normal copula over months and maturities, with the correlation of past forecast errors.

    R = (1 - NUGGET) (w E'E + (1 - w) T ⊗ F'F) + NUGGET I

A row of E is one past origin's errors at every horizon and maturity, and a row of F its errors one
month ahead. Their columns have length one. T[h, k] = √(min(h, k) / max(h, k)) is the correlation of
a random walk with itself, so the second term is what independent months would give. It steadies
the first, whose rows overlap: w = rows / (rows + PRIOR_SPANS times the number of months).

R is never formed. Draws are sums of past errors with normal weights, which takes no decomposition.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from termvol.models.contract import Floats, Ints

PRIOR_SPANS = 2
# The share of a variance that is independent noise, so that neighbours can be given any figures.
NUGGET = 1e-3


@dataclass(frozen=True)
class Copula:
    whole_paths: Floats  # E, of (origins, months, maturities)
    one_month: Floats  # F, of (origins, maturities)
    weight: float  # w

    @classmethod
    def of(cls, whole_paths: Floats, one_month: Floats) -> Self:
        origins, months, _ = whole_paths.shape
        # A yield that never moved has no errors, and only its own noise.
        lengths = [np.maximum(np.linalg.norm(e, axis=0), 1e-12) for e in (whole_paths, one_month)]
        weight = origins / (origins + PRIOR_SPANS * months)
        return cls(whole_paths / lengths[0], one_month / lengths[1], weight)

    def draw(self, paths: int, random: np.random.Generator) -> Floats:
        """Standard normal scores, as (paths, months, maturities)."""
        origins, months, maturities = self.whole_paths.shape
        past = np.tensordot(random.standard_normal((paths, origins)), self.whole_paths, axes=1)
        steps = [
            random.standard_normal((paths, len(self.one_month))) @ self.one_month
            for _ in range(months)
        ]
        walk = np.stack(steps, axis=1).cumsum(axis=1) / np.sqrt(np.arange(1, months + 1))[:, None]
        shared = np.sqrt(self.weight) * past + np.sqrt(1 - self.weight) * walk
        noise = random.standard_normal((paths, months, maturities))
        return np.sqrt(1 - NUGGET) * shared + np.sqrt(self._noise_variance) * noise

    def correlations_with(self, months: Ints, columns: Ints) -> Floats:
        """The rows of R for some cells, counted from zero, as (cells, months, maturities)."""
        past = np.tensordot(self.whole_paths[:, months, columns].T, self.whole_paths, axes=1)
        h = np.arange(1, self.whole_paths.shape[1] + 1)
        in_time = np.sqrt(np.minimum.outer(months + 1, h) / np.maximum.outer(months + 1, h))
        across = self.one_month[:, columns].T @ self.one_month
        walk = in_time[:, :, None] * across[:, None, :]
        rows = (1 - NUGGET) * (self.weight * past + (1 - self.weight) * walk)
        rows[np.arange(len(months)), months, columns] = 1
        return rows

    def conditioned(self, draws: Floats, months: Ints, columns: Ints, scores: Floats) -> Floats:
        """Draws given that the cells g have these scores: z + (scores - z[g]) R[g,g]⁻¹ R[g,:]."""
        rows = self.correlations_with(months, columns)
        pulls = np.linalg.solve(rows[:, months, columns], (scores - draws[:, months, columns]).T)
        return draws + np.tensordot(pulls.T, rows, axes=1)

    @property
    def _noise_variance(self) -> Floats:
        """What each cell lacks of a variance of one."""
        past, walk = (self.whole_paths**2).sum(axis=0), (self.one_month**2).sum(axis=0)
        return 1 - (1 - NUGGET) * (self.weight * past + (1 - self.weight) * walk)
