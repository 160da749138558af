"""What stored rows come to, day by day. A month of bars is read for this once, and never again."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial

import pandas as pd
import pyarrow as pa

from termvol.tasks.calendars import sessions
from termvol.tasks.runs.cache import cache_key
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.bar_days import session_metrics, summarise_days
from termvol.tasks.sources.quality_metrics import series_metrics
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.staging import STAGED, read_staged
from termvol.tasks.sources.stored import read_rows, series_of, time_column
from termvol.warehouse.manifest import Part, Stored
from termvol.warehouse.parquet import write_part
from termvol.warehouse.symbol_ranges import EVERY_SYMBOL, SymbolRange, ranges_of
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.inputs import BARS, MACRO

_OUTLINE, _SESSIONS = "outline", "sessions"


@dataclass
class PartReader:
    run: Run
    dataset: Dataset
    _months: dict[Part, Stored] = field(default_factory=dict)
    _vintages: dict[tuple[Part, ...], pd.DataFrame] = field(default_factory=dict)
    _outlines: dict[Part, pd.DataFrame] = field(default_factory=dict)

    def day_summary(self, parts: Iterable[Part]) -> pd.DataFrame:
        """For each `series` and `date`: the number of `rows`, and the `first` and `last` times."""
        pieces = [self._of_part(part) for part in parts if part.table == self.dataset.kind]
        if not pieces:
            return _outline(self.dataset.kind, self.rows([]))
        return pd.concat(pieces, ignore_index=True)

    def rows(self, parts: Iterable[Part], among: SymbolRange = EVERY_SYMBOL) -> pd.DataFrame:
        if self.dataset.kind != MACRO.name:
            return read_rows(self.run.home, TABLES[self.dataset.kind], parts, among)
        own = tuple(part for part in parts if part.table == MACRO.name)
        if own not in self._vintages:  # which most checks of an update read whole
            self._vintages[own] = read_rows(self.run.home, MACRO, own)
        return self._vintages[own].copy()

    def ranges(self, *parts: Part) -> list[SymbolRange]:
        return ranges_of(self.run.home, TABLES[self.dataset.kind], parts)

    def current_rows(self, parts: Iterable[Part]) -> pd.DataFrame:
        """Of macro series, only the values that have not been revised."""
        rows = self.rows(parts)
        if "known_until" in rows:
            return rows[rows["known_until"].isna()].reset_index(drop=True)
        return rows

    def quality_metrics(self, parts: list[Part]) -> pd.DataFrame:
        """The measures that the checks of a whole history bound."""
        kind, calendar = self.dataset.kind, self.dataset.option("calendar")
        if kind != BARS.name:
            return series_metrics(kind, self.current_rows(parts), _trades_on_weekends(calendar))
        months = (self._month(part) for part in parts if part.table == kind)
        days = [part for month in months for part in month.parts if part.partition == _SESSIONS]
        if not days:
            return pd.DataFrame()
        return session_metrics(read_staged(self.run.home, days).to_pandas(), calendar)

    def references(self, parts: Iterable[Part]) -> list[str]:
        """What spares the next run from reading these parts again."""
        return [
            path
            for part in parts
            if part.table == BARS.name
            for path in self._month(part).references
        ]

    def _of_part(self, part: Part) -> pd.DataFrame:
        if part not in self._outlines:
            if part.table == BARS.name:
                outline = read_staged(self.run.home, self._month(part).parts[:1]).to_pandas()
            else:
                outline = _outline(part.table, self.rows([part]))
            self._outlines[part] = outline
        return self._outlines[part]

    def _month(self, part: Part) -> Stored:
        if part not in self._months:
            calendar = self.dataset.option("calendar")
            key = cache_key("outline", part.sha256, calendar)
            self._months[part] = self.run.cache.get_or_compute(
                key, Stored, partial(self._summarise, part)
            )
        return self._months[part]

    def _summarise(self, part: Part) -> Stored:
        frames: dict[str, list[pd.DataFrame]] = {_OUTLINE: [], _SESSIONS: []}
        for among in self.ranges(part):
            bars = self.rows([part], among)
            frames[_OUTLINE].append(_outline(BARS.name, bars))
            frames[_SESSIONS].append(summarise_days(bars, self.dataset.option("calendar")))
        parts = []
        for name, pieces in frames.items():
            if pieces := [piece for piece in pieces if len(piece)]:
                frame = pd.concat(pieces)
                table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
                parts.append(write_part(self.run.home, STAGED, table, name))
        return Stored(parts=tuple(parts))


def _outline(kind: str, rows: pd.DataFrame) -> pd.DataFrame:
    times = rows[time_column(kind)]
    keys = [series_of(kind, rows).rename("series"), times.dt.normalize().rename("date")]
    days = (
        times.groupby(keys, observed=True).agg(rows="size", first="min", last="max").reset_index()
    )
    return days.astype({"series": str}) if kind == BARS.name else days  # whose months are joined


def _trades_on_weekends(calendar: str | None) -> bool:
    month = (pd.Timestamp("2022-03-01"), pd.Timestamp("2022-03-31"))
    return bool(calendar and (sessions(calendar, *month).index.day_of_week > 4).any())
