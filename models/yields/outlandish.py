"""The range that a yield's history allows its forecast. It is wide: only nonsense lies outside."""

import numpy as np
import pandas as pd

UNDER_THE_LOWEST = 1.0  # percentage points
TIMES_THE_LARGEST_MOVE = 2.0
LEAST_MOVE = 3.0  # percentage points, which any history allows


def allowed_range(yields: pd.DataFrame, horizon: int) -> pd.DataFrame:
    """The `floor` and `ceiling` of forecasts from each month, by what was known in that month.

    `yields` is months by maturities, in percent. The range is that month's curve, widened by twice
    the largest move that any maturity had made in `horizon` months or fewer. It stops a point
    under zero, or under the lowest yield so far if that is negative.
    """
    recent = yields.rolling(horizon + 1, min_periods=1)
    largest_move = (recent.max() - recent.min()).max(axis=1).cummax()
    reach = np.maximum(TIMES_THE_LARGEST_MOVE * largest_move, LEAST_MOVE)
    lowest, highest = yields.min(axis=1), yields.max(axis=1)
    lower_bound = np.minimum(lowest.cummin(), 0) - UNDER_THE_LOWEST
    floor = np.maximum(lowest - reach, lower_bound)
    return pd.DataFrame({"floor": floor, "ceiling": highest + reach})
