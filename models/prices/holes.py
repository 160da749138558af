"""Gaps between prices: a halt is waited out, but nothing daily may span a hole."""

import numpy as np
import pandas as pd

from termvol.models.contract import Floats

LONGEST_HALT_DAYS = 11  # calendar days from one price to the next; the longest holidays take that
LONGEST_HOLE_DAYS = 90  # after a longer gap, the ticker may be that of another firm
SPARSE_DAYS = 5  # a usual gap of this length is that of weekly rows
SPARSE_STRETCH = 20  # rows


def days_since_last(days: pd.DatetimeIndex) -> Floats:
    """The calendar days from each date back to the one before. The first has NaN."""
    gaps = np.full(len(days), np.nan)
    gaps[1:] = np.diff(days.to_numpy()) / np.timedelta64(1, "D")
    return gaps


def require_daily(days: pd.DatetimeIndex) -> None:
    """Raise a ValueError if the rows, or a long stretch of them, are weeks or months apart."""
    gaps = pd.Series(days_since_last(days), days).iloc[1:]
    if len(gaps) < 3:
        return
    usual = gaps.rolling(min(SPARSE_STRETCH, len(gaps))).median()
    sparse = usual[usual >= SPARSE_DAYS]
    if sparse.empty:
        return
    until = "" if sparse.index[-1] == days[-1] else f" until {sparse.index[-1]:%Y-%m-%d}"
    since = "" if until or sparse.size == usual.count() else f" from {sparse.index[0]:%Y-%m-%d}"
    raise ValueError(
        f"the rows are about {sparse.median():.0f} days apart{until}{since}, as weekly or monthly "
        "data is, and consecutive trading days are needed"
    )
