"""Reads a dataset's Parquet parts for its checks: as rows, as a day summary, or as quality metrics.

Each month of bars is summarised once and cached, so that an update reads only its new months.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import pandas as pd
import pyarrow as pa

from termvol.tasks.calendars import sessions
from termvol.tasks.runs.cache import cache_key
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.bar_days import session_metrics, summarise_sessions
from termvol.tasks.sources.quality_metrics import series_metrics
from termvol.tasks.sources.revisions import time_column
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.staging import STAGED, read_staged
from termvol.tasks.sources.stored import read_rows, series_of
from termvol.warehouse.manifest import Part, Stored
from termvol.warehouse.parquet import write_part
from termvol.warehouse.symbol_ranges import EVERY_SYMBOL, SymbolRange, ranges_of
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.inputs import BARS, MACRO

_DAYS, _SESSIONS = "days", "sessions"  # the partitions of a month's cache entry


@dataclass
class PartReader:
    """Serves one update of one dataset, and holds what it has read until that is over."""

    run: Run
    name: str
    dataset: Dataset
    _months: dict[Part, Stored] = field(default_factory=dict)
    _macro_rows: dict[tuple[Part, ...], pd.DataFrame] = field(default_factory=dict)
    _summaries: dict[Part, pd.DataFrame] = field(default_factory=dict)

    def day_summary(self, parts: Iterable[Part]) -> pd.DataFrame:
        """Summarise each `series` and `date`: its count of `rows`, and `first` and `last` time."""
        pieces = [self._day_summary_of(part) for part in parts if part.table == self.dataset.kind]
        if not pieces:
            return _summarise_days(self.dataset.kind, self.rows([]))
        return pd.concat(pieces, ignore_index=True)

    def rows(self, parts: Iterable[Part], among: SymbolRange = EVERY_SYMBOL) -> pd.DataFrame:
        if self.dataset.kind != MACRO.name:
            return read_rows(self.run.home, TABLES[self.dataset.kind], parts, among)
        macro_parts = tuple(part for part in parts if part.table == MACRO.name)
        if macro_parts not in self._macro_rows:  # which most checks of an update read whole
            self._macro_rows[macro_parts] = read_rows(self.run.home, MACRO, macro_parts)
        return self._macro_rows[macro_parts].copy()

    def symbol_ranges(self, *parts: Part) -> list[SymbolRange]:
        """Split the parts' symbols into ranges whose rows fit in memory."""
        return ranges_of(self.run.home, TABLES[self.dataset.kind], parts)

    def current_rows(self, parts: Iterable[Part]) -> pd.DataFrame:
        """Read the rows, less the macro values that have been revised."""
        rows = self.rows(parts)
        if "known_until" in rows:
            return rows[rows["known_until"].isna()].reset_index(drop=True)
        return rows

    def quality_metrics(self, parts: list[Part]) -> pd.DataFrame:
        """Compute the columns that `SERIES_CHECKS` names, over the whole history."""
        kind, calendar = self.dataset.kind, self.dataset.option("calendar")
        if kind != BARS.name:
            return series_metrics(kind, self.current_rows(parts), _trades_on_weekends(calendar))
        months = (self._month_summaries(part) for part in parts if part.table == kind)
        days = [part for month in months for part in month.parts if part.partition == _SESSIONS]
        if not days:
            return pd.DataFrame()
        return session_metrics(read_staged(self.run.home, days).to_pandas(), calendar)

    def references(self, parts: Iterable[Part]) -> list[str]:
        """Cache the summaries of these months of bars, and list their files, for gc to spare."""
        return [
            path
            for part in parts
            if part.table == BARS.name
            for path in self._month_summaries(part).references
        ]

    def _day_summary_of(self, part: Part) -> pd.DataFrame:
        if part not in self._summaries:
            if part.table == BARS.name:
                days = self._month_summaries(part).parts[0]
                summary = read_staged(self.run.home, [days]).to_pandas()
            else:
                summary = _summarise_days(part.table, self.rows([part]))
            self._summaries[part] = summary
        return self._summaries[part]

    def _month_summaries(self, part: Part) -> Stored:
        if part not in self._months:
            calendar = self.dataset.option("calendar")
            key = cache_key(PartReader, part.sha256, calendar)
            summarise = partial(self._summarise_month, part)
            self._months[part] = self.run.cache.get_or_compute(key, Stored, summarise)
        return self._months[part]

    def _summarise_month(self, part: Part) -> Stored:
        frames: dict[str, list[pd.DataFrame]] = {_DAYS: [], _SESSIONS: []}
        for among in self.symbol_ranges(part):
            bars = self.rows([part], among)
            frames[_DAYS].append(_summarise_days(BARS.name, bars))
            frames[_SESSIONS].append(summarise_sessions(bars, self.dataset.option("calendar")))
        parts = []
        for name, pieces in frames.items():
            if pieces := [piece for piece in pieces if len(piece)]:
                frame = pd.concat(pieces)
                table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
                parts.append(write_part(self.run.home, STAGED, table, name))
        return Stored(parts=tuple(parts))


def _summarise_days(kind: str, rows: pd.DataFrame) -> pd.DataFrame:
    times = rows[time_column(kind)]
    keys = [series_of(kind, rows).rename("series"), times.dt.normalize().rename("date")]
    days = (
        times.groupby(keys, observed=True).agg(rows="size", first="min", last="max").reset_index()
    )
    return days.astype({"series": str}) if kind == BARS.name else days  # whose months are joined


def _trades_on_weekends(calendar: str | None) -> bool:
    month = (pd.Timestamp("2022-03-01"), pd.Timestamp("2022-03-31"))
    return bool(calendar and (sessions(calendar, *month).index.day_of_week > 4).any())
