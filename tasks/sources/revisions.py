"""What an update did to values that were stored before."""

import numpy as np
import pandas as pd

from termvol.tasks.sources.quality_metrics import SERIES_KEYS, is_in_future
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Part, Stored
from termvol.warehouse.parquet import to_frame
from termvol.warehouse.schema import Table
from termvol.warehouse.symbol_ranges import ranges_of, read_among
from termvol.warehouse.tables.inputs import EVENT_DEFAULTS

VALUE_COLUMN = {
    "yields": "yield_pct",
    "bars": "close",
    "macro": "value",
    "daily": "value",
    "events": "value",
    "bonds": "price",
    "outside_forecasts": "value",
    "holdings": "size",
}


def time_column(kind: str) -> str:
    return {"bars": "bar_end", "outside_forecasts": "issued"}.get(kind, "date")


def find_revisions(home: Home, table: Table, previous: Stored, parts: list[Part]) -> pd.DataFrame:
    """Compare two versions, as rows of `revisions`. An unchanged partition is not read."""
    new_parts = {part.partition: part for part in parts if part.table == table.name}
    pieces = []
    for old in previous.parts_of(table.name):
        new = new_parts.get(old.partition)
        if new is not None and new.sha256 == old.sha256:
            continue
        sides = [old], [new] if new else []
        for among in ranges_of(home, table, [old, *sides[1]]):
            before, after = (
                to_frame(read_among(home, table, each, among, table.names[1:])) for each in sides
            )
            if len(before):
                pieces.append(_compare(table, before, after).drop_duplicates(["series", "date"]))
    pieces = [piece for piece in pieces if len(piece)]
    return pd.concat(pieces).drop_duplicates(["series", "date"]) if pieces else pd.DataFrame()


def _compare(table: Table, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    series = SERIES_KEYS[table.name]
    time = time_column(table.name)
    value = VALUE_COLUMN[table.name]
    if table.name == "events":
        before, after = _with_event_values(before), _with_event_values(after)
    if table.name == "macro":
        before, after = _current_as_before(before, after)
    if table.name == "holdings":
        before, after = _sizes(before), _sizes(after[after[time] <= before[time].max()])
    else:
        after = _within_history(table, before, after)
    key = [*series, time]
    both = before[[*key, value]].merge(
        after[[*key, value]], "outer", key, suffixes=("_old", "_new")
    )
    old, new = both[f"{value}_old"], both[f"{value}_new"]
    changed = both[~np.isclose(old, new, rtol=1e-12, atol=0)]
    dates = changed[time].dt.tz_localize(None).dt.normalize()
    rows = pd.DataFrame({"series": series_names(table.name, changed), "date": dates})
    return rows.assign(old_value=old[rows.index], new_value=new[rows.index])


def _within_history(table: Table, before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """A value that fills a hole revises history; one that extends its series does not."""
    time = time_column(table.name)
    is_mistyped = is_in_future(before[time].dt.tz_localize(None)) & (table.name != "events")
    # A forecaster has no beginning, so that a forecast which is dated back is on record.
    is_outside = table.name == "outside_forecasts"
    spanned = ["forecaster"] if is_outside else SERIES_KEYS[table.name]
    span = before[~is_mistyped].groupby(spanned)[time].agg(["min", "max"])
    after = after.join(span, on=spanned)
    is_within = ((after[time] >= after["min"]) | is_outside) & (after[time] <= after["max"])
    return after[is_within | after[time].isin(before.loc[is_mistyped, time])]


def _sizes(holdings: pd.DataFrame) -> pd.DataFrame:
    """Add up the legs of each position on each date."""
    sizes = holdings.assign(size=holdings[["shares", "value", "face", "amount"]].sum(axis=1))
    return sizes.groupby(["position", "date"], as_index=False)[["size"]].sum()


def _with_event_values(rows: pd.DataFrame) -> pd.DataFrame:
    """Give an event the value 1, or 2 if it comes after the close."""
    rows = rows.fillna(EVENT_DEFAULTS)
    return rows.assign(value=1 + rows["after_close"].astype(float))


def _current_as_before(
    before: pd.DataFrame, after: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the old current values, and what the new rows say was known on that same day.

    A later vintage thus revises nothing, unless the vintage that it replaces is gone.
    """
    day = before[["known_from", "known_until"]].max().max()
    if not (after["known_from"] <= day).any():
        day = after["known_from"].max()
    was_known = (after["known_from"] <= day) & ~(after["known_until"] <= day)
    return before[before["known_until"].isna()], after[was_known]


def series_names(kind: str, rows: pd.DataFrame) -> pd.Series:
    if kind == "yields":
        return rows["maturity_months"].map("{:g} months".format).astype(str)
    if kind == "outside_forecasts":
        target = rows["target"].dt.strftime("%Y-%m-%d")
        since = (
            rows["target_from"]
            .dt.strftime("%Y-%m-%d to ")
            .where(rows["target_from"] < rows["target"], "")
        )
        months = rows["maturity_months"].map(", {:g} months, for ".format).astype(str)
        return rows["forecaster"].astype(str) + months + since.astype(str) + target.astype(str)
    first, *others = (rows[name].astype(str) for name in SERIES_KEYS[kind])
    return (first + " " + others[0]).str.lstrip() if others else first


def describe(revisions: pd.DataFrame) -> str:
    """Count the revisions in words, with their series and dates."""
    withdrawn = int(revisions["new_value"].isna().sum())
    filled = int(revisions["old_value"].isna().sum())
    changed = len(revisions) - withdrawn - filled
    counts = {"changed": changed, "filled in": filled, "withdrawn": withdrawn}
    what = " and ".join(f"{count:,} {word}" for word, count in counts.items() if count)
    names = list(revisions["series"].unique())
    where = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
    first, last = revisions["date"].min(), revisions["date"].max()
    return f"{what} of {where}, {first:%Y-%m-%d} to {last:%Y-%m-%d} (see the table revisions)"
