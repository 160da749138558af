"""Decides between rows that have the same key, within a file or across a dataset's files.

Three rows for the 10-year yield of 2024-01-31, and what becomes of them:

    file      its last date   yield
    jan.csv   2024-01-31      3.98    superseded: set aside
    feb.csv   2024-02-29      3.99    an exact duplicate: dropped, and only counted
    mar.csv   2024-03-28      3.99    stored

The file with the later last date is taken for the later download. If 3.98 and 3.99 came from one
file, or from two that end on the same day, they would be in conflict, and both would be set aside.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.expectations.inputs import FEW_ROWS
from termvol.warehouse.schema import Table

DECIMALS_COMPARED = 10
_NOT_COMPARED = ("dataset", "known_until", "quote")


@dataclass(frozen=True)
class Duplicates:
    """The index labels of the rows that must not be stored. No row is in two of these."""

    exact: pd.Index  # another row has the same values
    in_conflict: pd.Index  # another row has other values, and neither can be preferred
    superseded: pd.Index  # a later download has other values


def find_duplicates(rows: pd.DataFrame, table: Table, last_dates: Mapping[str, str]) -> Duplicates:
    """Classify the readable rows that share a key, among rows that are sorted by that key.

    `last_dates` has the last date in each file, by the file's name.
    """
    key = list(table.key[1:])
    shared = rows[_shares_its_key(rows, key) & rows["problem"].isna().to_numpy()]
    if shared.empty:
        return Duplicates(exact=shared.index, in_conflict=shared.index, superseded=shared.index)

    values = [name for name in table.names if name not in (*key, *_NOT_COMPARED)]
    shared = shared.assign(
        last_date=shared["file"].astype(str).map(last_dates),
        **shared[values].select_dtypes("number").round(DECIMALS_COMPARED),
    )
    shared = _preferred_first(shared)
    is_exact = shared.duplicated([*key, *values])
    distinct = shared[~is_exact]
    differing = distinct[distinct.duplicated(key, keep=False)]

    is_revision = _is_revision(differing, key, shared_keys=len(shared.drop_duplicates(key)))
    latest = differing.groupby(key, observed=True)["last_date"].transform("max")
    return Duplicates(
        exact=shared.index[is_exact],
        in_conflict=differing.index[~is_revision],
        superseded=differing.index[is_revision & (differing["last_date"] < latest)],
    )


def _shares_its_key(rows: pd.DataFrame, key: list[str]) -> np.ndarray:
    """Flag the rows whose key equals that of the row before or after."""
    columns = [rows[n].cat.codes if rows[n].dtype == "category" else rows[n] for n in key]
    arrays = [column.to_numpy() for column in columns]
    equals_next = np.all([array[:-1] == array[1:] for array in arrays], axis=0)
    return np.append(equals_next, False) | np.append(False, equals_next)


def _preferred_first(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort so that of equal rows the one to store comes first.

    That is a macro value whose vintage is known to have ended, and otherwise the later download's.
    """
    rows = rows.sort_values("last_date", ascending=False, kind="stable")
    return rows.sort_values("known_until", kind="stable") if "known_until" in rows else rows


def _is_revision(differing: pd.DataFrame, key: list[str], shared_keys: int) -> pd.Series:
    """Flag the rows whose key has several values because the source revised it.

    All three must hold:

    1. Each value of the key is from a file with a different last date.
    2. Each was read from a column of the same name, or in the same way.
    3. keys with several values <= max(shared_keys / 2, FEW_ROWS). Files that disagree on most of
       what they share are not two downloads of one series.
    """
    by_key = differing.groupby(key, observed=True)
    last_dates = by_key["last_date"]
    are_successive = last_dates.transform("nunique") == last_dates.transform("size")
    are_read_alike = by_key["read_from"].transform("nunique") <= 1
    files_mostly_agree = by_key.ngroups <= max(shared_keys / 2, FEW_ROWS)
    return are_successive & are_read_alike & files_mostly_agree
