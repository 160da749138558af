"""Tests of cointegration: Johansen's (1996) for a system, and Phillips and Ouliaris's for a pair.

Johansen's model is a reduced-rank regression, with the constant inside the cointegrating vectors:

    dy[t] = alpha beta' (y[t-1], 1) + short-run terms + e[t]

statsmodels estimates it, but has no rank tests for it and no test of a restriction on beta.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.special import gammaincc

from termvol.models.contract import Floats
from termvol.models.statistics.regression import least_squares
from termvol.models.statistics.restrictions import likelihood_ratio
from termvol.models.statistics.verdict import Verdict

PERFECT_CORRELATION = 1 - 1e-10


@dataclass(frozen=True)
class Johansen:
    """The canonical correlations between the changes of k series and their past levels."""

    changes: Floats  # periods by k, less what the short-run terms explain
    levels: Floats  # periods by k + 1, likewise
    eigenvalues: Floats  # the k squared canonical correlations, largest first
    vectors: Floats  # k + 1 by k: the first r columns estimate beta at rank r

    @classmethod
    def of(cls, changes: Floats, levels: Floats, short_run: Floats | None) -> "Johansen":
        """Each has a row per period: dy[t]; y[t-1] and a constant; lags of dy and any dummies."""
        both = np.column_stack([changes, levels])
        if short_run is not None:
            both = least_squares(both, short_run).residuals
        changes, levels = np.split(both, [changes.shape[1]], axis=1)
        eigenvalues, vectors = _canonical_correlations(changes, levels)
        return cls(changes, levels, eigenvalues, vectors)

    def rank_tests(self, rank: int) -> dict[str, Verdict]:
        """The trace and maximum-eigenvalue tests that there are at most `rank` vectors.

        Of the terms -n ln(1 - eigenvalue[i]) for i > rank, the first statistic is the sum, and the
        second is the largest.
        """
        terms = -len(self.changes) * np.log1p(-self.eigenvalues[rank:])
        trace, largest = terms.sum(), terms[0]
        null = f"null: the cointegration rank is at most {rank}"
        return {
            "johansen_trace": Verdict(trace, trace_p_value(trace, len(terms)), null),
            "johansen_max": Verdict(largest, max_eigenvalue_p_value(largest, len(terms)), null),
        }

    def first_vector(self) -> tuple[Floats, Floats]:
        """With rank one: beta, scaled to 1 on the first series, and its standard errors.

        The covariance of the free elements is the inverse of (alpha' Sigma⁻¹ alpha) Z'Z, where Z is
        the levels without the first series.
        """
        beta = self.vectors[:, 0] / self.vectors[0, 0]
        fit = least_squares(self.changes, self.levels @ beta[:, None])
        alpha = fit.coefficients[0]
        free = self.levels[:, 1:]
        precision = alpha @ np.linalg.solve(fit.covariance, alpha) * free.T @ free
        return beta, np.append(np.nan, np.sqrt(np.diag(np.linalg.inv(precision))))

    def span_test(self, span: Floats, message: str | None = None) -> Verdict:
        """With rank one: the likelihood-ratio test that beta is a mix of the columns of `span`.

        `span` has a row for each of the k + 1 levels. Less a constant, the log likelihood is
        -n/2 ln(1 - the largest eigenvalue).
        """
        restricted, _ = _canonical_correlations(self.changes, self.levels @ span)

        def loglik(eigenvalues: Floats) -> float:
            return float(-len(self.changes) / 2 * np.log1p(-eigenvalues[0]))

        restrictions = span.shape[0] - span.shape[1]
        return likelihood_ratio(loglik(self.eigenvalues), loglik(restricted), restrictions, message)


def trace_p_value(statistic: float, unit_roots: int) -> float:
    """Doornik's (1998) gamma approximation. `unit_roots` is k less the rank under the null."""
    n = unit_roots
    mean = 2 * n**2 + 2.01 * n + {1: 0.06, 2: 0.05}.get(n, 0)
    variance = 3 * n**2 + 3.6 * n + 0.75 + {1: -0.4, 2: -0.3}.get(n, 0)
    return _gamma_tail(statistic, mean, variance)


def max_eigenvalue_p_value(statistic: float, unit_roots: int) -> float:
    """As `trace_p_value`, for the maximum-eigenvalue statistic."""
    n = unit_roots
    mean = 5.9498 * n + 0.43402 + {1: 0.04836, 2: 0.018198}.get(n, 0) - 2.3669 * n**0.5
    variance = 2.2231 * n - 7.9064 + {1: 0.58592, 2: -0.034324}.get(n, 0) + 12.058 * n**0.5
    return _gamma_tail(statistic, mean, variance)


def phillips_ouliaris(y: Floats, x: Floats, lags: int, message: str | None = None) -> Verdict:
    """The Z-t test for a unit root in the residuals of y on a constant and the columns of x.

    The null is no cointegration, and a very negative statistic rejects it.
    """
    from arch.unitroot import cointegration  # slow to import

    result = cointegration.phillips_ouliaris(y, x, bandwidth=lags)
    return Verdict(float(result.stat), float(result.pvalue), message)


def _gamma_tail(statistic: float, mean: float, variance: float) -> float:
    return float(gammaincc(mean**2 / variance, statistic * mean / variance))


def _canonical_correlations(changes: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Squared canonical correlations, and the combinations of the levels that have them."""
    cross = levels.T @ changes
    values, vectors = eigh(cross @ np.linalg.solve(changes.T @ changes, cross.T), levels.T @ levels)
    if values.max() > PERFECT_CORRELATION:
        raise ValueError("a combination of the rates follows their past exactly")
    largest = np.argsort(values)[::-1][: changes.shape[1]]
    return values[largest].clip(0), vectors[:, largest]
