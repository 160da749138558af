"""Splices the stored rows from before the source begins to the source rows.

Each series has a beginning. Stored rows before it are kept, and from it on the series is what the
source has. The beginning is the series' first time in the source, but it never moves back:

    stored       the source has       beginning   result
    Jan to Jun   Apr to Sep           Apr         Jan to Mar are kept, then Apr to Sep
    Jan to Sep   Feb, and Apr to Sep  still Apr   Feb is the source's; Jan and Mar are still kept

So a stray early date, or a file of older years, takes no stored row away. A series that the source
no longer has keeps all its rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.hashing import content_hash
from termvol.tasks.sources.history.macro import splice_macro, splice_transforms
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.stored import read_rows, series_of, time_column, write_frames, write_rows
from termvol.warehouse.manifest import Part
from termvol.warehouse.symbol_ranges import SymbolRange
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.inputs import MACRO, MACRO_TRANSFORMS

# A first date is taken for a typo if the next comes a year later, and after this many usual steps.
STEPS_AFTER_A_STRAY_DATE = 20
_DAYS_IN_A_KEY = 2**20
_END_OF_TIME = pd.Timestamp("2262-01-01")


@dataclass(frozen=True)
class Spliced:
    parts: list[Part]
    kept_rows: int
    extent: str  # a hash of which series the source has, and where they and its vintages begin


@dataclass(frozen=True)
class Splice:
    """Decides which `stored` rows to keep beside the `source` rows. Only `write` stores any."""

    reader: PartReader
    stored: Sequence[Part]
    source: Sequence[Part]
    read_on: date  # the day on which the source had these rows
    earlier_beginnings: Mapping[str, str] = field(default_factory=dict)  # of the splice before
    is_full: bool = False  # with --full, withdrawn series and stray first dates are not kept

    @property
    def kind(self) -> str:
        return self.reader.dataset.kind

    @cached_property
    def source_days(self) -> pd.DataFrame:
        """The day summary of the source rows."""
        return self.reader.day_summary(self.source)

    @cached_property
    def stored_days(self) -> pd.DataFrame:
        """The day summary of the stored rows, with the flags `is_in_source` and `is_kept`."""
        days = self._stored_summary
        is_in_source = _is_among(self._day_keys(days["series"], days["date"]), self._source_keys)
        return days.assign(
            is_in_source=is_in_source, is_kept=self._is_kept(days["series"], days["first"])
        )

    @cached_property
    def absent(self) -> list[str]:
        """The stored series that the source does not have."""
        stored_series = set(self._stored_summary["series"].unique())
        return sorted(stored_series - set(self._source_first_times.index))

    @cached_property
    def beginnings(self) -> dict[str, str]:
        """The beginning of every series that the source has ever had, as text to be stored."""
        current = {name: str(time) for name, time in self._source_beginnings.items()}
        return dict(self.earlier_beginnings) | current

    @property
    def full_drops_rows(self) -> bool:
        """Whether `is_full` made a difference."""
        return bool(self._withdrawn or len(self._stray_keys))

    def write(self) -> Spliced:
        """Store the kept rows and the source rows together, partition by partition."""
        extent = content_hash(self.beginnings, list(self._source_first_times.items()))
        if self.kind == MACRO.name:
            return self._write_macro(extent)
        parts = {part.partition: part for part in self.source if part.table == self.kind}
        source_rows = sum(part.rows for part in parts.values())
        for part in (part for part in self.stored if part.table == self.kind):
            days = self.reader.day_summary([part])
            is_kept = self._is_kept(days["series"], days["first"])
            if is_kept.all() and part.partition not in parts:
                parts[part.partition] = part  # a whole month of bars, which need not be read
            elif is_kept.any():
                parts[part.partition] = self._write_partition(part, parts.get(part.partition))
        in_order = sorted(parts.values(), key=lambda part: part.partition or "")
        return Spliced(in_order, sum(part.rows for part in in_order) - source_rows, extent)

    def _is_kept(self, series: pd.Series, times: pd.Series) -> np.ndarray:
        """Flag the stored rows that stay: those from before their series' beginning.

        An earlier day that the source has too is the source's. The day of the beginning itself is
        shared: the stored bars from before the source's first bar stay.
        """
        beginnings = self._all_beginnings[self._series_numbers(series)]
        keys = self._day_keys(series, times)
        is_first_day = times.dt.normalize().to_numpy() == beginnings.astype("datetime64[D]")
        is_replaced = _is_among(keys, self._source_keys) & ~is_first_day
        return (times.to_numpy() < beginnings) & ~is_replaced & ~_is_among(keys, self._stray_keys)

    @cached_property
    def _source_beginnings(self) -> pd.Series:
        """For each series of the source, its first time from the day of its last beginning on."""
        days, first_times = self.source_days, self._source_first_times
        names = first_times.index
        if self.kind == "events":  # one that is still to come may be moved
            return pd.Series(min(first_times.min(), pd.Timestamp(self.read_on)), names)
        known = _first_times(self._stored_summary).to_dict() | dict(self.earlier_beginnings)
        last = pd.Series([pd.Timestamp(known.get(n, t)) for n, t in first_times.items()], names)
        since = last.dt.normalize().to_numpy()[self._series_numbers(days["series"])]
        return _first_times(days[days["date"] >= since]).reindex(names).fillna(last)

    @cached_property
    def _all_beginnings(self) -> np.ndarray:
        """The beginning of each of `_all_series`.

        An absent series never begins, so all of it is kept; of events, all that have happened. A
        withdrawn series has NaT, which no row is before.
        """
        never = pd.Timestamp(self.read_on) if self.kind == "events" else _END_OF_TIME
        of_absent = [pd.NaT if name in self._withdrawn else never for name in self.absent]
        return pd.DatetimeIndex([*self._source_beginnings, *of_absent]).to_numpy()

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
        return self._is_kept(series_of(self.kind, rows), rows[time_column(self.kind)])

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

    def _write_macro(self, extent: str) -> Spliced:
        """Store the spliced values of macro series, and their transformation codes."""
        home, name = self.reader.run.home, self.reader.name
        stored, source = self.reader.rows(self.stored), self.reader.rows(self.source)
        first_vintages = source.groupby("series", observed=True)["known_from"].min()
        extent = content_hash(extent, list(first_vintages.items()))
        rows = splice_macro(stored, source, pd.Series(self._is_row_kept(stored), stored.index))
        if rows is source:
            tables = (MACRO.name, MACRO_TRANSFORMS.name)
            return Spliced([part for part in self.source if part.table in tables], 0, extent)
        stored_codes = read_rows(home, MACRO_TRANSFORMS, self.stored)
        source_codes = read_rows(home, MACRO_TRANSFORMS, self.source)
        current = set(rows.loc[rows["known_until"].isna(), "series"].unique())
        still_current = [series for series in self.absent if series in current]
        codes = splice_transforms(stored_codes, source_codes, first_vintages.min(), still_current)
        frames = {MACRO_TRANSFORMS: codes, MACRO: rows}
        parts = [write_rows(home, name, t, frame) for t, frame in frames.items() if len(frame)]
        # A value that stood unrevised into the source's first vintage is kept too, as one row.
        is_earlier = rows["known_from"] < first_vintages.min()
        return Spliced(parts, max(len(rows) - len(source), int(is_earlier.sum())), extent)


def _first_times(days: pd.DataFrame) -> pd.Series:
    """Give each series' first time in a day summary."""
    firsts = days.groupby("series", observed=True)["first"].min()
    return firsts.set_axis(firsts.index.astype(object))


def _is_among(keys: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Do `np.isin` by hashing, which for a million keys is several times quicker than sorting."""
    return pd.Index(keys).isin(others)
