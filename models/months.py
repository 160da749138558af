"""Dated series as monthly panels: a row for every calendar month, dated at its last day."""

import numpy as np
import pandas as pd

from models.contract import Floats

LONGEST_HOLE = 3  # months that are bridged inside a series


def last_of_month(rows: pd.DataFrame) -> pd.DataFrame:
    """Each column's last value in each month, as for a yield or a price."""
    return rows.resample("ME").last()


def mean_of_month(rows: pd.DataFrame) -> pd.DataFrame:
    """Each column's mean in each month, as for a macro series."""
    return rows.resample("ME").mean()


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
