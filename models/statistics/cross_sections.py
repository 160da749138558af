"""Least squares on each row of a panel that has gaps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from termvol.models.contract import Flags, Floats, Ints


def gap_patterns(panel: Floats) -> Iterator[tuple[Ints, Flags]]:
    """Each set of rows that have the same gaps: their numbers, and the columns that they have.

    A panel has few such sets, so work that depends only on the columns is done once for each.
    """
    observed = ~np.isnan(panel)
    if observed.all():
        yield np.arange(len(panel)), np.ones(panel.shape[1], dtype=bool)
        return
    # Gaps come in runs, so only the first row of each run is looked up.
    starts = np.flatnonzero(np.append(True, (observed[1:] != observed[:-1]).any(axis=1))).tolist()
    runs_by_pattern: dict[bytes, list[Ints]] = {}
    for start, stop in pairwise([*starts, len(panel)]):
        runs_by_pattern.setdefault(observed[start].tobytes(), []).append(np.arange(start, stop))
    for runs in runs_by_pattern.values():
        yield np.concatenate(runs), observed[runs[0][0]]


def fit_factors(panel: Floats, loadings: Floats) -> Floats:
    """The factors f[t] in panel[t] = loadings f[t] + e[t], by least squares on each row.

    `panel` is (periods, n), `loadings` is (n, k), and the result is (periods, k). A row is fitted
    on the columns that it has, and is NaN if those are fewer than k.
    """
    k = loadings.shape[1]
    factors = np.full((len(panel), k), np.nan)
    for rows, observed in gap_patterns(panel):
        if observed.sum() >= k:
            factors[rows] = panel[rows][:, observed] @ np.linalg.pinv(loadings[observed]).T
    return factors
