"""What a study's yields allow each of its results."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from termvol.models.plausibility.ranges import Range, last_known
from termvol.models.plausibility.yields import YieldHistory
from termvol.tasks.studies.framework.doubts import Ranges
from termvol.tasks.studies.terms import limits


def yield_ranges(yields: pd.DataFrame, given: tuple[float, ...] = ()) -> Ranges:
    """Give the range of each limit on yields. A row of `yields` is one period of any horizon."""
    history, dates = YieldHistory(yields, given), yields.index
    return {
        limits.OUTLANDISH: partial(_by_horizon, history.ahead, dates),
        limits.YIELD_TAILS: partial(_by_horizon, history.in_the_tails, dates),
        limits.YIELD_PATH: partial(_by_horizon, history.of_a_path, dates),
        limits.FITTED_YIELD: partial(_by_date, history.near_the_quotes, dates),
        limits.RATE: partial(_by_date, history.of_a_rate, dates),
        limits.BREAKEVEN: partial(_by_date, history.of_a_breakeven, dates),
        limits.SPREAD: partial(_by_date, history.of_a_spread, dates),
        limits.PREMIUM: partial(_by_date, history.of_a_premium, dates),
        limits.YIELD_VARIANCE: partial(_by_date, history.of_a_variance, dates),
    }


def _by_date(allowed: Callable[[], Range], dates: pd.Index, rows: pd.DataFrame) -> Range:
    return allowed().at(last_known(dates, rows["date"]))


def _by_horizon(allowed: Callable[[int], Range], dates: pd.Index, rows: pd.DataFrame) -> Range:
    """Take a row with no horizon, such as a path's, as so many months after the last date."""
    days = rows["date"].dt
    months_on = 12 * (days.year - dates[-1].year) + days.month - dates[-1].month
    horizons = rows["horizon"].fillna(months_on).clip(lower=1).to_numpy(dtype=int)
    positions = last_known(dates, rows["date"])
    floor, ceiling = np.empty((2, len(rows)))
    for horizon in np.unique(horizons):
        these = horizons == horizon
        floor[these], ceiling[these] = allowed(int(horizon)).at(positions[these])
    return Range(floor, ceiling)
