"""Johansen's (1996) reduced-rank regression, with the constant inside the cointegrating vectors.

dy[t] = alpha beta' (y[t-1], 1) + lags of dy + dummies + e[t]. statsmodels estimates this model,
but has no rank tests for it and no test of a restriction on beta.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.special import chdtrc, gammaincc

from models.contract import Floats
from models.nonlinear_adjustment.terms import CONSTANT, LEVELS, RATES, Sample, lag_terms
from models.statistics.regression import least_squares
from models.statistics.verdict import Verdict

LONG_RUN = [*LEVELS, CONSTANT]
# The vectors whose weights on the rates sum to zero: any mix of the two spreads and the constant.
_SPREADS = np.array([[-1.0, -1, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])


@dataclass(frozen=True)
class Johansen:
    changes: Floats  # less what the short-run terms explain
    levels: Floats  # likewise
    eigenvalues: Floats  # largest first
    vectors: Floats  # a column for each

    @classmethod
    def fit(cls, sample: Sample, change_lags: int) -> "Johansen":
        short_run = [*sample.dummies, *lag_terms(change_lags)]
        return cls.of(
            sample.changes, sample.x(LONG_RUN), sample.x(short_run) if short_run else None
        )

    @classmethod
    def of(cls, changes: Floats, levels: Floats, short_run: Floats | None) -> "Johansen":
        both = np.column_stack([changes, levels])
        if short_run is not None:
            both = least_squares(both, short_run).residuals
        changes, levels = np.split(both, [changes.shape[1]], axis=1)
        return cls(changes, levels, *_canonical(changes, levels))

    def rank_tests(self, rank: int) -> dict[str, Verdict]:
        """Null: at most `rank` vectors. The p-values are Doornik's (1998) gamma approximations."""
        terms = -len(self.changes) * np.log1p(-self.eigenvalues[rank:])
        n = len(terms)
        one, two = n == 1, n == 2
        trace = (
            2 * n**2 + 2.01 * n + 0.06 * one + 0.05 * two,
            3 * n**2 + 3.6 * n + 0.75 - 0.4 * one - 0.3 * two,
        )
        largest = (
            5.9498 * n + 0.43402 + 0.04836 * one + 0.018198 * two - 2.3669 * n**0.5,
            2.2231 * n - 7.9064 + 0.58592 * one - 0.034324 * two + 12.058 * n**0.5,
        )
        null = f"null: the cointegration rank is at most {rank}"
        return {
            "johansen_trace": Verdict(terms.sum(), gamma_tail(terms.sum(), *trace), null),
            "johansen_max": Verdict(terms[0], gamma_tail(terms[0], *largest), null),
        }

    def first_vector(self) -> tuple[Floats, Floats]:
        """With rank one: beta, scaled to 1 on the short rate, and its standard errors."""
        beta = self.vectors[:, 0] / self.vectors[0, 0]
        fit = least_squares(self.changes, self.levels @ beta[:, None])
        alpha, free = fit.coefficients[0], self.levels[:, 1:]
        precision = alpha @ np.linalg.solve(fit.covariance, alpha) * free.T @ free
        return beta, np.append(np.nan, np.sqrt(np.diag(np.linalg.inv(precision))))

    def spreads_test(self) -> Verdict:
        """With rank one: the likelihood-ratio test that beta's weights on the rates sum to zero."""
        restricted = _canonical(self.changes, self.levels @ _SPREADS)[0][0]
        statistic = len(self.changes) * (np.log1p(-restricted) - np.log1p(-self.eigenvalues[0]))
        null = "null: the cointegrating vector is a combination of the spreads"
        return Verdict(statistic, chdtrc(1, max(statistic, 0)), null)


def gamma_tail(statistic: float, mean: float, variance: float) -> float:
    return float(gammaincc(mean**2 / variance, statistic * mean / variance))


def _canonical(changes: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Squared canonical correlations, and the combinations of the levels that have them."""
    cross = levels.T @ changes
    values, vectors = eigh(cross @ np.linalg.solve(changes.T @ changes, cross.T), levels.T @ levels)
    largest = np.argsort(values)[::-1][: len(RATES)]
    if values.max() > 1 - 1e-10:
        raise ValueError("a combination of the rates follows their past exactly")
    return values[largest].clip(0), vectors[:, largest]
