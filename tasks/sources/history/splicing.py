"""Puts the stored rows from before the source begins together with the source's own.

Each series begins at a time of its own, which never moves back. So a stray early date, or a file of
older years, only adds rows. A series that the source no longer has keeps all its rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.hashing import content_hash
from termvol.tasks.sources.history.macro import joined_macro, joined_transforms
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.stored import read_rows, series_of, time_column, write_frames, write_rows
from termvol.warehouse.manifest import Part
from termvol.warehouse.symbol_ranges import SymbolRange
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.inputs import MACRO, MACRO_TRANSFORMS

# A first date is taken for a slip if the next comes a year later, and after this many usual steps.
STEPS_AFTER_A_STRAY_DATE = 20
_DAYS_IN_A_KEY = 2**20


@dataclass(frozen=True)
class Spliced:
    parts: list[Part]
    kept_rows: int
    extent: str  # a hash of which series the source has, and where they and its vintages begin


@dataclass(frozen=True)
class Splice:
    """The parts that were `stored`, and those of the `source` as it was `read_on` a day."""

    name: str
    part_reader: PartReader
    stored: Sequence[Part]
    source: Sequence[Part]
    read_on: date
    began: Mapping[str, str] = field(default_factory=dict)  # `beginnings` of the join before
    is_full: bool = False  # drop what looks withdrawn, where the source covers its dates

    @cached_property
    def source_days(self) -> pd.DataFrame:
        return self.part_reader.day_summary(self.source)

    @cached_property
    def stored_days(self) -> pd.DataFrame:
        """The stored outline, with whether each day `is_in_source`, and whether it `is_kept`."""
        days = self._stored_days
        is_in_source = _is_among(self._day_keys(days["series"], days["date"]), self._source_keys)
        return days.assign(
            is_in_source=is_in_source, is_kept=self._is_kept(days["series"], days["first"])
        )

    @cached_property
    def absent(self) -> list[str]:
        """The stored series that the source does not have."""
        return sorted(set(self._stored_days["series"].unique()) - set(self._source_firsts.index))

    @cached_property
    def beginnings(self) -> dict[str, str]:
        return dict(self.began) | {name: str(time) for name, time in self._begins.items()}

    @property
    def drops_rows(self) -> bool:
        """Whether `is_full` made a difference."""
        return bool(self._withdrawn or len(self._stray_keys))

    def joined(self) -> Spliced:
        kind = self.part_reader.dataset.kind
        extent = content_hash(self.beginnings, list(self._source_firsts.items()))
        if kind == MACRO.name:
            return self._macro(extent)
        parts = {part.partition: part for part in self.source if part.table == kind}
        source_rows = sum(part.rows for part in parts.values())
        for part in (part for part in self.stored if part.table == kind):
            days = self.part_reader.day_summary([part])
            is_kept = self._is_kept(days["series"], days["first"])
            if is_kept.all() and part.partition not in parts:
                parts[part.partition] = part  # a whole month of bars, which need not be read
            elif is_kept.any():
                parts[part.partition] = self._partition(part, parts.get(part.partition))
        in_order = sorted(parts.values(), key=lambda part: part.partition or "")
        return Spliced(in_order, sum(part.rows for part in in_order) - source_rows, extent)

    @cached_property
    def _stored_days(self) -> pd.DataFrame:
        return self.part_reader.day_summary(self.stored)

    @cached_property
    def _names(self) -> pd.Index:
        return pd.Index([*self._source_firsts.index, *self.absent], dtype=object)

    @cached_property
    def _source_firsts(self) -> pd.Series:
        return _first_times(self.source_days)

    @cached_property
    def _begins(self) -> pd.Series:
        """For each series of the source, its first time that is not before it last began."""
        days, firsts = self.source_days, self._source_firsts
        if self.part_reader.dataset.kind == "events":  # one that is still to come may be moved
            return pd.Series(min(firsts.min(), pd.Timestamp(self.read_on)), firsts.index)
        before = _first_times(self._stored_days).to_dict() | dict(self.began)
        began = pd.Series(
            [pd.Timestamp(before.get(n, time)) for n, time in firsts.items()], firsts.index
        )
        since = began.dt.normalize().to_numpy()[self._places(days["series"])]
        return _first_times(days[days["date"] >= since]).reindex(firsts.index).fillna(began)

    @cached_property
    def _withdrawn(self) -> list[str]:
        if not self.is_full:
            return []
        firsts = _first_times(self._stored_days)
        return [name for name in self.absent if firsts[name] >= self._source_firsts.min()]

    @cached_property
    def _stray_keys(self) -> np.ndarray:
        if not self.is_full:
            return np.array([], np.int64)
        days = self._stored_days.sort_values("date", kind="stable")
        wait = -days.groupby("series", observed=True)["date"].diff(-1).dt.days
        usual = wait.groupby(days["series"], observed=True).transform("median")
        is_stray = (
            ~days.duplicated("series") & (wait > 365) & (wait > STEPS_AFTER_A_STRAY_DATE * usual)
        )
        return self._day_keys(days.loc[is_stray, "series"], days.loc[is_stray, "date"])

    @cached_property
    def _source_keys(self) -> np.ndarray:
        return self._day_keys(self.source_days["series"], self.source_days["date"])

    def _places(self, series: pd.Series) -> np.ndarray:
        codes, distinct = pd.factorize(series)
        return self._names.get_indexer(pd.Index(distinct, dtype=object))[codes]

    def _day_keys(self, series: pd.Series, times: pd.Series) -> np.ndarray:
        """A series and a day as one number, which is quick to look for among millions."""
        days = times.to_numpy().astype("datetime64[D]").astype(np.int64)
        return self._places(series) * _DAYS_IN_A_KEY + days

    def _is_kept(self, series: pd.Series, times: pd.Series) -> np.ndarray:
        """Which stored rows stay. A day that the source has is the source's, from its first bar."""
        is_events = self.part_reader.dataset.kind == "events"
        for_absent = pd.Timestamp(self.read_on if is_events else "2262-01-01")
        ends = [pd.NaT if name in self._withdrawn else for_absent for name in self.absent]
        begins = pd.DatetimeIndex([*self._begins, *ends]).to_numpy()[self._places(series)]
        keys = self._day_keys(series, times)
        is_first_day = times.dt.normalize().to_numpy() == begins.astype("datetime64[D]")
        is_replaced = _is_among(keys, self._source_keys) & ~is_first_day
        return (times.to_numpy() < begins) & ~is_replaced & ~_is_among(keys, self._stray_keys)

    def _kept(self, rows: pd.DataFrame) -> np.ndarray:
        kind = self.part_reader.dataset.kind
        return self._is_kept(series_of(kind, rows), rows[time_column(kind)])

    def _partition(self, stored: Part, source: Part | None) -> Part:
        table, part_reader = TABLES[stored.table], self.part_reader
        key = list(table.key[1:])

        def joined(among: SymbolRange) -> pd.DataFrame:
            rows = part_reader.rows([stored], among)
            rows = rows[self._kept(rows)] if len(rows) else rows
            if source is None:
                return rows
            rows = pd.concat([rows, part_reader.rows([source], among)])
            return rows.drop_duplicates(key, keep="last").sort_values(key)

        frames = map(joined, part_reader.ranges(*filter(None, (stored, source))))
        return write_frames(part_reader.run.home, self.name, table, frames, stored.partition)

    def _macro(self, extent: str) -> Spliced:
        home = self.part_reader.run.home
        stored, source = self.part_reader.rows(self.stored), self.part_reader.rows(self.source)
        first_vintages = source.groupby("series", observed=True)["known_from"].min()
        extent = content_hash(extent, list(first_vintages.items()))
        rows = joined_macro(stored, source, pd.Series(self._kept(stored), stored.index))
        if rows is source:
            tables = (MACRO.name, MACRO_TRANSFORMS.name)
            return Spliced([part for part in self.source if part.table in tables], 0, extent)
        stored_codes = read_rows(home, MACRO_TRANSFORMS, self.stored)
        source_codes = read_rows(home, MACRO_TRANSFORMS, self.source)
        current = set(rows.loc[rows["known_until"].isna(), "series"].unique())
        unended = [name for name in self.absent if name in current]
        codes = joined_transforms(stored_codes, source_codes, first_vintages.min(), unended)
        frames = {MACRO_TRANSFORMS: codes, MACRO: rows}
        parts = [write_rows(home, self.name, t, frame) for t, frame in frames.items() if len(frame)]
        # A value that stood unrevised into the source's first vintage is kept too, as one row.
        is_earlier = rows["known_from"] < first_vintages.min()
        return Spliced(parts, max(len(rows) - len(source), int(is_earlier.sum())), extent)


def _first_times(days: pd.DataFrame) -> pd.Series:
    firsts = days.groupby("series", observed=True)["first"].min()
    return firsts.set_axis(firsts.index.astype(object))


def _is_among(keys: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`np.isin` by hashing, which for a million keys is several times quicker than its sorting."""
    return pd.Index(keys).isin(others)
