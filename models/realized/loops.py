"""The compiled loop of subsampled variance. Rows and slots are those of a PriceGrid."""

import numpy as np

from termvol.models.compiled_cache import jit
from termvol.models.contract import Floats, Ints


@jit()
def mean_square_change(
    log_prices: Floats, start: Ints, stop: Ints, step: Ints, lag: Ints
) -> Floats:
    """By row, the mean of (p[i + lag] - p[i])^2 over i = start, start + step, ... within stop."""
    means = np.empty(len(log_prices))
    for row in range(len(log_prices)):
        total, n = 0.0, 0
        for slot in range(start[row], stop[row] - lag[row] + 1, step[row]):
            change = log_prices[row, slot + lag[row]] - log_prices[row, slot]
            total += change * change
            n += 1
        means[row] = total / n if n else np.nan
    return means
