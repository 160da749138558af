"""Least squares on each row of a panel that has gaps."""

from collections.abc import Iterator

import numpy as np

from models.contract import Flags, Floats, Ints


def gap_patterns(panel: Floats) -> Iterator[tuple[Ints, Flags]]:
    """Each set of rows that have the same gaps: their numbers, and the columns that they have.

    A panel has few such sets, so work that depends only on the columns is done once for each.
    """
    observed = ~np.isnan(panel)
    if observed.all():
        yield np.arange(len(panel)), np.ones(panel.shape[1], dtype=bool)
        return
    rows_by_pattern: dict[bytes, list[int]] = {}
    for row, pattern in enumerate(observed):
        rows_by_pattern.setdefault(pattern.tobytes(), []).append(row)
    for rows in rows_by_pattern.values():
        yield np.array(rows), observed[rows[0]]


def fit_factors(panel: Floats, loadings: Floats) -> Floats:
    """The factors f[t] in panel[t] = loadings f[t] + e[t], by least squares on each row.

    `panel` is (periods, n), `loadings` is (n, k), and the result is (periods, k). A row is fitted
    on the columns that it has, and is NaN if those are fewer than k.
    """
    k = loadings.shape[1]
    factors = np.full((len(panel), k), np.nan)
    for rows, observed in gap_patterns(panel):
        if observed.sum() >= k:
            factors[rows] = panel[np.ix_(rows, observed)] @ np.linalg.pinv(loadings[observed]).T
    return factors
