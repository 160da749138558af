"""The signature plot: mean realized variance against the sampling interval."""

from dataclasses import dataclass

import numpy as np

from termvol.models.bars.grid import PriceGrid
from termvol.models.contract import Flags, Floats, Ints
from termvol.models.realized.measures import Sampling

SIGNATURE_MINUTES = (1, 2, 3, 5, 10, 15, 30, 65, 130)
COVERED_MINUTES = 30  # a session counts if it has a bar in every interval of this length


@dataclass(frozen=True)
class SignatureMeans:
    """Mean realized variance by sampling interval, as symbols by SIGNATURE_MINUTES."""

    mean_rv: Floats  # in percent squared per day; NaN where no session counts
    days: Ints  # the sessions in each mean


def signature(grid: PriceGrid) -> dict[int, Floats]:
    """Realized variance by row of the grid, at each interval and on the same well-covered rows.

    It is NaN at an interval that is no whole number of the row's bars.
    """
    covered = grid.present & (Sampling(grid, COVERED_MINUTES).coverage >= 1)
    variances = {}
    for minutes in SIGNATURE_MINUTES:
        usable = covered & (minutes % grid.bar_minutes == 0)
        variances[minutes] = np.where(usable, Sampling(grid, minutes).rv, np.nan)
    return variances


def signature_means(grid: PriceGrid, wanted: Flags) -> SignatureMeans:
    """Each symbol's mean of `signature`, over the rows of the grid that are `wanted`."""
    by_row = np.column_stack(list(signature(grid).values()))
    rv = grid.by_symbol(np.where(wanted[:, None], by_row, np.nan))
    days = (~np.isnan(rv)).sum(axis=1)
    return SignatureMeans(np.nansum(rv, axis=1) / np.where(days > 0, days, np.nan), days)
