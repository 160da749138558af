"""Implied volatility as the variance models read it: in percent a year, on a symbol's own days."""

import pandas as pd

MOST_DAYS_OLD = 7  # calendar days, for which a close stands in for the missing ones after it
LEAST_PERCENT, MOST_DECIMAL = 1.0, 5.0  # of a month's median close
CLOSES_A_MONTH = 21
LARGEST_LEAP = 5.0  # from the last month's median. VIX's largest was 3.4 times, in February 2018


def other_unit(closes: pd.Series, is_decimal: bool) -> str | None:
    """Say where the closes are plainly not in the unit that is claimed, if they are anywhere."""
    medians = closes.rolling(min(CLOSES_A_MONTH, len(closes))).median()
    odd = medians[medians > MOST_DECIMAL if is_decimal else medians < LEAST_PERCENT]
    if odd.empty:
        return None
    unit = "percent" if is_decimal else "decimals"
    return f"is around {odd.iloc[0]:.3g} on {odd.index[0]:%Y-%m-%d}, which looks like {unit}"


def is_false_close(closes: pd.Series) -> pd.Series:
    """Whether each close is too far from the month before it to be believed."""
    ratio = closes / closes.rolling(CLOSES_A_MONTH, min_periods=1).median().shift()
    return (ratio > LARGEST_LEAP) | (ratio < 1 / LARGEST_LEAP)


def last_closes(closes: pd.Series, days: pd.DatetimeIndex) -> pd.Series:
    """The last close up to each day that is to be believed, or NaN if there is no recent one."""
    sound = closes[~is_false_close(closes)]
    return sound.reindex(days, method="ffill", tolerance=pd.Timedelta(days=MOST_DAYS_OLD))
