"""Principal components, of the covariance of series in one unit or the correlation of any."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from termvol.models.contract import Floats
from termvol.models.statistics.cross_sections import fit_factors

LEAST_EIGENVALUE = 1e-8  # of a correlation matrix, or as a share of the largest; less is rounding
MOST_MISSING = 0.5  # the share of the series that a period may lack and still have scores


def principal_directions(x: Floats, count: int) -> Floats:
    """The leading eigenvectors of the covariance of x, from the rows that have no gap.

    `x` is (months, maturities), and the result is (maturities, count). Each column has length one,
    and is signed so that its last entry is positive.
    """
    complete = x[~np.isnan(x).any(axis=1)]
    if len(complete) <= count:
        raise ValueError(f"only {len(complete)} months have a quote at every maturity")
    centred = complete - complete.mean(axis=0)
    n = x.shape[1]
    variances, directions = eigh(centred.T @ centred, subset_by_index=[max(n - count, 0), n - 1])
    leading = directions[:, ::-1]
    if variances[0] <= LEAST_EIGENVALUE * variances[-1]:  # squaring has lost the smallest
        leading = np.linalg.svd(centred, full_matrices=False).Vh[:count].T
    return leading * np.where(leading[-1] < 0, -1, 1)


def component_labels(count: int) -> list[str]:
    return [f"pc{number + 1}" for number in range(count)]


@dataclass(frozen=True)
class StandardisedComponents:
    """(x[t] - mean) / sd = loadings f[t] + e[t], for n series x and k factors of unit variance."""

    mean: pd.Series  # by series
    sd: pd.Series
    loadings: Floats  # (n, k)
    shares: Floats  # (k,), of the standardised panel's variance

    def scores(self, panel: pd.DataFrame) -> Floats:
        """f as (periods, k), by regression on the series that each period has, if it has half."""
        values = panel.reindex(columns=self.mean.index).to_numpy(dtype=float)
        standard = (values - self.mean.to_numpy()) / self.sd.to_numpy()
        scores = fit_factors(standard, self.loadings)
        scores[np.isnan(standard).mean(axis=1) > MOST_MISSING] = np.nan
        return scores


def standardised_components(panel: pd.DataFrame, most: int) -> StandardisedComponents:
    """Up to `most` components of a panel of periods by series, none of which is constant.

    Each correlation is taken over the periods that both of its series have.
    """
    values = panel.to_numpy(dtype=float)
    mean, sd = means_and_deviations(values)
    gaps = np.isnan(values)
    standard = np.where(gaps, 0, (values - mean) / sd)
    observed = (~gaps).astype(np.float32)  # in which counts are exact, and twice as quick
    correlation = standard.T @ standard / np.maximum(observed.T @ observed - 1, 1)
    leading = [max(len(mean) - most, 0), len(mean) - 1]
    variances, directions = eigh(correlation, subset_by_index=leading)  # in ascending order
    count = min(most, int((variances > LEAST_EIGENVALUE).sum()))
    variances, directions = variances[::-1][:count], directions[:, ::-1][:, :count]

    # A factor rises with the series that load on it most, whichever columns come and go. Where
    # two sides balance, as in a small panel, the side that is first by name rises.
    rank_by_name = np.argsort(np.argsort(np.array(panel.columns.tolist(), dtype=str)))
    precedence = 1.5 - rank_by_name / len(mean)
    signs = np.where(precedence @ directions**3 < 0, -1, 1)
    loadings = directions * signs * np.sqrt(variances)
    by_series = pd.Series(mean, panel.columns), pd.Series(sd, panel.columns)
    return StandardisedComponents(*by_series, loadings, shares=variances / len(mean))


def means_and_deviations(values: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and standard deviation, over the rows that it has; NaN if too few."""
    gaps = np.isnan(values)
    counts = len(values) - gaps.sum(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = np.where(gaps, 0, values).sum(axis=0) / counts
        centred = np.where(gaps, 0, values - mean)
        return mean, np.sqrt(np.einsum("tn,tn->n", centred, centred) / np.maximum(counts - 1, 0))
