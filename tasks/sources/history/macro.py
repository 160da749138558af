"""Splices macro series, which have a first vintage as well as a first date.

A kept value ends where the source's next vintage begins, so no vintage gains a value that its
publisher did not give it. For one period, whose January vintage the source no longer has:

              value   known_from   known_until
    stored    100     Jan 31       null
    source    101     Feb 29       null

The stored row is kept, and its `known_until` becomes Feb 29. If the source said 100 too, they would
become one row, known from Jan 31.
"""

import pandas as pd

from termvol.tasks.sources.vintages import unrevised_runs


def has_vintages(rows: pd.DataFrame) -> pd.Series:
    """Tell for each series whether it has real vintages.

    One that has none was given its `known_from` by rule: a month's end, a fixed number of months
    after each period. None of its values has a `known_until`.
    """
    since, period = rows["known_from"], rows["date"]
    lag = since.to_numpy().astype("datetime64[M]") - period.to_numpy().astype("datetime64[M]")
    facts = pd.DataFrame(
        {"lag": lag.astype(int), "is_dated": rows["known_until"].notna() | ~since.dt.is_month_end},
        rows.index,
    ).groupby(rows["series"], observed=True)
    found = facts["is_dated"].any() | (facts["lag"].min() != facts["lag"].max())
    return found.set_axis(found.index.astype(str))


def splice_macro(
    stored: pd.DataFrame, source: pd.DataFrame, is_earlier_period: pd.Series
) -> pd.DataFrame:
    """Splice rows of `macro`. Gives `source` itself if no stored row is kept.

    Kept are the periods from before a series' beginning, which `is_earlier_period` flags, and the
    vintages from before the source's first.
    """
    if stored.empty:
        return source
    series = stored["series"]
    by_series = source.groupby("series", observed=True)
    first_vintage = _per_row(series, by_series["known_from"].min(), source["known_from"].min())
    had_vintages = _per_row(series, has_vintages(stored), False)
    with_vintages = has_vintages(source)
    is_left_out = had_vintages & ~series.isin(with_vintages.index)
    has_them_now = _per_row(series, with_vintages, False) | (is_left_out & with_vintages.any())

    # An earlier period stood in the stored vintages, and ends with the first that is new.
    last_stored = stored[["known_from", "known_until"]].max().max()
    days = pd.concat([source["known_from"], source["known_until"]])
    first_new = days[days > last_stored].min()
    end = first_vintage.mask(is_earlier_period & had_vintages, first_new).where(has_them_now)

    is_kept = is_earlier_period | (had_vintages & has_them_now)
    is_kept &= ~(stored["known_from"] >= end)
    if not is_kept.any():
        return source
    return _concatenate(_ending_by(stored, end)[is_kept], source, ["series", "date"], "value")


def splice_transforms(
    stored: pd.DataFrame,
    source: pd.DataFrame,
    first_vintage: pd.Timestamp,
    still_current: list[str],
) -> pd.DataFrame:
    """Splice rows of `macro_transforms`: a stored code lasts until the source gives one.

    The series in `still_current` are absent from the source, so their codes do not end.
    """
    since = source.groupby("series", observed=True)["known_from"].min()
    end = _per_row(stored["series"], since, first_vintage)
    end = end.mask(stored["series"].isin(still_current))
    kept = _ending_by(stored, end)[~(stored["known_from"] >= end)]
    return _concatenate(kept, source, ["series"], "transform") if len(kept) else source


def _per_row(series: pd.Series, by_series: pd.Series, otherwise: object) -> pd.Series:
    """Look up each row's series in `by_series`."""
    names = series.cat.categories
    values = by_series.set_axis(by_series.index.astype(str)).reindex(names, fill_value=otherwise)
    return pd.Series(values.to_numpy()[series.cat.codes], series.index)


def _ending_by(rows: pd.DataFrame, end: pd.Series) -> pd.DataFrame:
    """Make each row's `known_until` no later than its `end`."""
    until = rows["known_until"]
    return rows.assign(known_until=until.mask(until.isna() | (until > end), end))


def _concatenate(
    kept: pd.DataFrame, source: pd.DataFrame, cell: list[str], value: str
) -> pd.DataFrame:
    """Put both sets of rows together, with one row for a value that is unrevised between them."""
    rows = pd.concat([kept, source]).astype({"series": str}).astype({"series": "category"})
    rows = rows.sort_values([*cell, "known_from"], ignore_index=True)
    same_cell = rows.duplicated(cell).to_numpy()[1:]
    since, until = rows["known_from"].to_numpy(), rows["known_until"].to_numpy()
    first, last = unrevised_runs(same_cell, since, until, rows[value].to_numpy())
    return rows[first].assign(known_until=until[last])
