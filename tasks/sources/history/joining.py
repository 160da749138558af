"""Puts the stored rows from before the source's first date in front of the source's own.

Each series has its own first date. One that the source no longer has takes the dataset's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from tasks.sources.history.macro import joined_macro, joined_transforms
from tasks.sources.outline import Outliner
from tasks.sources.stored import SERIES_COLUMN, read_rows, time_column, write_rows
from warehouse.manifest import Part, content_key
from warehouse.tables import TABLES
from warehouse.tables.inputs import MACRO, MACRO_TRANSFORMS


@dataclass(frozen=True)
class Joined:
    parts: list[Part]
    kept_rows: int = 0
    beginning: str = ""  # a hash of where the source's series and vintages begin


@dataclass(frozen=True)
class Join:
    """The parts that were `stored`, and those of the `source` as it is now."""

    name: str
    outliner: Outliner
    stored: Sequence[Part]
    source: Sequence[Part]

    @cached_property
    def stored_days(self) -> pd.DataFrame:
        """The stored outline, with whether each day begins before the source does."""
        days = self.outliner.outline(self.stored)
        return days.assign(is_earlier=self._is_earlier(days["series"], days["first"]))

    @cached_property
    def source_days(self) -> pd.DataFrame:
        return self.outliner.outline(self.source)

    @cached_property
    def first_times(self) -> pd.Series:
        return self.source_days.groupby("series")["first"].min()

    def joined(self) -> Joined:
        kind = self.outliner.dataset.kind
        beginning = content_key(list(self.first_times.items()))
        if kind == MACRO.name:
            return self._macro(beginning)
        parts = {part.partition: part for part in self.source if part.table == kind}
        source_rows = sum(part.rows for part in parts.values())
        for part in (part for part in self.stored if part.table == kind):
            days = self.outliner.outline([part])
            is_earlier = self._is_earlier(days["series"], days["first"])
            if is_earlier.all() and part.partition not in parts and kind == "bars":
                parts[part.partition] = part  # a whole month, which need not be read
            elif is_earlier.any():
                parts[part.partition] = self._partition(part, parts.get(part.partition))
        in_order = sorted(parts.values(), key=lambda part: part.partition or "")
        return Joined(in_order, sum(part.rows for part in in_order) - source_rows, beginning)

    def _is_earlier(self, series: pd.Series, times: pd.Series) -> pd.Series:
        place = self.first_times.index.get_indexer(series)
        # The place of a series that the source lacks is -1, where the earliest time is put.
        first_times = pd.DatetimeIndex([*self.first_times, self.first_times.min()])
        return times < first_times.to_numpy()[place]

    def _partition(self, stored: Part, source: Part | None) -> Part:
        table, rows = TABLES[stored.table], self.outliner.rows([stored])
        rows = rows[
            self._is_earlier(rows[SERIES_COLUMN[table.name]], rows[time_column(table.name)])
        ]
        if source:
            rows = pd.concat([rows, self.outliner.rows([source])]).sort_values(list(table.key[1:]))
        return write_rows(self.outliner.run.home, self.name, table, rows, stored.partition)

    def _macro(self, beginning: str) -> Joined:
        home = self.outliner.run.home
        stored, source = self.outliner.rows(self.stored), self.outliner.rows(self.source)
        first_vintages = source.groupby("series", observed=True)["known_from"].min()
        beginning = content_key(beginning, list(first_vintages.items()))
        rows = joined_macro(stored, source)
        if rows is source:
            tables = (MACRO.name, MACRO_TRANSFORMS.name)
            return Joined([part for part in self.source if part.table in tables], 0, beginning)
        stored_codes = read_rows(home, MACRO_TRANSFORMS, self.stored)
        source_codes = read_rows(home, MACRO_TRANSFORMS, self.source)
        codes = joined_transforms(stored_codes, source_codes, first_vintages.min())
        frames = {MACRO_TRANSFORMS: codes, MACRO: rows}
        parts = [write_rows(home, self.name, t, frame) for t, frame in frames.items() if len(frame)]
        # A value that stood unrevised into the source's first vintage is kept too, as one row.
        is_earlier = rows["known_from"] < first_vintages.min()
        return Joined(parts, max(len(rows) - len(source), int(is_earlier.sum())), beginning)
