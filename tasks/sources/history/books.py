"""Replaces stored books of holdings with the source's. A book is only ever replaced whole."""

from collections.abc import Sequence

import pandas as pd
from pydantic import ValidationError

from termvol.expectations import inputs as suites
from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.checking import DatasetValidator
from termvol.tasks.sources.history.extending import ExtendedHistory
from termvol.tasks.sources.history.readings import Reading, changed_settings, readings_of
from termvol.tasks.sources.merging import Merged, Merger
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.staging import stage_all
from termvol.tasks.sources.stored import write_rows
from termvol.warehouse.integrity import damage_message, damaged_parts
from termvol.warehouse.manifest import Version
from termvol.warehouse.tables.holdings import HOLDINGS


def replace_books(
    validator: DatasetValidator, previous: Version | None, source: Merged, reading: Reading
) -> ExtendedHistory:
    """Store the source's books, and under history = "keep" those of the dates that it lacks."""
    reader = validator.reader
    parts = [part for part in source.parts if part.table == HOLDINGS.name]
    given = reader.rows(parts)
    if previous is None or previous.last_date is None or reader.dataset.history == "mirror":
        return ExtendedHistory(parts, [reading])
    if given["date"].isna().all():
        replaced = f"the book has no dates now, and replaces the history to {previous.last_date}"
        return ExtendedHistory(parts, [reading], warnings=[replaced])

    stored, readings, warnings = _stored(validator, previous)
    kept = stored[~stored["date"].isin(given["date"])]
    if kept.empty:
        return ExtendedHistory(parts, [reading])
    rows = _together(kept, given)
    if len(codes := rows["currency"].dropna().unique()) > 1:
        raise validator.refusal(
            f"the stored books and the files are in {' and '.join(codes)}, and a book has one "
            'currency. To drop the stored ones, set history = "mirror".'
        )
    return ExtendedHistory(
        [write_rows(reader.run.home, reader.name, HOLDINGS, rows)],
        [*(each for each in readings if each.snapshots != reading.snapshots), reading],
        len(kept),
        notes=[f"{len(kept):,} earlier rows kept, which the source no longer has"],
        warnings=warnings,
    )


def _stored(
    validator: DatasetValidator, previous: Version
) -> tuple[pd.DataFrame, list[Reading], list[str]]:
    """Give the stored rows, their readings, and warnings.

    They are read again from their raw copies if they are damaged, or a setting has changed.
    """
    reader, home = validator.reader, validator.reader.run.home
    parts, readings = previous.parts_of(HOLDINGS.name), readings_of(home, previous)
    damaged, changes = (
        damaged_parts(home, parts),
        changed_settings(previous.settings, reader.dataset),
    )
    if not (damaged or changes):
        return reader.rows(parts), readings, []
    amended = [each.with_changes(previous.settings, changes) for each in readings]
    if (rows := _replay(reader, amended)) is not None:
        return rows, amended, []
    if not damaged:
        changed = ", ".join(sorted(changes))
        as_before = "and the kept rows could not be read again, so they are as before"
        return reader.rows(parts), readings, [f"{changed} changed, {as_before}"]
    if not reader.run.full:
        validator.check_value(suites.HISTORY_READABLE, damage_message(home, damaged[0]).rstrip("."))
        validator.stop_if_blocked()
    return reader.rows([]), [], []


def _replay(reader: PartReader, readings: Sequence[Reading]) -> pd.DataFrame | None:
    """Read each reading's books over the last's. Gives None if a raw copy is lost or is refused."""
    run, rows = reader.run, reader.rows([])
    for reading in readings:
        files = [each for each in reading.snapshots if each.role == "rows"]
        if not (files and all(each.is_intact(run.home) for each in files)):
            return None
        try:
            staged = stage_all(run, reading.dataset, files)
            given = reader.rows(Merger(run, reader.name, reading.dataset, staged).merge().parts)
        except (UpdateError, ValidationError):
            return None
        if given["date"].isna().any():
            return None
        rows = _together(rows[~rows["date"].isin(given["date"])], given)
    return rows


def _together(*books: pd.DataFrame) -> pd.DataFrame:
    text = [column.name for column in HOLDINGS.columns[1:] if column.type == "VARCHAR"]
    rows = pd.concat([each.astype(dict.fromkeys(text, object)) for each in books])
    return rows.sort_values(list(HOLDINGS.key[1:]), ignore_index=True)
