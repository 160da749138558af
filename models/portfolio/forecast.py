"""The recursion of equation 4.14, run for several decays at once so that one can be chosen.

S[t] = exp(-alpha) S[t-1] + alpha exp(-alpha) V[t-1],    from S = 0,    decay = exp(-alpha)
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.contract import Floats
from models.realized.grid import Flags, Ints

CANDIDATES = np.geomspace(0.002, 0.4, 13)  # of alpha
PROVISIONAL_DECAY = 0.97  # until enough days have been scored to estimate one
# Under this eigenvalue of the correlation matrix, a portfolio's low risk is an artefact: there are
# more symbols than returns, or two funds are the same. The same amount then goes on the diagonal.
LEAST_EIGENVALUE = 1e-3


@dataclass
class Recursion:
    """Arrays have a leading row for each alpha."""

    alphas: Floats
    sums: Floats
    presence: Floats  # the same recursion on 1 for each symbol that traded
    weight: Floats  # and on 1 every day
    noise: Floats  # and on 1 / (the day's effective returns), with squared weights
    loglik: Floats
    counts: Ints  # the returns that have gone in, and the days that have been scored

    @classmethod
    def empty(cls, alphas: Floats) -> Self:
        g = len(alphas)
        sums, presence = np.zeros((g, 0, 0)), np.zeros((g, 0))
        weight, noise, loglik = np.zeros((3, g))
        return cls(alphas, sums, presence, weight, noise, loglik, np.zeros(2, int))

    def widen(self, n: int) -> None:
        if extra := n - self.presence.shape[1]:
            self.sums = np.pad(self.sums, ((0, 0), (0, extra), (0, extra)))
            self.presence = np.pad(self.presence, ((0, 0), (0, extra)))

    def update(self, matrix: Floats, traded: Flags, returns: int, effective_returns: float) -> None:
        decays = np.exp(-self.alphas)
        for sums, alpha, decay in zip(self.sums, self.alphas, decays, strict=True):
            sums += alpha * matrix
            sums *= decay
        self.presence = decays[:, None] * (self.presence + self.alphas[:, None] * traded)
        self.weight = decays * (self.weight + self.alphas)
        self.noise = decays**2 * (self.noise + self.alphas**2 / effective_returns)
        self.counts[0] += returns

    def covariance(self, candidate: int, symbols: Ints) -> Floats:
        """A symbol's missing days are made up for, or a late start would pass for low risk."""
        matrix = self.sums[candidate]
        in_order = np.array_equal(symbols, np.arange(len(matrix)))
        matrix = matrix.copy() if in_order else matrix.take(symbols, 0).take(symbols, 1)
        share = self.presence[candidate, symbols] / self.weight[candidate]
        if share.min() < 1:
            scale = share**-0.5
            matrix *= np.outer(scale, scale)
        return matrix

    def observations(self, candidate: int) -> float:
        """The effective number of returns behind a candidate's forecast."""
        return float(self.weight[candidate] ** 2 / self.noise[candidate])

    def mixture(self, alpha: float) -> list[tuple[int, float]]:
        """The one or two candidates around `alpha`, and their shares by distance in its log."""
        position = np.interp(np.log(alpha), np.log(self.alphas), np.arange(len(self.alphas)))
        lower, share = int(position), float(position % 1)
        return [(lower, 1 - share), (lower + 1, share)] if share > 1e-9 else [(lower, 1.0)]

    def most_likely_alpha(self) -> float:
        """The peak of a parabola through the best candidate's likelihood and its neighbours'."""
        best = int(self.loglik.argmax())
        if best in (0, len(self.alphas) - 1):
            return float(self.alphas[best])
        below, at, above = self.loglik[best - 1 : best + 2]
        shift = (above - below) / (2 * (2 * at - below - above))
        return float(self.alphas[best] * (self.alphas[1] / self.alphas[0]) ** shift)


def cholesky(covariance: Floats, always_ridge: bool = False) -> tuple[Floats, bool]:
    """The lower factor, and whether the diagonal was raised for it. Overwrites its argument."""
    diagonal = np.einsum("ii->i", covariance)
    variances = np.maximum(diagonal, 1e-12 * diagonal.max() + 1e-30)
    ridge = always_ridge
    if not ridge:
        diagonal[:] = variances * (1 - LEAST_EIGENVALUE)
        try:
            np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            ridge = True
    diagonal[:] = variances * (1 + ridge * LEAST_EIGENVALUE)
    return np.linalg.cholesky(covariance), ridge


def normal_loglik(factor: Floats, returns: Floats) -> float:
    """Equation 4.13, less its constant."""
    from scipy.linalg.blas import dtrsv  # slow to import, and far quicker to call than its wrapper

    standardised = dtrsv(factor.T, returns, trans=1)
    return float(-np.log(factor.diagonal()).sum() - standardised @ standardised / 2)
