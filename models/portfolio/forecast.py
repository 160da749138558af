"""The recursion of equation 4.14, run for several decays at once so that one can be chosen.

    S[t] = exp(-alpha) S[t-1] + alpha exp(-alpha) V[t-1],    from S = 0,    decay = exp(-alpha)

V is a day's covariance matrix and S its forecast, both in percent squared per day.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from termvol.models.contract import Flags, Floats, Ints

# Under this eigenvalue of the correlation matrix, a portfolio's low risk is an artefact: there are
# more symbols than returns, or two funds are the same. The same amount then goes on the diagonal.
LEAST_EIGENVALUE = 1e-3


def discounted(sums: Floats, today: Floats | Flags | float, alphas: Floats) -> Floats:
    """exp(-alpha) (sums + alpha today): a day of the recursion, with a row for each alpha."""
    updated = np.multiply.outer(alphas, today)
    updated += sums
    np.multiply(updated.T, np.exp(-alphas), out=updated.T)
    return updated


@dataclass(frozen=True)
class Recursion:
    """The forecast of each candidate alpha. Every array has a leading row for each."""

    alphas: Floats
    sums: Floats  # S, as candidates by symbols by symbols
    presence: Floats  # the same recursion on 1 for each symbol that traded
    weight: Floats  # and on 1 every day
    noise: Floats  # and on 1 / (the day's effective returns), with squared weights
    returns_seen: int = 0  # intraday and overnight, in all the matrices so far

    @classmethod
    def empty(cls, alphas: Floats) -> Self:
        n = len(alphas)
        return cls(
            alphas,
            sums=np.zeros((n, 0, 0)),
            presence=np.zeros((n, 0)),
            weight=np.zeros(n),
            noise=np.zeros(n),
        )

    def widened(self, n_symbols: int) -> Self:
        """The same forecasts, with zeros for the symbols that are new."""
        new = (0, n_symbols - self.presence.shape[1])
        return replace(
            self,
            sums=np.pad(self.sums, ((0, 0), new, new)),
            presence=np.pad(self.presence, ((0, 0), new)),
        )

    def forgetting(self, symbols: Flags) -> Self:
        """The same forecasts, as if these symbols had never traded."""
        kept = ~symbols
        return replace(self, sums=self.sums * np.outer(kept, kept), presence=self.presence * kept)

    def updated(self, V: Floats, traded: Flags, n_returns: int, effective_returns: float) -> Self:
        """The forecasts after one more day, whose V was made from `n_returns` returns."""
        alphas = self.alphas
        return replace(
            self,
            sums=discounted(self.sums, V, alphas),
            presence=discounted(self.presence, traded, alphas),
            weight=discounted(self.weight, 1.0, alphas),
            noise=np.exp(-alphas) ** 2 * (self.noise + alphas**2 / effective_returns),
            returns_seen=self.returns_seen + n_returns,
        )

    def covariances(self, candidates: slice, symbols: Ints) -> Floats:
        """S of these candidates and symbols, in which a symbol's missing days are zeros."""
        matrices = self.sums[candidates]
        if np.array_equal(symbols, np.arange(matrices.shape[1])):
            return matrices
        return matrices.take(symbols, 1).take(symbols, 2)

    def share_present(self, candidates: slice, symbols: Ints) -> Floats:
        """How much of each candidate's weight lies on the days that each symbol has."""
        return self.presence[candidates, symbols] / self.weight[candidates, None]

    @property
    def observations(self) -> Floats:
        """The effective number of returns behind each candidate's forecast."""
        return self.weight**2 / self.noise

    def mixture(self, alpha: float) -> tuple[slice, Floats]:
        """The one or two candidates around `alpha`, and their shares by distance in its log."""
        position = np.interp(np.log(alpha), np.log(self.alphas), np.arange(len(self.alphas)))
        lower = int(position)
        share = float(position % 1)
        shares = np.array([1 - share, share] if share > 1e-9 else [1.0])
        return slice(lower, lower + len(shares)), shares


def cholesky(covariance: Floats) -> tuple[Floats, bool]:
    """The lower factor, and whether the diagonal had to be raised for it."""
    try:
        np.linalg.cholesky(with_ridge(covariance, -LEAST_EIGENVALUE))
    except np.linalg.LinAlgError:
        return np.linalg.cholesky(with_ridge(covariance)), True
    return np.linalg.cholesky(with_ridge(covariance, 0)), False


def with_ridge(covariances: Floats, share: float = LEAST_EIGENVALUE, border: int = 0) -> Floats:
    """A copy with each variance raised by `share` of itself, and `border` more rows and columns."""
    n = covariances.shape[-1]
    raised = np.zeros((*covariances.shape[:-2], n + border, n + border))
    raised[..., :n, :n] = covariances
    variances = np.einsum("...ii->...i", raised)[..., :n]  # a view of the diagonals
    least = 1e-12 * variances.max(axis=-1, keepdims=True) + 1e-30
    variances[:] = np.maximum(variances, least) * (1 + share)
    return raised


def normal_logliks(covariances: Floats, returns: Floats) -> Floats:
    """-ln|S| / 2 - r' S⁻¹ r / 2, the log likelihood of equation 4.13, for each S of a stack.

    With the returns as a last row, the Cholesky factor's last row is the standardised returns, so
    one call serves every candidate. The huge corner only keeps the matrix positive definite.
    """
    bordered = with_ridge(covariances, border=1)
    bordered[:, -1] = np.append(returns, 1e100)
    factors = np.linalg.cholesky(bordered)
    sds = factors.diagonal(axis1=1, axis2=2)[:, :-1]
    standardised = factors[:, -1, :-1]
    return -np.log(sds).sum(axis=1) - (standardised**2).sum(axis=1) / 2
