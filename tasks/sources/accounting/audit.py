"""Counts what an update did to the stored rows, and finds any change that it cannot answer for.

    before + added - withdrawn - filtered = after

A stored row may leave if a setting filters it out. Or else the update must claim it, and a file of
the source must still span its date. A row may come or change only if the source has it so.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from termvol.tasks.sources.accounting.claims import SELECTING_SETTINGS, Claims, Source
from termvol.tasks.sources.accounting.differences import Comparer, Difference
from termvol.tasks.sources.revisions import series_names, time_column
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.spans import (
    ALL_SERIES,
    KINDS_WITH_ONE_SPAN,
    FileSpans,
    ends_of_files,
    in_seconds,
)
from termvol.tasks.sources.stored import SERIES_COLUMN
from termvol.warehouse.home import Home
from termvol.warehouse.integrity import damaged_parts
from termvol.warehouse.manifest import Part
from termvol.warehouse.parquet import to_frame
from termvol.warehouse.tables import TABLES

_NO_END = np.iinfo(np.int64).max


@dataclass
class RowCounts:
    before: int
    after: int
    added: int = 0
    revised: int = 0
    withdrawn: int = 0
    filtered: int = 0

    @property
    def adds_up(self) -> bool:
        return self.before + self.added - self.withdrawn - self.filtered == self.after

    def __str__(self) -> str:
        filtered = f"{self.filtered:,} filtered out, " if self.filtered else ""
        return (
            f"{self.before:,} rows before, {self.added:,} added, {self.revised:,} revised, "
            f"{self.withdrawn:,} withdrawn, {filtered}{self.after:,} after"
        )


@dataclass
class Account:
    counts: RowCounts
    unaccounted: str | None = None  # the first change that the claims do not explain
    altered: list[Part] = field(default_factory=list)  # stored files that did more than grow


@dataclass(frozen=True)
class Audit:
    """Holds the `claims` of one update against the files `before` it and `after` it."""

    home: Home
    dataset: Dataset
    before: Sequence[Part]
    after: Sequence[Part]
    source: Source
    claims: Claims
    is_full: bool

    def run(self) -> Account:
        counts = RowCounts(self._files.count(self._stored), self._files.count(self.after))
        account = Account(counts)
        problems = [
            *self._lost_to_damage(),
            *self._lost_in_reading_again(),
            *self._count_and_check(account),
        ]
        if not counts.adds_up:
            problems.append(f"the counts do not add up: {counts}")
        account.unaccounted = next(iter(problems), None)
        return account

    @cached_property
    def _files(self) -> Comparer:
        return Comparer(self.home, TABLES[self.dataset.kind])

    @cached_property
    def _stored(self) -> Sequence[Part]:
        """The files before. If one is damaged, what was made in their place stands in."""
        return self.claims.joined_to if damaged_parts(self.home, self.before) else self.before

    @property
    def _keeps_history(self) -> bool:
        return self.dataset.history == "keep"

    def _lost_to_damage(self) -> Iterator[str]:
        """Hold what stands in for damaged files against their recorded size."""
        if self._keeps_history and not (self.is_full or self.claims.changed_settings):
            had, has = sum(part.rows for part in self.before), self._files.count(self._stored)
            if has < had:
                yield f"only {has:,} of the {had:,} stored rows could be read again"

    def _lost_in_reading_again(self) -> Iterator[str]:
        """Find stored rows that left before the source was joined to them, and for no setting.

        Reading again may change a row's key, as another time zone does. So a series is at fault
        only if it has fewer rows, and lost some that the source cannot answer for.
        """
        series_read = self.claims.series_read_again
        selects_anew = SELECTING_SETTINGS.intersection(self.claims.changed_settings)
        if not self._keeps_history or (series_read is not None and (self.is_full or selects_anew)):
            return
        shortfall, outside = pd.Series(dtype=float), []
        for sides in self._files.partitions(self._stored, self.claims.joined_to):
            for old, new in self._files.batches(*sides) if sides[0] != sides[1] else ():
                difference = self._files.difference(old, new)
                lost = difference.gone[~self._is_filtered(difference.gone)]
                for rows, sign in ((lost, 1), (difference.added, -1)):
                    shortfall = shortfall.add(sign * self._names(rows).value_counts(), fill_value=0)
                lost = lost[~self._is_covered(lost)]
                outside.append(lost[~self._names(lost).duplicated()])
        shrunk = shortfall[shortfall > 0]
        if series_read is not None:
            shrunk = shrunk[shrunk.index.isin(list(series_read))]
        for rows in outside:
            if len(rows := rows[self._names(rows).isin(shrunk.index)]):
                name = self._names(rows).iloc[0]
                yield f"{name} has {shrunk[name]:,.0f} rows fewer when it is read again"

    def _count_and_check(self, account: Account) -> Iterator[str]:
        """Add up the changes in `account`, and describe those that the claims do not explain."""
        versions = (self._stored, self.claims.joined_to, self.source.parts, self.after)
        outside, left = [], 0
        for sides in self._files.partitions(*versions):
            stored, joined, source, after = sides
            is_all_kept = self._keeps_history and not source
            if stored == joined == after and (source == after or is_all_kept):
                continue
            if source == after and not (stored or joined):
                account.counts.added += self._files.count(after)
                continue
            for old, base, given, new in self._files.batches(*sides):
                whole = self._files.difference(old, new)
                gone = whole.gone if base is old else self._files.difference(base, new).gone
                self._count(account.counts, whole, gone)
                if not whole.is_appended:
                    account.altered += [part for part in stored if part not in account.altered]
                left += len(gone)
                yield from self._not_as_in_the_source(base, given, new)
                if self._keeps_history and (len(gone) or self.dataset.kind == "macro"):
                    lost = gone
                    if self.dataset.kind == "macro":
                        lost = self._lost_values(base, given, new)
                    yield from self._describe(
                        lost[~self._is_claimed(lost)], "gone, though the update withdrew none such"
                    )
                    outside.append(lost[~self._is_covered(lost)])
        if outside:
            lost = pd.concat(outside, ignore_index=True)
            yield from self._describe(
                lost[~self._may_leave_anyway(lost)], "withdrawn from outside the source's span"
            )
        if left < self.claims.least_withdrawn:
            yield f"the update withdrew {self.claims.least_withdrawn:,} rows, and {left:,} left"

    def _count(self, counts: RowCounts, whole: Difference, gone: pd.DataFrame) -> None:
        """Count a batch's changes. What left and is not `gone` in the joining was filtered out."""
        key = list(self._files.table.key[1:])
        withdrawn = len(gone if gone is whole.gone else whole.gone.merge(gone[key]))
        filtered, added = len(whole.gone) - withdrawn, len(whole.added)
        redated = 0
        if self.dataset.kind == "macro":  # An older vintage gives a value an earlier known_from.
            sizes = (rows.groupby(["series", "date"]).size() for rows in (whole.gone, whole.added))
            redated = int(pd.concat(sizes, axis=1, join="inner").min(axis=1).sum())
        counts.added += added - redated
        counts.revised += whole.revised + redated
        counts.filtered += max(filtered - redated, 0)
        counts.withdrawn += withdrawn - max(redated - filtered, 0)

    def _not_as_in_the_source(
        self, base: pa.Table, given: pa.Table, new: pa.Table
    ) -> Iterator[str]:
        lacking = self._files.lacking
        yield from self._describe(to_frame(lacking(given, new)), "not stored as the source has it")
        unfounded = lacking(new, given)
        if self._keeps_history:
            unfounded = lacking(unfounded, base)
        yield from self._describe(to_frame(unfounded), "stored, though the source does not give it")

    def _lost_values(self, base: pa.Table, given: pa.Table, new: pa.Table) -> pd.DataFrame:
        """Pick the macro rows whose value is no longer known on its day, with two flags."""
        lost = to_frame(self._files.lacking(base, new))
        rows = to_frame(base if len(lost) else base[:0])
        since, period = (rows[n].to_numpy().astype("datetime64[M]") for n in ("known_from", "date"))
        facts = rows.assign(lag=since - period).groupby("series")
        # Such a series has no vintages to lose: it was given its known_from by rule.
        is_undated = (facts["lag"].nunique() == 1) & (facts["known_until"].count() == 0)
        periods = (lost, to_frame(given if len(lost) else given[:0]))
        of_lost, of_source = (
            pd.MultiIndex.from_frame(each[["series", "date"]]) for each in periods
        )
        return lost.assign(
            is_undated=lost["series"].isin(is_undated.index[is_undated]),
            is_period_given=of_lost.isin(of_source),
        )

    def _is_filtered(self, rows: pd.DataFrame) -> np.ndarray:
        """Flag the rows that `start`, `symbols` and the like leave out."""
        dataset = self.dataset
        is_filtered = np.zeros(len(rows), bool)
        settings = ("maturities",) if dataset.kind == "yields" else ("symbols", "series")
        wanted = [dataset.option(setting) for setting in settings]
        for names in filter(None, [*wanted, dataset.source and dataset.option("releases")]):
            is_filtered |= ~rows[SERIES_COLUMN[dataset.kind]].isin(list(names)).to_numpy()
        if dataset.start and dataset.source == "fred-md":  # whose start is that of the vintages
            first = pd.Timestamp(dataset.start) + pd.offsets.MonthEnd(0)
            is_filtered |= (rows["known_from"] < first).to_numpy()
        elif dataset.start:
            is_filtered |= (self._times(rows) < pd.Timestamp(dataset.start)).to_numpy()
        return is_filtered

    def _is_claimed(self, rows: pd.DataFrame) -> np.ndarray:
        if rows.empty:
            return np.zeros(0, bool)
        claimed = self.claims.days_given_up[["series", "date"]].astype({"series": str})
        days = pd.MultiIndex.from_arrays([self._names(rows), self._times(rows).dt.normalize()])
        return days.isin(pd.MultiIndex.from_frame(claimed))

    def _is_covered(self, rows: pd.DataFrame) -> np.ndarray:
        """Flag the rows whose date a file still spans, and their vintage if they have one."""
        names = self._span_names(rows)
        # --full accepts a source that is cut short, and the last event or forecast may have moved.
        is_open = self.is_full or not self.dataset.is_regular
        ends = {} if is_open else ends_of_files(self.source.dates)
        is_covered = _is_spanned(self.source.dates, ends, names, self._times(rows))
        if self.dataset.kind == "macro":
            flags = rows.reindex(columns=["is_undated", "is_period_given"], fill_value=False)
            is_undated, is_period_given = flags.to_numpy(bool).T
            is_of_vintage = _is_spanned(self.source.vintages, {}, names, rows["known_from"])
            is_covered = (is_covered | is_period_given) & (is_undated | is_of_vintage)
        return is_covered

    def _may_leave_anyway(self, rows: pd.DataFrame) -> pd.Series:
        """Flag coming events and mistyped years; and with --full, a lost series or a lone day."""
        names, days = self._span_names(rows), self._times(rows).dt.normalize()
        today = pd.Timestamp(datetime.now(UTC).date())
        may_leave = days >= today + pd.Timedelta(days=0 if self.dataset.kind == "events" else 366)
        if self.is_full:
            in_source = {name for spans in self.source.dates.values() for name in spans}
            may_leave |= ~names.isin(in_source) | (days.groupby(names).transform("nunique") == 1)
        return may_leave

    def _describe(self, rows: pd.DataFrame, fault: str) -> Iterator[str]:
        if len(rows):
            first = rows.sort_values(list(self._files.table.key[1:]))[:1]
            where = f"{self._names(first).iloc[0]} on {self._times(first).iloc[0]:%Y-%m-%d}"
            more = f", as are {len(rows) - 1:,} more rows" if len(rows) > 1 else ""
            yield f"{where} is {fault}{more}"

    def _names(self, rows: pd.DataFrame) -> pd.Series:
        return series_names(self.dataset.kind, rows)

    def _span_names(self, rows: pd.DataFrame) -> pd.Series:
        has_one_span = self.dataset.kind in KINDS_WITH_ONE_SPAN
        return pd.Series(ALL_SERIES, rows.index) if has_one_span else self._names(rows)

    def _times(self, rows: pd.DataFrame) -> pd.Series:
        return rows[time_column(self.dataset.kind)].dt.tz_localize(None)


def _is_spanned(
    files: FileSpans, ends: dict[str, int], names: pd.Series, times: pd.Series
) -> np.ndarray:
    """Flag the times that lie in a file's span of their series.

    A series' last span reaches to its time in `ends`, or has no end.
    """
    is_spanned, seconds = np.zeros(len(names), bool), in_seconds(times)
    for name, places in names.groupby(names).indices.items():
        spans = sorted(of_file[str(name)] for of_file in files.values() if name in of_file)
        if spans:
            firsts, lasts = np.array(spans).T
            lasts[lasts.argmax()] = ends.get(str(name), _NO_END)
            reach = np.maximum.accumulate(lasts)
            latest = np.searchsorted(firsts, seconds[places], side="right") - 1
            is_spanned[places] = (latest >= 0) & (seconds[places] <= reach[latest])
    return is_spanned
