"""Puts the rows of a dataset's files of holdings together. All of them stay, even equal ones."""

import re

import pandas as pd

from termvol.models.names import listed
from termvol.tasks.errors import UpdateError
from termvol.warehouse.tables.holdings import HOLDINGS

_POSITION = ["date", "position"]
# Legs are numbered in this order, so that the order of a file's rows does not matter.
_CONTENT = [
    *("symbol", "maturity", "maturity_months", "coupon", "due", "due_months"),
    *("shares", "value", "face", "amount"),
]
_DATE_IN_NAME = re.compile(
    r"(19|20)\d\d[-_.]?(q[1-4]|[01]\d([-_.]?[0-3]\d)?)|[a-z]{3}-\d\d-20\d\d", re.IGNORECASE
)


def as_books(rows: pd.DataFrame) -> pd.DataFrame:
    """Number each position's legs, and refuse files that cannot be one book or one history."""
    _require_one_sort_of_file(rows)
    stated = rows.dropna(subset="currency").drop_duplicates("currency")
    if len(stated) > 1:
        (file, code), (other, other_code) = stated[["file", "currency"]].to_numpy()[:2]
        raise UpdateError(
            f"{file} is in {code} and {other} in {other_code}, and a book has one currency. "
            "Convert one, or give each a dataset."
        )
    rows = rows.sort_values([*_POSITION, *_CONTENT], kind="stable", ignore_index=True)
    legs = rows.groupby(_POSITION, dropna=False, observed=True).cumcount() + 1
    return rows.assign(leg=legs, currency=next(iter(stated["currency"]), None))


def _require_one_sort_of_file(rows: pd.DataFrame) -> None:
    is_dated = rows["date"].notna()
    undated = sorted(rows.loc[~is_dated, "file"].unique())
    if undated and is_dated.any():
        raise UpdateError(
            f"{rows.loc[is_dated, 'file'].iloc[0]} has dates, and {undated[0]} has rows with none. "
            "Give every row the date of its book, or none."
        )
    stems: dict[str, str] = {}
    for file in undated:
        if (other := stems.setdefault(_DATE_IN_NAME.sub("#", file), file)) != file:
            raise UpdateError(
                f"{other} and {file} seem to be one book on two days, and would be added up. Set "
                "path to the newest, or give their rows a column date."
            )


def currency_note(rows: pd.DataFrame) -> str:
    currency = rows["currency"].iloc[0]
    return f"in {currency}" if currency else "no currency is stated, so one currency is assumed"


def repeats(rows: pd.DataFrame) -> list[str]:
    """Warn of rows that may have been given twice."""
    same = [name for name in HOLDINGS.names[1:] if name != "leg"]
    twins = rows[rows.duplicated(same, keep=False)]
    warnings = []
    if len(twins):
        one, other = (f"{row.file}, line {row.row}" for row in twins[:2].itertuples())
        names = listed(list(twins["position"].unique()))
        warnings.append(
            f"{one} and {other} are identical. Identical rows are separate lots, and all are "
            f"held: {names}."
        )
    of_files = rows.drop(twins.index).drop_duplicates([*_POSITION, "file"])
    shared = of_files[of_files.duplicated(_POSITION, keep=False)]
    if len(shared):
        warnings.append(
            f"{shared['file'].iloc[0]} and {shared['file'].iloc[1]} both hold "
            f"{shared['position'].iloc[0]}, and are added up. If one replaces the other, take the "
            "older out of path."
        )
    return warnings
