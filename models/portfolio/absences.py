"""Makes up for the days that a symbol lacks, so that they pass for neither calm nor a hedge.

On such a day its returns are taken as

    r[i] = beta[i] m + e[i],

where m is the mean return of the symbols that traded, and e is unrelated to anything else. Beta and
the variance of e come from the days that the symbol has, against the mean of the others. The filled
matrix is the covariance of returns that could have happened, so it has no negative eigenvalue.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from termvol.models.contract import Flags, Floats, Ints


@dataclass
class Absences:
    """Sums over days, weighted as the forecast's are. The first axis is the candidate alpha."""

    # Over every day:
    market_variance: Floats  # var(m)
    market_covariances: Floats  # cov(m, r[j]), by symbols
    # Over each symbol's own days, with m less that symbol; by symbols:
    others_variance: Floats
    others_covariance: Floats
    # Over the days that a symbol lacks. Only the symbols in `ragged` have a row:
    ragged: Ints
    missed_covariances: Floats  # cov(m, r[j]), by ragged symbols by symbols
    missed_variances: Floats  # var(m) where both lack the day, by ragged by ragged symbols

    @classmethod
    def empty(cls, candidates: int) -> Self:
        return cls(
            market_variance=np.zeros(candidates),
            market_covariances=np.zeros((candidates, 0)),
            others_variance=np.zeros((candidates, 0)),
            others_covariance=np.zeros((candidates, 0)),
            ragged=np.empty(0, dtype=int),
            missed_covariances=np.zeros((candidates, 0, 0)),
            missed_variances=np.zeros((candidates, 0, 0)),
        )

    def widen(self, n_symbols: int) -> None:
        """The new symbols have lacked every day so far."""
        new = np.arange(self.market_covariances.shape[1], n_symbols)
        padding = ((0, 0), (0, len(new)))
        self.market_covariances = np.pad(self.market_covariances, padding)
        self.others_variance = np.pad(self.others_variance, padding)
        self.others_covariance = np.pad(self.others_covariance, padding)
        self.missed_covariances = np.pad(self.missed_covariances, ((0, 0), *padding))
        if not self.market_variance.any():
            return
        old = len(self.ragged)
        missed_by_old = self.missed_variances.diagonal(axis1=1, axis2=2).copy()
        self._add_rows(new)
        self.missed_covariances[:, old:] = self.market_covariances[:, None]
        self.missed_variances[:, old:, :old] = missed_by_old[:, None]
        self.missed_variances[:, :old, old:] = missed_by_old[:, :, None]
        self.missed_variances[:, old:, old:] = self.market_variance[:, None, None]

    def update(self, matrix: Floats, traded: Flags, alphas: Floats) -> None:
        """Take in a day's covariance matrix, which has zeros for the symbols that lack the day."""
        n = max(traded.sum(), 1)
        row_sums, variances = matrix.sum(axis=1), matrix.diagonal()
        total, others = row_sums.sum(), max(n - 1, 1)
        news = [
            (self.market_variance, total / n**2),
            (self.market_covariances, row_sums / n),
            (self.others_variance, traded * (total - 2 * row_sums + variances) / others**2),
            (self.others_covariance, (row_sums - variances) / others),
        ]
        if not traded.all():
            self._add_rows(np.setdiff1d(np.flatnonzero(~traded), self.ragged))
        if len(self.ragged):
            lacks = ~traded[self.ragged]
            news.append((self.missed_covariances, np.outer(lacks, row_sums / n)))
            news.append((self.missed_variances, np.outer(lacks, lacks) * total / n**2))
        decays = np.exp(-alphas)
        for sums, today in news:
            sums += np.multiply.outer(alphas, today)
            np.multiply(sums.T, decays, out=sums.T)

    def filled(self, matrices: Floats, candidates: slice, symbols: Ints, share: Floats) -> Floats:
        """`matrices` of these candidates and symbols, with the missing days added.

        `share` is candidates by symbols: how much of the weight lies on the symbol's own days.
        """
        if len(self.ragged) == 0:
            return matrices
        own = np.flatnonzero(np.isin(symbols, self.ragged))  # positions among `symbols`
        order = np.argsort(self.ragged)
        rows = order[np.searchsorted(self.ragged, symbols[own], sorter=order)]
        variance = self.others_variance[candidates, symbols[own]]
        covariance = self.others_covariance[candidates, symbols[own]]
        beta = np.divide(covariance, variance, out=np.zeros_like(variance), where=variance > 0)
        unexplained = np.maximum(matrices[:, own, own] - beta * covariance, 0)

        cross = beta[:, :, None] * self.missed_covariances[candidates].take(rows, 1).take(
            symbols, 2
        )
        both = self.missed_variances[candidates].take(rows, 1).take(rows, 2)
        filled = matrices.copy()
        filled[:, own, :] += cross
        filled[:, :, own] += cross.transpose(0, 2, 1)
        filled[:, own[:, None], own] += beta[:, :, None] * beta[:, None, :] * both
        filled[:, own, own] += unexplained * (1 / np.maximum(share[:, own], 1e-12) - 1)
        return filled

    def _add_rows(self, symbols: Ints) -> None:
        if extra := len(symbols):
            self.ragged = np.append(self.ragged, symbols)
            self.missed_covariances = np.pad(self.missed_covariances, ((0, 0), (0, extra), (0, 0)))
            self.missed_variances = np.pad(self.missed_variances, ((0, 0), (0, extra), (0, extra)))
