"""Rebuilds the stored rows from their raw copies, after a change of settings or code, or damage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pydantic import ValidationError

from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.code_hash import code_hash
from termvol.tasks.sources.history.coverage import Coverage
from termvol.tasks.sources.history.readings import (
    DATASET_WIDE_SETTINGS,
    FILTER_SETTINGS,
    REQUEST_SETTINGS,
    Reading,
    changed_settings,
    readings_of,
)
from termvol.tasks.sources.history.splicing import Splice
from termvol.tasks.sources.merging import Merger
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.revisions import time_column
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.sources.staging import stage_all
from termvol.tasks.sources.stored import SERIES_COLUMN, read_rows, write_frames
from termvol.warehouse.integrity import damaged_parts
from termvol.warehouse.manifest import Part, Version
from termvol.warehouse.symbol_ranges import ranges_of
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.inputs import BARS, MACRO_TRANSFORMS


@dataclass(frozen=True)
class StoredHistory:
    """The rows of a dataset's last version, as they are stored or as a replay gives them."""

    parts: Sequence[Part]
    readings: Sequence[Reading]
    dates: Coverage
    vintages: Coverage
    damaged: Sequence[Part] = ()  # stored files that `parts` lacks
    series_read: frozenset[str] | None = None  # those that a replay found in the raw copies

    @property
    def is_replayed(self) -> bool:
        return self.series_read is not None


def candidate_histories(
    reader: PartReader, previous: Version, snapshots: Sequence[Snapshot]
) -> Iterator[StoredHistory]:
    """Yield each way to read the stored history under today's settings, the likeliest first.

    `snapshots` are this run's raw copies. The last way, and usually the only one, is to take the
    rows as they are stored.
    """
    home = reader.run.home
    stored = [p for p in previous.parts if p.table in (previous.kind, MACRO_TRANSFORMS.name)]
    damaged = damaged_parts(home, stored)
    readings = readings_of(home, previous)
    changed = changed_settings(previous.settings, reader.dataset)
    changes = {name: value for name, value in changed.items() if name not in REQUEST_SETTINGS}

    if changes or damaged or previous.code != code_hash():
        has_every_earlier_file = _hashes(snapshots) >= _hashes(readings[-1].snapshots)
        for applied in _changes_to_try(changes, has_every_earlier_file):
            amended = [reading.with_changes(previous.settings, applied) for reading in readings]
            if history := _replay(reader, amended):
                yield history
                # The stored rows would pass only for lacking what a wider filter brings back.
                if changes and changes.keys() <= FILTER_SETTINGS and previous.code == code_hash():
                    return
    parts = [part for part in stored if part not in damaged]
    if DATASET_WIDE_SETTINGS.intersection(changes):
        parts = _filter_parts(reader, parts)
    yield StoredHistory(parts, readings, readings[-1].dates, readings[-1].vintages, damaged)


def _hashes(snapshots: Sequence[Snapshot]) -> set[str]:
    return {snapshot.sha256 for snapshot in snapshots}


def _changes_to_try(changes: dict[str, Any], has_every_earlier_file: bool) -> list[dict[str, Any]]:
    """List the sets of changed settings that may be meant for earlier files, the likeliest first.

    Say that `units` changes from "percent" to "decimal":

        the files stay    It corrects how they were read, so try it on the earlier files first.
        the files change  It may describe only the new ones, so try it on the earlier files last.
    """
    dataset_wide = {name: v for name, v in changes.items() if name in DATASET_WIDE_SETTINGS}
    if has_every_earlier_file:
        first, second = changes, dataset_wide
    else:
        # No overlap could show that the earlier files have the new `quote` too.
        first, second = dataset_wide, {name: v for name, v in changes.items() if name != "quote"}
    return [first] if first == second else [first, second]


def _replay(reader: PartReader, readings: Sequence[Reading]) -> StoredHistory | None:
    """Read and splice each reading in turn. Gives None if a raw copy is lost or is refused."""
    run = reader.run
    if not all(reading.snapshots for reading in readings):
        return None
    parts: list[Part] = []
    series_read: set[str] = set()
    dates = vintages = Coverage()
    try:
        for reading in readings:
            dataset = reading.dataset
            snapshots = _snapshots_to_read(dataset, reading.snapshots)
            if not all(snapshot.is_intact(run.home) for snapshot in snapshots):
                return None
            staged = stage_all(run, dataset, snapshots)
            merged = Merger(run, reader.name, dataset, staged).merge()
            if any(part.table == dataset.kind for part in merged.parts):
                splice = Splice(
                    reader, parts, merged, reading.read_on, dates, vintages, reading.is_full
                )
                parts, dates, vintages = splice.write().parts, splice.dates, splice.vintages
                series_read.update(splice.source_days["series"].unique())
        parts = _filter_parts(reader, parts)
        return StoredHistory(parts, readings, dates, vintages, series_read=frozenset(series_read))
    except (UpdateError, ValidationError):
        return None


def _snapshots_to_read(dataset: Dataset, snapshots: Sequence[Snapshot]) -> list[Snapshot]:
    """Pick the raw copies of rows, less a service's replies for series that are not wanted now."""
    of_rows = [snapshot for snapshot in snapshots if snapshot.role == "rows"]
    wanted = dataset.option("series") or dataset.option("symbols")
    if not (dataset.source and wanted):
        return of_rows
    return [snapshot for snapshot in of_rows if not snapshot.label or snapshot.label in wanted]


def _filter_parts(reader: PartReader, parts: Sequence[Part]) -> list[Part]:
    """Write the parts again without the rows that `start`, `symbols` and the like leave out."""
    dataset, home = reader.dataset, reader.run.home
    filtered = []
    for part in parts:
        table = TABLES[part.table]
        if table is BARS:  # most months are left whole, and need not be read
            days = reader.day_summary([part]).rename(columns={"series": "symbol"})
            if len(_filter_rows(dataset, days.assign(bar_end=days["first"]))) == len(days):
                filtered.append(part)
                continue
        frames = (
            _filter_rows(dataset, read_rows(home, table, [part], among))
            for among in ranges_of(home, table, [part])
        )
        if (narrowed := write_frames(home, reader.name, table, frames, part.partition)).rows:
            filtered.append(narrowed)
    return filtered


def _filter_rows(dataset: Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    """Pick the rows of the series that the settings name, from their `start` on."""
    setting = {"yields": "maturities", "macro": "series"}.get(dataset.kind, "symbols")
    wanted = dataset.option(setting)
    if dataset.source and dataset.kind != "yields" and not wanted:
        wanted = dataset.option("series") or dataset.option("releases")
    if wanted:
        rows = rows[rows[SERIES_COLUMN[dataset.kind]].isin(list(wanted))]
    if dataset.start is None:
        return rows
    start, time = pd.Timestamp(dataset.start), time_column(dataset.kind)
    if dataset.source == "fred-md":  # whose start is that of the vintages
        first_vintage = start + pd.offsets.MonthEnd(0)
        rows = rows[~(rows["known_until"] <= first_vintage)]
        return rows.assign(known_from=rows["known_from"].clip(lower=first_vintage))
    return rows[rows[time] >= start] if time in rows else rows
