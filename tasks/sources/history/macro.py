"""Joins macro series, which have a first vintage as well as a first date.

A kept value ends where the source's next vintage begins, so no vintage gains a value that its
publisher did not give it.
"""

import pandas as pd

from termvol.tasks.sources.vintages import unrevised_runs


def has_vintages(rows: pd.DataFrame) -> pd.Series:
    """By series. With none, each value is known for good, a fixed number of months later."""
    since, period = rows["known_from"], rows["date"]
    lag = since.to_numpy().astype("datetime64[M]") - period.to_numpy().astype("datetime64[M]")
    facts = pd.DataFrame(
        {"lag": lag.astype(int), "is_dated": rows["known_until"].notna() | ~since.dt.is_month_end},
        rows.index,
    ).groupby(rows["series"], observed=True)
    found = facts["is_dated"].any() | (facts["lag"].min() != facts["lag"].max())
    return found.set_axis(found.index.astype(str))


def joined_macro(
    stored: pd.DataFrame, source: pd.DataFrame, is_earlier_period: pd.Series
) -> pd.DataFrame:
    """Rows of `macro`; `source` itself if nothing stored comes before it."""
    if stored.empty:
        return source
    series = stored["series"]
    by_series = source.groupby("series", observed=True)
    first_vintage = _each(series, by_series["known_from"].min(), source["known_from"].min())
    had_vintages = _each(series, has_vintages(stored), False)
    with_vintages = has_vintages(source)
    is_left_out = had_vintages & ~series.isin(with_vintages.index)
    has_them_now = _each(series, with_vintages, False) | (is_left_out & with_vintages.any())

    # An earlier period stood in the stored vintages, and ends with the first that is new.
    last_stored = stored[["known_from", "known_until"]].max().max()
    days = pd.concat([source["known_from"], source["known_until"]])
    first_new = days[days > last_stored].min()
    end = first_vintage.mask(is_earlier_period & had_vintages, first_new).where(has_them_now)

    is_kept = is_earlier_period | (had_vintages & has_them_now)
    is_kept &= ~(stored["known_from"] >= end)
    if not is_kept.any():
        return source
    return _together(_ended(stored, end)[is_kept], source, ["series", "date"], "value")


def joined_transforms(
    stored: pd.DataFrame, source: pd.DataFrame, source_begins: pd.Timestamp, unended: list[str]
) -> pd.DataFrame:
    """Rows of `macro_transforms`: the stored codes until the source gives its own.

    The series in `unended` are absent from the source and still current, so their codes are too.
    """
    since = source.groupby("series", observed=True)["known_from"].min()
    end = _each(stored["series"], since, source_begins)
    end = end.mask(stored["series"].isin(unended))
    kept = _ended(stored, end)[~(stored["known_from"] >= end)]
    return _together(kept, source, ["series"], "transform") if len(kept) else source


def _each(series: pd.Series, by_series: pd.Series, otherwise: object) -> pd.Series:
    """For each row, its series' value."""
    names = series.cat.categories
    values = by_series.set_axis(by_series.index.astype(str)).reindex(names, fill_value=otherwise)
    return pd.Series(values.to_numpy()[series.cat.codes], series.index)


def _ended(rows: pd.DataFrame, end: pd.Series) -> pd.DataFrame:
    until = rows["known_until"]
    return rows.assign(known_until=until.mask(until.isna() | (until > end), end))


def _together(
    kept: pd.DataFrame, source: pd.DataFrame, cell: list[str], value: str
) -> pd.DataFrame:
    """Both sets of rows, with one row for a value that stands from the first into the second."""
    rows = pd.concat([kept, source]).astype({"series": str}).astype({"series": "category"})
    rows = rows.sort_values([*cell, "known_from"], ignore_index=True)
    same_cell = rows.duplicated(cell).to_numpy()[1:]
    since, until = rows["known_from"].to_numpy(), rows["known_until"].to_numpy()
    first, last = unrevised_runs(same_cell, since, until, rows[value].to_numpy())
    return rows[first].assign(known_until=until[last])
