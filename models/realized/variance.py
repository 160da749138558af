"""Realized variance of one symbol's sessions."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from models.contract import Floats

Ints = NDArray[np.int64]
MINUTE = 60 * 10**9


def realized_measures(
    bar_end: Ints, bar_open: Floats, bar_close: Floats, opens: Ints, closes: Ints, minutes: int
) -> pd.DataFrame:
    """RV = the sum of squared percent log returns, with a row for each session that has bars.

    Times are nanoseconds, and bars are in order. Prices are the first bar's open, then the last
    close in each interval of `minutes` from the session's open. `coverage` is the share of those
    intervals that have a bar. The index is the session's position in `opens`.
    """
    session = np.minimum(np.searchsorted(closes, bar_end), len(closes) - 1)
    inside = (bar_end > opens[session]) & (bar_end <= closes[session])
    session, bar_end, bar_close = session[inside], bar_end[inside], bar_close[inside]
    bar_open = np.where(np.isnan(bar_open[inside]), bar_close, bar_open[inside])

    interval = (bar_end - opens[session] - 1) // (minutes * MINUTE)
    ends_session = np.diff(session, append=-1) != 0
    sampled = ends_session | (np.diff(interval, append=-1) != 0)
    first_price = bar_open[np.diff(session, prepend=-1) != 0]

    day, price = session[sampled], bar_close[sampled]
    starts = np.flatnonzero(np.diff(day, prepend=-1))
    previous = np.roll(price, 1)
    previous[starts] = first_price
    squares = (100 * np.log(price / previous)) ** 2

    days = day[starts]
    intervals = np.ceil((closes - opens)[days] / (minutes * MINUTE))
    return pd.DataFrame(
        {
            "rv": np.bincount(day, squares)[days],
            "coverage": np.bincount(day)[days] / intervals,
            "open": first_price,
            "close": bar_close[ends_session],
        },
        index=days,
    )
