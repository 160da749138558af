"""Signs that monthly yields are averages, and not each of one day.

The changes in a random walk's monthly averages have an autocorrelation of 0.25. So
a model can beat "no change" on averages with no skill at all.
"""

import numpy as np
import pandas as pd

LEAST_CHANGES = 48
LEAST_AUTOCORRELATION = 0.15  # month-end changes in long yields seldom have more


def is_mostly_monthly(dates: pd.DatetimeIndex) -> bool:
    """Whether most of the months that have any of these dates have only one."""
    return bool(len(dates) and (dates.to_period("M").value_counts() == 1).mean() > 0.5)


def autocorrelation_of_averages(monthly: pd.DataFrame) -> float | None:
    """The autocorrelation of the long yield's changes, if as high as averaging makes it, or None.

    `monthly` is months by ascending maturities. Short yields follow policy, and persist anyway.
    """
    counts = monthly.count()
    changes = monthly.loc[:, counts >= counts.max() / 2].iloc[:, -1].diff()
    pairs = pd.concat([changes, changes.shift()], axis=1).dropna().to_numpy()
    if len(pairs) < LEAST_CHANGES or not np.ptp(pairs, axis=0).all():
        return None
    autocorrelation = float(np.corrcoef(pairs.T)[0, 1])
    is_high = autocorrelation > max(LEAST_AUTOCORRELATION, 2 / np.sqrt(len(pairs)))
    return autocorrelation if is_high else None
