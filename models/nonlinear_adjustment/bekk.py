"""The conditional covariance of Engle and Kroner (1995), for errors e of n equations.

H[t] = C C' + A e[t-1] e[t-1]' A' + B H[t-1] B'
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from termvol.models.contract import Floats


class BekkPath(NamedTuple):
    covariances: Floats  # H of each period, and of the one after the last
    inverses: Floats  # of each period's H
    logliks: Floats  # each period's normal log density


@dataclass(frozen=True)
class Bekk:
    """Each matrix is n by n. H is in the square of the errors' unit."""

    c: Floats
    a: Floats
    b: Floats
    first: Floats  # H[0]

    @classmethod
    def constant(cls, covariance: Floats) -> "Bekk":
        """The model in which H is always `covariance`."""
        values, vectors = np.linalg.eigh(covariance)
        zero = np.zeros_like(covariance)
        return cls(vectors * np.sqrt(values.clip(0)), zero, zero, covariance)

    @property
    def roots(self) -> Floats:
        """Moduli of the eigenvalues of A⊗A + B⊗B, largest first. All below 1: stationary."""
        eigenvalues = np.linalg.eigvals(np.kron(self.a, self.a) + np.kron(self.b, self.b))
        return np.sort(np.abs(eigenvalues))[::-1]

    def covariances(self, errors: Floats) -> Floats:
        """H of each period, and of the one after the last."""
        if not (self.a.any() or self.b.any()):
            return np.broadcast_to(self.first, (len(errors) + 1, *self.first.shape))
        return self.filter(errors).covariances

    def filter(self, errors: Floats) -> BekkPath:
        """Run the recursion over `errors`, which is periods by equations."""
        # numba is slow to import.
        from termvol.models.nonlinear_adjustment.bekk_kernel import forward

        errors = np.array(errors, order="C")
        periods, n = errors.shape
        h = np.empty((periods + 1, n, n))
        inverse = np.empty((periods, n, n))
        logliks = np.empty(periods)
        h[0] = self.first
        b, b_t = self.b.copy(), self.b.T.copy()  # contiguous, for the kernel
        forward(errors, errors @ self.a.T, self.c @ self.c.T, b, b_t, h, inverse, logliks)
        return BekkPath(h, inverse, logliks)
