"""Turns raw copies into a validated version of a dataset.

staging.py    parses each raw copy into Parquet, once
merging.py    puts the files' rows together, and screening.py sets the bad ones aside
history/      adds the stored rows that the source no longer has
accounting/   counts what came and went, and holds that against what history/ claims
checking.py   validates the whole, and lists what was revised
"""

from datetime import date
from functools import partial

import pandas as pd

from termvol.hashing import content_hash
from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.cache import cache_key
from termvol.tasks.runs.code_hash import code_hash
from termvol.tasks.runs.run import Run
from termvol.tasks.runs.validations import ValidationLog
from termvol.tasks.sources.accounting.audit import Account, Audit, RowCounts
from termvol.tasks.sources.accounting.books import audit_books
from termvol.tasks.sources.accounting.claims import Source
from termvol.tasks.sources.checking import DatasetValidator
from termvol.tasks.sources.history.books import replace_books
from termvol.tasks.sources.history.extending import ExtendedHistory, extend_history
from termvol.tasks.sources.history.readings import Reading, raw_copies, readings_of, store_readings
from termvol.tasks.sources.merging import Merged, Merger
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.pinning import layout_change, pinning_settings
from termvol.tasks.sources.quality_metrics import is_in_future
from termvol.tasks.sources.reading.yields import maturities_note
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import LACKS_NEWEST, Snapshot
from termvol.tasks.sources.splits import with_splits
from termvol.tasks.sources.staging import Staged, stage_all
from termvol.warehouse.integrity import damaged_parts
from termvol.warehouse.manifest import Version
from termvol.warehouse.tables.audit import QUARANTINE

MOST_NOTES = 14


def load(
    run: Run, name: str, dataset: Dataset, snapshots: list[Snapshot], previous: Version | None
) -> Version:
    """Read, validate and store a dataset, unless these very files have been before."""
    if previous and is_unchanged(run, dataset, snapshots, previous):
        return previous
    blank = _blank_version(run, dataset, snapshots)
    # What --full accepted must not be taken by a later run as having been checked.
    before = previous and (previous.content, previous.readings, previous.code)
    key = cache_key(load, name, _provenance(blank), before, run.full)
    update = partial(_update, PartReader(run, name, dataset), snapshots, previous, blank)
    return run.cache.get_or_compute(key, Version, update)


def is_unchanged(run: Run, dataset: Dataset, snapshots: list[Snapshot], previous: Version) -> bool:
    """Whether the stored version is whole, and was made from these files, settings and code."""
    is_same = _provenance(previous) == _provenance(_blank_version(run, dataset, snapshots))
    return is_same and not run.full and not damaged_parts(run.home, previous.parts)


def rebuild(run: Run, name: str, damaged: Version) -> Version:
    """Make a version again from its raw copies, when a file of it is damaged."""
    reading = readings_of(run.home, damaged)[-1]
    if not (reading.snapshots and all(each.is_intact(run.home) for each in reading.snapshots)):
        raise UpdateError("its raw copies are damaged too.")
    return load(run, name, reading.dataset, list(reading.snapshots), damaged)


def _blank_version(run: Run, dataset: Dataset, snapshots: list[Snapshot]) -> Version:
    """Start a version that says what it is made from, and has no rows yet."""
    inputs = {snapshot.name: snapshot.sha256 for snapshot in snapshots}
    if dataset.is_downloaded:  # a source that has stopped sends the same bytes, and must be noticed
        inputs["checked on"] = str(date.today())
    if warnings := [text for snapshot in snapshots for text in snapshot.warnings]:
        inputs["warned of"] = content_hash(warnings)  # what a service held back changes no bytes
    if any(snapshot.lacks_newest for snapshot in snapshots):
        inputs[LACKS_NEWEST] = ""
    return Version(
        kind=dataset.kind,
        run_id=run.run_id,
        settings=dataset.model_dump(mode="json"),
        inputs=inputs,
        code=code_hash(),
        references=tuple(
            path for snapshot in snapshots for path in (snapshot.path, *snapshot.references)
        ),
    )


def _provenance(version: Version) -> str:
    """Hash the settings, files and code that a version is made from."""
    return content_hash(version.settings, list(version.inputs.items()), version.code)


def _update(
    reader: PartReader, snapshots: list[Snapshot], previous: Version | None, blank: Version
) -> Version:
    """Stage and screen the raw copies, extend the stored history with them, and validate it."""
    run, name, dataset = reader.run, reader.name, reader.dataset
    files, splits, suites = (
        [snapshot for snapshot in snapshots if snapshot.role == role]
        for role in ("rows", "splits", "expectations")
    )
    validator = DatasetValidator(reader, ValidationLog(run, name))
    try:
        staged = stage_all(run, dataset, files)
        merged = Merger(run, name, dataset, staged).merge()
    except UpdateError as error:
        raise validator.refusal(str(error)) from None
    validator.check_rows(merged, sum(each.rows_read for each in staged), files[0].name)

    reading = Reading(settings=blank.settings, snapshots=tuple(snapshots))
    history, account = _join(validator, previous, merged, reading)
    update = validator.check_counts(account)
    warnings = [text for snapshot in files for text in snapshot.warnings]
    warnings += [text for each in staged for text in each.warnings]
    layout = pinning_settings(dataset, {f: t for each in staged for f, t in each.layouts.items()})
    if previous and (change := layout_change(previous, blank, layout)):
        warnings.append(change)
    validator.check_history(history.parts, [*warnings, *merged.warnings, *history.warnings])
    for suite in suites:
        validator.check_user_suite(suite, history.parts)
    revisions = validator.check_revisions(account, history.parts)

    quarantine = [part for part in merged.parts if part.table == QUARANTINE.name]
    readings = store_readings(run, history.readings)
    references = [path for entry in (blank, *staged) for path in entry.references]
    references += [*merged.references, *reader.references(history.parts), *readings]
    references += raw_copies(history.readings)
    results = {
        "parts": (validator.log.store_or_raise(), *quarantine, *history.parts, *revisions, update),
        "references": tuple(dict.fromkeys(references)),
        "notes": _notes(reader, staged, merged, history, account.counts),
        "warnings": validator.log.messages("warning", "quarantine"),
        "last_date": _last_date(dataset, reader.day_summary(history.parts)["date"]),
        "layout": layout,
        "kept_rows": history.kept_rows,
        "readings": readings,
    }
    return with_splits(run, name, dataset, splits, blank.model_copy(update=results))


def _join(
    validator: DatasetValidator, previous: Version | None, merged: Merged, reading: Reading
) -> tuple[ExtendedHistory, Account]:
    """Join the source's rows to the stored ones, and account for what that did."""
    run, dataset = validator.reader.run, validator.reader.dataset
    before = previous.parts_of(dataset.kind) if previous else []
    if dataset.is_a_book:
        history = replace_books(validator, previous, merged, reading)
        return history, audit_books(run.home, dataset, before, history.parts, merged.parts)
    history = extend_history(validator, previous, merged, reading)
    source = Source(merged.parts, merged.date_spans, merged.vintage_spans)
    audit = Audit(run.home, dataset, before, history.parts, source, history.claims, run.full)
    return history, audit.run()


def _last_date(dataset: Dataset, dates: pd.Series) -> date | None:
    """Give the newest date, passing over any that was mistyped into the future."""
    if dates.empty:  # a book that was always held
        return None
    believable = dates[~is_in_future(dates)]
    return (dates if dataset.kind == "events" or believable.empty else believable).max().date()


def _notes(
    reader: PartReader,
    staged: list[Staged],
    merged: Merged,
    history: ExtendedHistory,
    counts: RowCounts,
) -> tuple[str, ...]:
    notes = list(dict.fromkeys(note for each in staged for note in each.notes))
    if len(notes) > MOST_NOTES:  # of many files, what the last one was found to be
        notes = [f"{len(staged):,} files", *staged[-1].notes[:MOST_NOTES]]
    if reader.dataset.kind == "yields" and len(staged) > 1:  # a file's maturities are not all
        notes = [note for note in notes if not note.startswith("maturities ")]
        notes.append(maturities_note(reader.rows(history.parts)["maturity_months"].unique()))
    notes += merged.notes
    if merged.screening.duplicates:
        notes.append(f"{merged.screening.duplicates:,} exact duplicates dropped")
    if counts.before and reader.dataset.is_a_book and reader.day_summary(history.parts).empty:
        notes.append(f"last update: replaced the stored book of {counts.before:,} rows")
    elif counts.before:
        notes.append(f"last update: {counts}")
    return (*notes, *history.notes)
