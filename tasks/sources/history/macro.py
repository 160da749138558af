"""Splices macro series, which have a first vintage as well as a first date.

A kept value ends where the source's next vintage begins, so no vintage gains a value that its
publisher did not give it. For one period, whose January vintage the source no longer has:

              value   known_from   known_until
    stored    100     Jan 31       null
    source    101     Feb 29       null

The stored row is kept, and its `known_until` becomes Feb 29. If the source said 100 too, they would
become one row, known from Jan 31.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.tasks.sources.history.coverage import Coverage, Stretches
from termvol.tasks.sources.merging import Merged
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.spans import FileSpans
from termvol.tasks.sources.stored import read_rows, write_rows
from termvol.tasks.sources.vintages import unrevised_runs
from termvol.warehouse.manifest import Part
from termvol.warehouse.tables.inputs import MACRO, MACRO_TRANSFORMS


@dataclass(frozen=True)
class MacroSplice:
    """Joins the `stored` values and transformation codes to those of the source."""

    reader: PartReader
    stored: Sequence[Part]
    merged: Merged
    vintages: Coverage
    is_period_kept: Callable[[pd.DataFrame], np.ndarray]  # flags stored rows by their dates

    @cached_property
    def rows(self) -> pd.DataFrame:
        stored = self.reader.rows(self.stored)
        is_kept = pd.Series(self.is_period_kept(stored), stored.index)
        return _splice_values(stored, self._source, is_kept, self._holes)

    def write(self) -> tuple[list[Part], int]:
        """Store the spliced values and codes, and count the kept rows."""
        home, name = self.reader.run.home, self.reader.name
        rows, source = self.rows, self._source
        if rows is source:
            tables = (MACRO.name, MACRO_TRANSFORMS.name)
            return [part for part in self.merged.parts if part.table in tables], 0
        stored_codes = read_rows(home, MACRO_TRANSFORMS, self.stored)
        source_codes = read_rows(home, MACRO_TRANSFORMS, self.merged.parts)
        absent = rows[~rows["series"].isin(source["series"].unique())]
        first_vintage = source["known_from"].min()
        codes = _splice_transforms(stored_codes, source_codes, first_vintage, absent, self._holes)
        frames = {MACRO_TRANSFORMS: codes, MACRO: rows}
        parts = [write_rows(home, name, t, frame) for t, frame in frames.items() if len(frame)]
        # A value that stood unrevised into the source's next vintage is kept too, as one row.
        is_of_kept_vintage = ~rows["known_from"].isin(source["known_from"].unique())
        return parts, max(len(rows) - len(source), int(is_of_kept_vintage.sum()))

    @cached_property
    def _source(self) -> pd.DataFrame:
        return self.reader.rows(self.merged.parts)

    @cached_property
    def _holes(self) -> pd.DataFrame:
        stored, spans = self.reader.rows(self.stored), self.merged.vintage_spans
        return _holes_in_vintages(stored, self._source, spans, self.vintages)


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


def vintage_days(rows: pd.DataFrame) -> pd.DataFrame:
    """List each `series` and `time` at which one of its values began or ended."""
    pieces = [
        rows[["series", end]].dropna().drop_duplicates().set_axis(["series", "time"], axis=1)
        for end in ("known_from", "known_until")
    ]
    return pd.concat(pieces).drop_duplicates(ignore_index=True).astype({"series": str})


def _holes_in_vintages(
    stored: pd.DataFrame, source: pd.DataFrame, spans: FileSpans, coverage: Coverage
) -> pd.DataFrame:
    """Find the stored vintages that were left behind between two of the source's.

    Each hole of a `series` lasts `since` such a vintage `until` the source's next.
    """
    no_holes = pd.DataFrame(columns=["series", "since", "until"])
    if not coverage.left:
        return no_holes
    days = vintage_days(stored)
    had, has = has_vintages(stored), has_vintages(source)
    days = days[days["series"].isin(set(had.index[had]) & set(has.index[has]))]
    # Any series' vintage counts, since it may be the one that put an end to another series.
    left = Stretches({"any": [span for spans in coverage.left.values() for span in spans]})
    days = days[left.touch(pd.Series("any", days.index), days["time"], days["time"])]
    if days.empty:
        return no_holes
    # A vintage that changed nothing shows in no row, but it does at the end of its file.
    ends = [(s, end) for file in spans.values() for s, span in file.items() for end in span]
    of_files = pd.DataFrame(ends, columns=["series", "time"]).astype({"time": "datetime64[s]"})
    given = pd.concat([vintage_days(source), of_files]).astype(days.dtypes).sort_values("time")
    days = pd.merge_asof(
        days.sort_values("time"),
        given.assign(until=given["time"]),
        on="time",
        by="series",
        direction="forward",
    )
    first_given = days["series"].map(given.groupby("series")["time"].min())
    days = days[(first_given < days["time"]) & (days["time"] < days["until"])]
    return days.groupby(["series", "until"])["time"].min().rename("since").reset_index()


def _splice_values(
    stored: pd.DataFrame, source: pd.DataFrame, is_earlier_period: pd.Series, holes: pd.DataFrame
) -> pd.DataFrame:
    """Splice rows of `macro`. Gives `source` itself if no stored row is kept.

    Kept are the periods that the source has left behind, which `is_earlier_period` flags, and the
    vintages from before the source's first or in one of its `holes`.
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
    kept = _known_before(stored[is_kept], end[is_kept])
    if kept.empty and holes.empty:
        return source
    filled = _with_holes_filled(source, stored[~is_earlier_period], holes)
    return _concatenate(kept, filled, ["series", "date"], "value")


def _splice_transforms(
    stored: pd.DataFrame,
    source: pd.DataFrame,
    first_vintage: pd.Timestamp,
    absent_values: pd.DataFrame,
    holes: pd.DataFrame,
) -> pd.DataFrame:
    """Splice rows of `macro_transforms`: a stored code lasts until the source gives one.

    That of a series which the source lacks lasts as long as its `absent_values`.
    """
    since = source.groupby("series", observed=True)["known_from"].min()
    until = absent_values.groupby("series", observed=True)["known_until"].max(skipna=False)
    end = _per_row(stored["series"], since, first_vintage)
    is_absent = stored["series"].isin(until.index)
    end = end.mask(is_absent, _per_row(stored["series"], until, pd.NaT))
    kept = _known_before(stored, end)
    if kept.empty and holes.empty:
        return source
    return _concatenate(kept, _with_holes_filled(source, stored, holes), ["series"], "transform")


def _with_holes_filled(
    source: pd.DataFrame, stored: pd.DataFrame, holes: pd.DataFrame
) -> pd.DataFrame:
    """Take what was known during the holes from `stored`, and all else from `source`."""
    pieces = []
    for (since, until), of_hole in holes.groupby(["since", "until"]):
        is_cut = source["series"].isin(of_hole["series"])
        cut = source[is_cut]
        filling = _known_since(stored[stored["series"].isin(of_hole["series"])], since)
        pieces += [_known_before(cut, since), _known_before(filling, until)]
        source = pd.concat([source[~is_cut], _known_since(cut, until)])
    return pd.concat([*pieces, source])


def _per_row(series: pd.Series, by_series: pd.Series, otherwise: object) -> pd.Series:
    """Look up each row's series in `by_series`."""
    names = series.cat.categories
    values = by_series.set_axis(by_series.index.astype(str)).reindex(names, fill_value=otherwise)
    return pd.Series(values.to_numpy()[series.cat.codes], series.index)


def _known_before(rows: pd.DataFrame, end: pd.Series | pd.Timestamp) -> pd.DataFrame:
    """Narrow the rows to what was known before a day, or before each row's own. NaT is no limit."""
    until = rows["known_until"]
    ending = rows.assign(known_until=until.mask(until.isna() | (until > end), end))
    return ending[~(rows["known_from"] >= end)]


def _known_since(rows: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    rows = rows[~(rows["known_until"] <= day)]
    return rows.assign(known_from=rows["known_from"].clip(lower=day))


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
