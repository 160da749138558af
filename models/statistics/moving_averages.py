"""Means over a fixed number of days before or after each day."""

import numpy as np

from termvol.models.contract import Floats


def trailing_mean(x: Floats, days: int) -> Floats:
    """The mean of x[t-days+1] to x[t], for each t. It is NaN until there are that many."""
    sums = np.concatenate([[0.0], np.cumsum(x)])
    means = np.full(len(x), np.nan)
    means[days - 1 :] = (sums[days:] - sums[:-days]) / days
    return means


def leading_mean(x: Floats, days: int) -> Floats:
    """The mean of x[t+1] to x[t+days], which is what a forecast made on day t aims at."""
    means = np.full(len(x), np.nan)
    means[:-days] = trailing_mean(x, days)[days:]
    return means
