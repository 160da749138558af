"""Splices the stored rows that the source has left behind to the source rows.

A stored row stays if it lies before or between the files' spans of its series, or at a time that a
file has left behind, as coverage.py follows it. Any other is the source's to revise or withdraw. A
series that the source no longer has keeps all its rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property

import numpy as np
import pandas as pd

from termvol.hashing import content_hash
from termvol.tasks.sources.history.coverage import (
    Coverage,
    Stretches,
    as_one_file,
    next_coverage,
    unspanned,
)
from termvol.tasks.sources.history.macro import MacroSplice, vintage_days
from termvol.tasks.sources.merging import Merged
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.revisions import time_column
from termvol.tasks.sources.spans import ALL_SERIES, KINDS_WITH_ONE_SPAN, FileSpans, in_seconds
from termvol.tasks.sources.stored import series_of, write_frames
from termvol.warehouse.manifest import Part
from termvol.warehouse.symbol_ranges import SymbolRange
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.inputs import MACRO

# A first date is taken for a typo if the next comes a year later, and after this many usual steps.
STEPS_AFTER_A_STRAY_DATE = 20
_DAYS_IN_A_KEY = 2**20
_END_OF_TIME = pd.Timestamp("2262-01-01")
_UNKNOWN = Coverage()


@dataclass(frozen=True)
class Spliced:
    parts: list[Part]
    kept_rows: int
    extent: str  # a hash of where each file begins, and of what is kept


@dataclass(frozen=True)
class Splice:
    """Decides which `stored` rows to keep beside the `source` rows. Only `write` stores any."""

    reader: PartReader
    stored: Sequence[Part]
    merged: Merged
    read_on: date  # the day on which the source had these rows
    earlier_dates: Coverage = _UNKNOWN  # of the splice before
    earlier_vintages: Coverage = _UNKNOWN
    is_full: bool = False  # with --full, withdrawn series and stray first dates are not kept

    @property
    def kind(self) -> str:
        return self.reader.dataset.kind

    @property
    def source(self) -> Sequence[Part]:
        return self.merged.parts

    @cached_property
    def source_days(self) -> pd.DataFrame:
        """The day summary of the source rows."""
        return self.reader.day_summary(self.source)

    @cached_property
    def stored_days(self) -> pd.DataFrame:
        """The day summary of the stored rows, with the flags `is_in_source` and `is_kept`."""
        days = self._stored_summary
        is_in_source = _is_among(self._day_keys(days["series"], days["date"]), self._source_keys)
        return days.assign(is_in_source=is_in_source, is_kept=self._has_kept_rows(days))

    @cached_property
    def absent(self) -> list[str]:
        """The stored series that the source does not have."""
        stored_series = set(self._stored_summary["series"].unique())
        return sorted(stored_series - set(self._source_first_times.index))

    @cached_property
    def dates(self) -> Coverage:
        """The dates that the source's files answer for, and those that they have left behind."""
        return self._follow(self.earlier_dates, self.merged.date_spans, self._dates_of)

    @cached_property
    def vintages(self) -> Coverage:
        """The same of a macro dataset's vintages."""
        if self.kind != MACRO.name:
            return Coverage()
        return self._follow(self.earlier_vintages, self.merged.vintage_spans, self._vintages_of)

    @cached_property
    def macro(self) -> MacroSplice:
        """The splice of a macro dataset's vintages, given the periods that are kept."""
        return MacroSplice(self.reader, self.stored, self.merged, self.vintages, self._is_row_kept)

    @property
    def full_drops_rows(self) -> bool:
        """Whether `is_full` made a difference."""
        return bool(self._withdrawn or len(self._stray_keys))

    def write(self) -> Spliced:
        """Store the kept rows and the source rows together, partition by partition."""
        parts, kept_rows = self.macro.write() if self.kind == MACRO.name else self._write_rows()
        followed = [(each.beginnings, each.left) for each in (self.dates, self.vintages)]
        return Spliced(parts, kept_rows, content_hash(followed, kept_rows))

    def _write_rows(self) -> tuple[list[Part], int]:
        parts = {part.partition: part for part in self.source if part.table == self.kind}
        source_rows = sum(part.rows for part in parts.values())
        for part in (part for part in self.stored if part.table == self.kind):
            is_kept = self._has_kept_rows(self.reader.day_summary([part]))
            if is_kept.all() and part.partition not in parts:
                parts[part.partition] = part  # a whole month of bars, which need not be read
            elif is_kept.any():
                parts[part.partition] = self._write_partition(part, parts.get(part.partition))
        in_order = sorted(parts.values(), key=lambda part: part.partition or "")
        return in_order, sum(part.rows for part in in_order) - source_rows

    def _has_kept_rows(self, days: pd.DataFrame) -> np.ndarray:
        return self._is_kept(days["series"], days["first"], days["last"])

    def _is_kept(self, series: pd.Series, first: pd.Series, last: pd.Series) -> np.ndarray:
        """Flag the stored rows that stay, or the days from `first` to `last` that have any.

        A day that the source has too is the source's, but for the bars that lie outside its files.
        """
        beginnings = self._all_beginnings[self._series_numbers(series)]
        times = (self._spanned(series), first, last)
        is_left = self._left.touch(*times) & ~np.isnat(beginnings)
        if self.reader.dataset.history == "keep":
            is_left |= self._unspanned.touch(*times)
        keys = self._day_keys(series, first)
        is_replaced = _is_among(keys, self._source_keys)
        if self.kind == "bars":
            is_replaced &= self._within_files.contain(series, first, last)
        is_dropped = is_replaced | _is_among(keys, self._stray_keys)
        return ((first.to_numpy() < beginnings) | is_left) & ~is_dropped

    def _follow(
        self, before: Coverage, files: FileSpans, times: Callable[[Sequence[Part]], pd.DataFrame]
    ) -> Coverage:
        if self.stored and not before.files:
            before = as_one_file(times(self.stored))

        @cache
        def seconds_by_series() -> dict[object, np.ndarray]:  # which few updates need
            groups = times(self.source).groupby("series", observed=True)["time"]
            return {series: in_seconds(of_series) for series, of_series in groups}

        def times_of(series: str) -> np.ndarray:
            return seconds_by_series().get(series, np.array([], np.int64))

        keeps_removed = self.reader.dataset.history == "keep"
        return next_coverage(before, files, times_of, keeps_removed, self._keeps_until)

    @property
    def _keeps_until(self) -> int | None:
        """An event that is still to come may be called off."""
        return int(pd.Timestamp(self.read_on).timestamp()) - 1 if self.kind == "events" else None

    def _vintages_of(self, parts: Sequence[Part]) -> pd.DataFrame:
        return vintage_days(self.reader.rows(parts))

    def _dates_of(self, parts: Sequence[Part]) -> pd.DataFrame:
        """List each day's first and last `time` of each `series` that has spans."""
        days = self.reader.day_summary(parts)
        ends = ("first", "last") if self.kind == "bars" else ("first",)
        series = self._spanned(days["series"])
        pieces = [pd.DataFrame({"series": series, "time": days[end]}) for end in ends]
        return pd.concat(pieces, ignore_index=True)

    def _spanned(self, series: pd.Series) -> pd.Series:
        return pd.Series(ALL_SERIES, series.index) if self.kind in KINDS_WITH_ONE_SPAN else series

    @cached_property
    def _left(self) -> Stretches:
        return Stretches(self.dates.left)

    @cached_property
    def _unspanned(self) -> Stretches:
        return unspanned(self.merged.date_spans, self._keeps_until or int(_END_OF_TIME.timestamp()))

    @cached_property
    def _within_files(self) -> Stretches:
        return Stretches.of_files(self.merged.date_spans)

    @cached_property
    def _all_beginnings(self) -> np.ndarray:
        """The first time in the source of each of `_all_series`.

        An absent series never begins, so all of it is kept; of events, all that have happened. A
        withdrawn series has NaT, which no row is before. Outside forecasts all begin together.
        """
        first_times, never = self._source_first_times, _END_OF_TIME
        if not self.reader.dataset.is_regular:  # an event still to come may be moved
            never = pd.Timestamp(self.read_on) if self.kind == "events" else first_times.min()
            first_times = pd.Series(min(first_times.min(), never), first_times.index)
        of_absent = [pd.NaT if name in self._withdrawn else never for name in self.absent]
        return pd.DatetimeIndex([*first_times, *of_absent]).to_numpy()

    @cached_property
    def _withdrawn(self) -> list[str]:
        """The absent series that --full drops: those that start within the source's dates."""
        if not self.is_full:
            return []
        stored_first_times = _first_times(self._stored_summary)
        source_start = self._source_first_times.min()
        return [name for name in self.absent if stored_first_times[name] >= source_start]

    @cached_property
    def _stray_keys(self) -> np.ndarray:
        """The day keys that --full drops: first dates that lie far before the rest of a series."""
        if not self.is_full:
            return np.array([], np.int64)
        days = self._stored_summary.sort_values("date", kind="stable")
        to_next = -days.groupby("series", observed=True)["date"].diff(-1).dt.days
        usual_step = to_next.groupby(days["series"], observed=True).transform("median")
        is_far = (to_next > 365) & (to_next > STEPS_AFTER_A_STRAY_DATE * usual_step)
        strays = days[~days.duplicated("series") & is_far]
        return self._day_keys(strays["series"], strays["date"])

    @cached_property
    def _stored_summary(self) -> pd.DataFrame:
        return self.reader.day_summary(self.stored)

    @cached_property
    def _source_first_times(self) -> pd.Series:
        return _first_times(self.source_days)

    @cached_property
    def _source_keys(self) -> np.ndarray:
        return self._day_keys(self.source_days["series"], self.source_days["date"])

    @cached_property
    def _all_series(self) -> pd.Index:
        return pd.Index([*self._source_first_times.index, *self.absent], dtype=object)

    def _series_numbers(self, series: pd.Series) -> np.ndarray:
        """Give each name's position in `_all_series`."""
        codes, distinct = pd.factorize(series)
        return self._all_series.get_indexer(pd.Index(distinct, dtype=object))[codes]

    def _day_keys(self, series: pd.Series, times: pd.Series) -> np.ndarray:
        """Pack a series and a day into one number, which is quick to look for among millions."""
        days = times.to_numpy().astype("datetime64[D]").astype(np.int64)
        return self._series_numbers(series) * _DAYS_IN_A_KEY + days

    def _is_row_kept(self, rows: pd.DataFrame) -> np.ndarray:
        times = rows[time_column(self.kind)]
        return self._is_kept(series_of(self.kind, rows), times, times)

    def _write_partition(self, stored: Part, source: Part | None) -> Part:
        """Store one partition's kept rows with its source rows, which win where keys are equal."""
        table, reader = TABLES[stored.table], self.reader
        key = list(table.key[1:])

        def spliced(among: SymbolRange) -> pd.DataFrame:
            rows = reader.rows([stored], among)
            rows = rows[self._is_row_kept(rows)] if len(rows) else rows
            if source is None:
                return rows
            rows = pd.concat([rows, reader.rows([source], among)])
            return rows.drop_duplicates(key, keep="last").sort_values(key)

        frames = map(spliced, reader.symbol_ranges(*filter(None, (stored, source))))
        return write_frames(reader.run.home, reader.name, table, frames, stored.partition)


def _first_times(days: pd.DataFrame) -> pd.Series:
    """Give each series' first time in a day summary."""
    firsts = days.groupby("series", observed=True)["first"].min()
    return firsts.set_axis(firsts.index.astype(object))


def _is_among(keys: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Do `np.isin` by hashing, which for a million keys is several times quicker than sorting."""
    return pd.Index(keys).isin(others)
