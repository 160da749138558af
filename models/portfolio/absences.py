"""Makes up for the days that a symbol lacks, so that they pass for neither calm nor a hedge.

On such a day its returns are taken as

    r[i] = beta[i] m + e[i],

where m is the mean return of the symbols that traded, and e is unrelated to anything else. Beta and
the variance of e come from the days that the symbol has, against the mean of the others. The filled
matrix is the covariance of returns that could have happened, so it has no negative eigenvalue.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from termvol.models.contract import Flags, Floats, Ints
from termvol.models.portfolio.forecast import discounted


@dataclass(frozen=True)
class Absences:
    """Sums over days, weighted as the forecast's are. The first axis is the candidate alpha."""

    # Over every day:
    market_variance: Floats  # var(m)
    market_covariances: Floats  # cov(m, r[j]), by symbols
    # Over the days that a symbol has, with m less that symbol; by symbols:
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

    def widened(self, n_symbols: int) -> Self:
        """The same sums with the symbols that are new, which have lacked every day so far."""
        new = np.arange(self.market_covariances.shape[1], n_symbols)
        padding = ((0, 0), (0, len(new)))
        wider = replace(
            self,
            market_covariances=np.pad(self.market_covariances, padding),
            others_variance=np.pad(self.others_variance, padding),
            others_covariance=np.pad(self.others_covariance, padding),
            missed_covariances=np.pad(self.missed_covariances, ((0, 0), *padding)),
        )
        return wider._lacking_every_day(new)

    def forgetting(self, symbols: Flags) -> Self:
        """The same sums, as if these symbols had lacked every day so far."""
        kept, rows = ~symbols, ~symbols[self.ragged]
        without = replace(
            self,
            market_covariances=self.market_covariances * kept,
            others_variance=self.others_variance * kept,
            others_covariance=self.others_covariance * kept,
            ragged=self.ragged[rows],
            missed_covariances=self.missed_covariances[:, rows] * kept,
            missed_variances=self.missed_variances[:, rows][:, :, rows],
        )
        return without._lacking_every_day(np.flatnonzero(symbols))

    def updated(self, V: Floats, traded: Flags, alphas: Floats) -> Self:
        """The sums after one more day, whose V has zeros for the symbols that lack it."""
        n = max(traded.sum(), 1)
        row_sums, variances = V.sum(axis=1), V.diagonal()
        total, n_others = row_sums.sum(), max(n - 1, 1)
        market_variance, market_covariances = total / n**2, row_sums / n
        others_variance = traded * (total - 2 * row_sums + variances) / n_others**2
        others_covariance = (row_sums - variances) / n_others
        after = replace(
            self,
            market_variance=discounted(self.market_variance, market_variance, alphas),
            market_covariances=discounted(self.market_covariances, market_covariances, alphas),
            others_variance=discounted(self.others_variance, others_variance, alphas),
            others_covariance=discounted(self.others_covariance, others_covariance, alphas),
        )
        if traded.all() and len(self.ragged) == 0:
            return after
        newly_ragged = np.setdiff1d(np.flatnonzero(~traded), self.ragged)
        ragged, missed_covariances, missed_variances = self._with_rows_for(newly_ragged)
        lacks = ~traded[ragged]
        one_lacks = np.outer(lacks, market_covariances)
        both_lack = np.outer(lacks, lacks) * market_variance
        return replace(
            after,
            ragged=ragged,
            missed_covariances=discounted(missed_covariances, one_lacks, alphas),
            missed_variances=discounted(missed_variances, both_lack, alphas),
        )

    def filled(self, matrices: Floats, candidates: slice, symbols: Ints, share: Floats) -> Floats:
        """`matrices` of these candidates and symbols, with the missing days added.

        `share` is candidates by symbols: how much of the weight lies on the days that it has.
        """
        if len(self.ragged) == 0:
            return matrices
        ragged = np.flatnonzero(np.isin(symbols, self.ragged))  # as positions among `symbols`
        order = np.argsort(self.ragged)
        rows = order[np.searchsorted(self.ragged, symbols[ragged], sorter=order)]
        variance = self.others_variance[candidates, symbols[ragged]]
        covariance = self.others_covariance[candidates, symbols[ragged]]
        beta = np.divide(covariance, variance, out=np.zeros_like(variance), where=variance > 0)
        unexplained = np.maximum(matrices[:, ragged, ragged] - beta * covariance, 0)

        missed = self.missed_covariances[candidates].take(rows, 1).take(symbols, 2)
        cross = beta[:, :, None] * missed
        both = self.missed_variances[candidates].take(rows, 1).take(rows, 2)
        filled = matrices.copy()
        filled[:, ragged, :] += cross
        filled[:, :, ragged] += cross.transpose(0, 2, 1)
        filled[:, ragged[:, None], ragged] += beta[:, :, None] * beta[:, None, :] * both
        filled[:, ragged, ragged] += unexplained * (1 / np.maximum(share[:, ragged], 1e-12) - 1)
        return filled

    def _lacking_every_day(self, new: Ints) -> Self:
        """The sums with rows for these symbols, which have none, and only zeros elsewhere."""
        if not self.market_variance.any():
            return self
        old = len(self.ragged)
        missed_by_old = self.missed_variances.diagonal(axis1=1, axis2=2)
        ragged, covariances, variances = self._with_rows_for(new)
        covariances[:, old:] = self.market_covariances[:, None]
        variances[:, old:, :old] = missed_by_old[:, None]
        variances[:, :old, old:] = missed_by_old[:, :, None]
        variances[:, old:, old:] = self.market_variance[:, None, None]
        return replace(
            self, ragged=ragged, missed_covariances=covariances, missed_variances=variances
        )

    def _with_rows_for(self, symbols: Ints) -> tuple[Ints, Floats, Floats]:
        """Copies of `ragged` and of the two missed sums, with rows of zeros for these symbols."""
        new = (0, len(symbols))
        return (
            np.append(self.ragged, symbols),
            np.pad(self.missed_covariances, ((0, 0), new, (0, 0))),
            np.pad(self.missed_variances, ((0, 0), new, new)),
        )
