"""The staged rows of all of a dataset's files, merged, screened and stored."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from termvol.tasks.runs.cache import cache_key
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.books import as_books, currency_note, repeats
from termvol.tasks.sources.reading.raw_table import quoted
from termvol.tasks.sources.screening import ScreenedRows, ScreeningSummary, screen
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.spans import FileSpans, combined
from termvol.tasks.sources.staging import ROWS, STAGED, VINTAGES, Staged, read_staged, staged_frame
from termvol.tasks.sources.stored import write_frames, write_rows
from termvol.tasks.sources.vintages import (
    TRANSFORM_DAY,
    VintageMerger,
    Vintages,
    dates_of,
    unrevised_runs,
)
from termvol.warehouse.manifest import Part, Stored
from termvol.warehouse.parquet import write_part
from termvol.warehouse.schema import Table
from termvol.warehouse.symbol_ranges import EVERY_SYMBOL, SymbolRange, symbol_ranges
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.audit import QUARANTINE
from termvol.warehouse.tables.inputs import BARS, MACRO, MACRO_TRANSFORMS
from termvol.warehouse.tables.yield_forecast import OUTSIDE_FORECASTS


@dataclass
class Merged:
    """The source rows of a dataset as stored parts, with what merging them found."""

    parts: list[Part] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    screening: ScreeningSummary = field(default_factory=ScreeningSummary)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    date_spans: FileSpans = field(default_factory=dict)
    vintage_spans: FileSpans = field(default_factory=dict)


class Month(Stored):
    """The cache entry of one month of screened bars."""

    screening: ScreeningSummary


@dataclass(frozen=True)
class Merger:
    """Puts the staged rows of a dataset's files together, screens them and stores them."""

    run: Run
    name: str
    dataset: Dataset
    staged: Sequence[Staged]

    def merge(self) -> Merged:
        merged = Merged(
            date_spans=combined(each.date_spans for each in self.staged),
            vintage_spans=combined(each.vintage_spans for each in self.staged),
        )
        if self.dataset.kind == "bars":
            return self._bars(merged)
        table = TABLES[self.dataset.kind]
        rows = pd.DataFrame()
        if (parts := self._parts(ROWS)) and self.dataset.is_a_book:
            screened = screen(as_books(staged_frame(self.run.home, parts)), table, {})
            rows, merged.screening = screened.good, screened.summary
            merged.notes.append(currency_note(rows))
            merged.warnings += repeats(rows)
        elif parts:
            screened = self._screen(table, parts)
            rows, merged.screening = screened.good, screened.summary
            merged.parts += self._quarantined(screened)
        if table is OUTSIDE_FORECASTS and len(rows):
            rows["forecaster"] = rows["forecaster"].astype(str).replace("", self.name)
            rows = rows.drop_duplicates(list(table.key[1:])).sort_values(list(table.key[1:]))
        if table is MACRO:
            rows = self._macro(rows, merged)
        if len(rows):
            merged.parts.append(self._write(table, rows))
        return merged

    def month_of_bars(self, month: str) -> Month:
        """Screen and store one month, unless the cache has it for the same staged rows."""
        parts = self._parts(month)
        files = [each for each in self.staged if each.partition(month)]
        last_dates = sorted(
            (last, file) for each in files for file, last in each.last_dates.items()
        )
        key = cache_key(Month, [part.sha256 for part in parts], last_dates, self.name)
        return self.run.cache.get_or_compute(key, Month, partial(self._month, month, parts))

    def _parts(self, partition: str) -> list[Part]:
        return [part for each in self.staged for part in each.partition(partition)]

    def _screen(
        self, table: Table, parts: list[Part], among: SymbolRange = EVERY_SYMBOL
    ) -> ScreenedRows:
        last_dates = {file: last for each in self.staged for file, last in each.last_dates.items()}
        return screen(staged_frame(self.run.home, parts, among), table, last_dates)

    def _quarantined(self, screened: ScreenedRows) -> list[Part]:
        return [self._write(QUARANTINE, screened.quarantine)] if len(screened.quarantine) else []

    def _write(self, table: Table, rows: pd.DataFrame, partition: str | None = None) -> Part:
        return write_rows(self.run.home, self.name, table, rows, partition)

    def _bars(self, merged: Merged) -> Merged:
        for month in sorted({str(part.partition) for each in self.staged for part in each.parts}):
            done = self.month_of_bars(month)
            merged.parts += done.parts
            merged.references += done.references
            merged.screening += done.screening
        return merged

    def _month(self, month: str, staged: list[Part]) -> Month:
        parts: list[Part] = []
        screenings: list[ScreeningSummary] = []

        def good_rows(among: SymbolRange) -> pd.DataFrame:
            screened = self._screen(BARS, staged, among)
            parts.extend(self._quarantined(screened))
            screenings.append(screened.summary)
            return screened.good

        home = self.run.home
        frames = map(good_rows, symbol_ranges(home, staged))
        if (bars := write_frames(home, self.name, BARS, frames, month)).rows:
            parts.append(bars)
        return Month(parts=tuple(parts), screening=sum(screenings[1:], screenings[0]))

    def _macro(self, plain: pd.DataFrame, merged: Merged) -> pd.DataFrame:
        """Make a row for each revision, and store the transformation codes on the way."""
        pieces = [_as_revisions(plain, merged)] if len(plain) else []
        if vintages := self._vintages(merged):
            if pieces and (both := sorted(set(pieces[0]["series"]) & set(vintages.names))):
                merged.warnings.append(
                    f"{quoted(both)}: FRED-MD's values are used, not the other file's."
                )
                pieces = [pieces[0][~pieces[0]["series"].isin(both)]]
            pieces.append(vintages.to_frame())
            merged.notes.append(_describe_vintages(vintages))
        if not pieces:
            return plain
        rows = pieces[0]
        if len(pieces) > 1:
            rows = pd.concat(pieces).astype({"series": "category"}).sort_values(list(MACRO.key[1:]))
        is_code = rows["date"] == TRANSFORM_DAY
        codes, rows = rows[is_code].rename(columns={"value": "transform"}), rows[~is_code]
        if chosen := self.dataset.option("transforms"):
            if unknown := sorted(set(chosen) - set(rows["series"].unique())):
                merged.warnings.append(f"transforms: there is no series {quoted(unknown)}.")
            since = rows["known_from"].min()
            of_settings = pd.DataFrame({"series": list(chosen), "transform": list(chosen.values())})
            of_settings = of_settings.assign(
                known_from=since, known_until=np.datetime64("NaT", "us")
            )
            codes = pd.concat([codes[~codes["series"].isin(chosen)], of_settings])
        merged.notes.append(f"{rows['series'].nunique():,} series")
        if len(codes):
            merged.parts.append(self._write(MACRO_TRANSFORMS, codes))
        return rows

    def _vintages(self, merged: Merged) -> Vintages | None:
        """Merge the files of whole vintages, from the longest run of them that is cached."""
        files = [each for each in self.staged if each.vintage_days]
        keys = [cache_key(VintageMerger)]
        for each in files:
            keys.append(cache_key(keys[-1], each.partition(VINTAGES)[0].sha256, each.vintage_days))
        merger, done = VintageMerger(), 0
        for count in range(len(files), 1, -1):
            if found := self.run.cache.get(keys[count], Staged):
                merger = VintageMerger(list(found.warnings))
                merger.add(self._read_vintages(found), "")
                merged.references += found.references if count >= len(files) - 1 else ()
                done = count
                break
        for count, each in enumerate(files[done:], done + 1):
            merger.add(self._read_vintages(each), next(iter(each.last_dates)))
            # The last file may be a current.csv, which the next download replaces.
            if count > max(1, len(files) - 2) and (vintages := merger.result()):
                part = write_part(self.run.home, STAGED, vintages.to_arrow(), VINTAGES)
                days = tuple(vintages.days.tolist())
                record = Staged(parts=(part,), vintage_days=days, warnings=tuple(merger.warnings))
                merged.references += self.run.cache.put(keys[count], record).references
        merged.warnings += merger.warnings
        return merger.result()

    def _read_vintages(self, staged: Staged) -> Vintages:
        table = read_staged(self.run.home, staged.partition(VINTAGES))
        return Vintages.from_arrow(table, staged.vintage_days)


def _as_revisions(rows: pd.DataFrame, merged: Merged) -> pd.DataFrame:
    """End each value at the next vintage of its period, and make equal vintages one row."""
    has_vintages = rows["read_from"] == "vintages"
    is_undated_twin = ~has_vintages & rows["series"].isin(rows.loc[has_vintages, "series"].unique())
    if is_undated_twin.any():
        names = sorted(rows.loc[is_undated_twin, "series"].unique())
        merged.warnings.append(
            f"{quoted(names)}: the vintages are used, not the file that has none."
        )
    rows = rows.loc[~is_undated_twin, MACRO.names[1:]]
    series, date = rows["series"].cat.codes.to_numpy(), rows["date"].to_numpy()
    since, until = rows["known_from"].to_numpy(), rows["known_until"].to_numpy().copy()
    same_cell = (series[1:] == series[:-1]) & (date[1:] == date[:-1])
    until[:-1] = np.where(same_cell, np.fmin(until[:-1], since[1:]), until[:-1])
    first, last = unrevised_runs(same_cell, since, until, rows["value"].to_numpy())
    return rows[first].assign(known_until=until[last])


def _describe_vintages(vintages: Vintages) -> str:
    months = pd.DatetimeIndex(dates_of(vintages.days)).to_period("M")
    if len(months) == 1:
        return f"one vintage, {months[0]}"
    absent = len(pd.period_range(months[0], months[-1])) - len(months)
    span = f"{len(months)} vintages, {months[0]} to {months[-1]}"
    return f"{span}, {absent} absent" if absent > 0 else span
