"""The effect of events that belong to single symbols, such as earnings, pooled over the symbols.

    effect = (1 + sum of RV[t] / usual[t]) / (1 + n)

The sums run over the n days of the event so far, in any symbol. usual[t] is that symbol's mean
variance on its last 20 days that had no such event. A mean of ratios minimises QLIKE, where a mean
of their logs would understate days whose variance is as skewed as that of earnings.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

USUAL_DAYS = 20
PRIOR_EVENTS = 1  # of no effect
LARGEST_RATIO = 50.0  # so that one stale or halted stock cannot move the forecasts of all


def event_ratios(variance: pd.Series, dummies: pd.DataFrame) -> pd.DataFrame:
    """One symbol's variance over its usual one, on the days of each dummy, and otherwise NaN."""
    is_marked = dummies > 0
    has_event = is_marked.any(axis=1)
    usual = variance[~has_event].rolling(USUAL_DAYS).mean().reindex(variance.index).ffill()
    ratio = (variance / usual).clip(upper=LARGEST_RATIO)
    return is_marked[has_event].mul(ratio[has_event], axis="index").where(is_marked)


def pooled_effects(ratios: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The log of each dummy's effect, as it was known on each day on which one occurred."""
    by_day = pd.concat(ratios).astype(float).groupby(level=0)
    sums, counts = by_day.sum().cumsum(), by_day.count().cumsum()
    return np.log((PRIOR_EVENTS + sums) / (PRIOR_EVENTS + counts))
