"""Dated series as monthly panels: a row for every calendar month, dated at its last day."""

import numpy as np
import pandas as pd

from termvol.models.contract import Floats

LONGEST_HOLE = 3  # months that are bridged inside a series
MONTHLY_RUN = 3  # months in a row with one value each, which make a series monthly there


def last_of_month(rows: pd.DataFrame) -> pd.DataFrame:
    """Each column's last value in each month, as for a yield or a price."""
    return _at_month_ends(last_by_period(rows), rows.index)


def mean_of_month(rows: pd.DataFrame) -> pd.DataFrame:
    """Each column's mean in each month, as for a macro series."""
    return _at_month_ends(mean_by_period(rows), rows.index)


def last_by_period(rows: pd.DataFrame) -> pd.DataFrame:
    """`last_of_month` for only the months that have rows, indexed by their periods.

    Dating the months takes most of the time, and a backtest does this at every origin.
    """
    return rows.groupby(_periods(rows.index)).last()


def mean_by_period(rows: pd.DataFrame) -> pd.DataFrame:
    """`mean_of_month` for only the months that have rows, indexed by their periods."""
    months = _periods(rows.index)
    if months.is_unique and months.is_monotonic_increasing:
        return rows.astype(float).set_axis(months)
    return rows.groupby(months).mean()


def _periods(dates: pd.DatetimeIndex) -> pd.PeriodIndex:
    return dates.tz_localize(None).to_period("M")


def _at_month_ends(by_period: pd.DataFrame, like: pd.DatetimeIndex) -> pd.DataFrame:
    """Every month from the first to the last, dated in the manner of the index `like`."""
    if not len(by_period):
        return by_period.set_axis(like[:0])
    months = pd.period_range(by_period.index[0], by_period.index[-1])
    first = months[0].end_time.normalize()
    ends = pd.date_range(first, periods=len(months), freq="ME", tz=like.tz, unit=like.unit)
    return by_period.reindex(months).set_axis(ends.rename(like.name))


def bridged(values: Floats) -> Floats:
    """Months by series, with short holes filled by straight lines.

    That also makes a quarterly series monthly. A longer hole is left whole, and so are the ends.
    """
    values, gaps = values.copy(), np.isnan(values)
    for column in np.flatnonzero((gaps[:-1] & ~gaps[1:]).any(axis=0)):
        known, holes = np.flatnonzero(~gaps[:, column]), np.flatnonzero(gaps[:, column])
        holes = holes[(holes > known[0]) & (holes < known[-1])]
        following = known.searchsorted(holes)
        holes = holes[known[following] - known[following - 1] <= LONGEST_HOLE + 1]
        values[holes, column] = np.interp(holes, known, values[known, column])
    return values


def longest_run(rows: pd.DataFrame) -> pd.DataFrame:
    """The longest stretch of rows that have every column; the latest, if several are as long."""
    complete = rows.notna().all(axis=1)
    if not complete.any():
        return rows.iloc[:0]
    run_numbers = (~complete).cumsum()[complete]
    latest_first = run_numbers.value_counts().sort_index(ascending=False)
    return rows.loc[run_numbers.index[run_numbers == latest_first.idxmax()]]


def last_quote_ages(rows: pd.DataFrame) -> pd.DataFrame:
    """The days from each column's last value in each month to that month's end.

    It is NaN where the data is monthly by nature, and so may be dated on any day of its month:
    throughout, or for a column in a run of MONTHLY_RUN or more months with one value each.
    """
    days_left = (rows.index.days_in_month - rows.index.day).to_numpy()
    ages = last_of_month(rows.notna().mul(days_left, axis=0).where(rows.notna()))
    months = _periods(rows.index)
    if months.is_unique:
        return ages * np.nan
    counts = _at_month_ends(rows.groupby(months).count(), rows.index)
    for column in rows:
        is_alone = counts.loc[counts[column] > 0, column] == 1
        run_lengths = is_alone.groupby((~is_alone).cumsum()).transform("sum")
        ages.loc[is_alone.index[is_alone & (run_lengths >= MONTHLY_RUN)], column] = np.nan
    return ages
