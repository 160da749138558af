"""The stored history, as today's settings and code would have it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import pandas as pd
from pydantic import ValidationError

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.history.readings import (
    GENERAL,
    REQUESTING,
    Reading,
    changed_settings,
    readings_of,
)
from termvol.tasks.sources.history.splicing import Splice
from termvol.tasks.sources.merging import Merger
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.sources.staging import stage_all
from termvol.tasks.sources.stored import SERIES_COLUMN, read_rows, time_column, write_frames
from termvol.warehouse.integrity import damaged_parts
from termvol.warehouse.manifest import Part, Version
from termvol.warehouse.symbol_ranges import ranges_of
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.inputs import BARS, MACRO_TRANSFORMS


@dataclass(frozen=True)
class StoredHistory:
    parts: Sequence[Part] = ()
    readings: Sequence[Reading] = ()
    beginnings: Mapping[str, str] = field(default_factory=dict)
    damaged: Sequence[Part] = ()  # stored files that could not be made again
    is_read_again: bool = False


@dataclass(frozen=True)
class HistoryReplay:
    name: str
    part_reader: PartReader
    previous: Version

    def pasts(self, snapshots: Sequence[Snapshot], code: str) -> Iterator[StoredHistory]:
        """Each way to read the stored history, the likeliest first. The last is as it is stored.

        A setting that changes alone corrects how every file is read. One that changes together
        with the files may describe only the new ones.
        """
        run, previous = self.part_reader.run, self.previous
        tables = (previous.kind, MACRO_TRANSFORMS.name)
        stored = [part for part in previous.parts if part.table in tables]
        damaged = damaged_parts(run.home, stored)
        readings = readings_of(run.home, previous)
        changes = changed_settings(previous.settings, self.part_reader.dataset)
        every = {name: value for name, value in changes.items() if name not in REQUESTING}
        general = {name: value for name, value in every.items() if name in GENERAL}

        if every or damaged or previous.code != code:
            now, before = ({each.sha256 for each in s} for s in (snapshots, readings[-1].snapshots))
            # No overlap could show that the earlier files have the new `quote` too.
            testable = {name: value for name, value in every.items() if name != "quote"}
            choices = [every, general] if now >= before else [general, testable]
            for choice in choices[: 1 if choices[0] == choices[1] else 2]:
                changed = [reading.with_changes(previous.settings, choice) for reading in readings]
                if past := self._replayed(changed):
                    yield past
        intact = [part for part in stored if part not in damaged]
        parts = self._selected(intact) if general else intact
        yield StoredHistory(parts, readings, readings[-1].beginnings, damaged)

    def _replayed(self, readings: Sequence[Reading]) -> StoredHistory | None:
        """None if a raw copy is lost, or cannot be read so."""
        run = self.part_reader.run
        if not all(reading.snapshots for reading in readings):
            return None
        parts: list[Part] = []
        beginnings: dict[str, str] = {}
        with suppress(UpdateError, ValidationError):
            for reading in readings:
                dataset = reading.dataset
                chosen = dataset.source and (dataset.option("series") or dataset.option("symbols"))
                snapshots = [
                    snapshot
                    for snapshot in reading.snapshots
                    if snapshot.role == "rows"
                    and not (chosen and snapshot.label and snapshot.label not in chosen)
                ]
                if not all(snapshot.is_intact(run.home) for snapshot in snapshots):
                    return None
                staged = stage_all(run, dataset, snapshots)
                source = Merger(run, self.name, dataset, staged).merge().parts
                if any(part.table == dataset.kind for part in source):
                    when = (reading.read_on, beginnings, reading.is_full)
                    join = Splice(self.name, self.part_reader, parts, source, *when)
                    parts, beginnings = join.joined().parts, join.beginnings
            return StoredHistory(self._selected(parts), readings, beginnings, is_read_again=True)
        return None

    def _selected(self, parts: Sequence[Part]) -> list[Part]:
        """The parts, less the rows that `start`, `symbols` and the like leave out."""
        dataset, home = self.part_reader.dataset, self.part_reader.run.home
        selected = []
        for part in parts:
            table = TABLES[part.table]
            if table is BARS:  # most months are left whole, and need not be read
                days = self.part_reader.day_summary([part]).rename(columns={"series": "symbol"})
                if len(_selected_rows(dataset, days.assign(bar_end=days["first"]))) == len(days):
                    selected.append(part)
                    continue
            frames = (
                _selected_rows(dataset, read_rows(home, table, [part], among))
                for among in ranges_of(home, table, [part])
            )
            if (narrowed := write_frames(home, self.name, table, frames, part.partition)).rows:
                selected.append(narrowed)
        return selected


def _selected_rows(dataset: Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    chosen = dataset.option(
        {"yields": "maturities", "macro": "series"}.get(dataset.kind, "symbols")
    )
    if dataset.source and dataset.kind != "yields" and not chosen:
        chosen = dataset.option("series") or dataset.option("releases")
    if chosen:
        rows = rows[rows[SERIES_COLUMN[dataset.kind]].isin(list(chosen))]
    if dataset.start is None:
        return rows
    start, time = pd.Timestamp(dataset.start), time_column(dataset.kind)
    if dataset.source == "fred-md":  # whose start is that of the vintages
        first_vintage = start + pd.offsets.MonthEnd(0)
        rows = rows[~(rows["known_until"] <= first_vintage)]
        return rows.assign(known_from=rows["known_from"].clip(lower=first_vintage))
    return rows[rows[time] >= start] if time in rows else rows
