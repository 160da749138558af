"""The values of the short rate and its variance at which a conditional mean is shown."""

from itertools import product

import numpy as np
import pandas as pd

from termvol.models.contract import Floats

SLICE_POINTS = 25
GRID_POINTS = 13  # on each axis
RATE_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)


def cut_points(x: Floats) -> pd.DataFrame:
    """Points by (r, v), indexed by the cut that each lies on. x is months by (r, v).

    The cuts reach two standard deviations from the means, but stay within the data's range.
    """
    means, reach = x.mean(axis=0), 2 * x.std(axis=0)
    low = np.maximum(means - reach, x.min(axis=0))
    high = np.minimum(means + reach, x.max(axis=0))
    mean_rate, mean_variance = means
    rates, variances = np.linspace(low, high, SLICE_POINTS).T
    grid_rates, grid_variances = np.linspace(low, high, GRID_POINTS).T
    cuts = {
        "short_rate": product(rates, [mean_variance]),
        "variance": product([mean_rate], variances),
        "variance_by_rate": product(np.unique(np.quantile(x[:, 0], RATE_QUANTILES)), variances),
        "grid": product(grid_rates, grid_variances),
    }
    rows = [(cut, rate, variance) for cut, points in cuts.items() for rate, variance in points]
    return pd.DataFrame(rows, columns=["cut", "short_rate_pct", "variance"]).set_index("cut")
