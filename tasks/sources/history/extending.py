"""Extends the stored history with what the source has now, or blocks the update."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import pandas as pd

from termvol.expectations import inputs as suites
from termvol.tasks.sources.accounting.claims import SELECTING_SETTINGS, Claims
from termvol.tasks.sources.checking import DatasetValidator
from termvol.tasks.sources.history.losses import find_loss
from termvol.tasks.sources.history.macro import has_vintages
from termvol.tasks.sources.history.overlap import find_disagreement
from termvol.tasks.sources.history.readings import (
    FILTER_SETTINGS,
    REQUEST_SETTINGS,
    Reading,
    changed_settings,
)
from termvol.tasks.sources.history.replay import StoredHistory, candidate_histories
from termvol.tasks.sources.history.splicing import Splice, Spliced
from termvol.tasks.sources.merging import Merged
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.reading.raw_table import quoted
from termvol.tasks.sources.spans import KINDS_WITH_ONE_SPAN
from termvol.warehouse.integrity import damage_message
from termvol.warehouse.manifest import Part, Version


@dataclass(frozen=True)
class ExtendedHistory:
    parts: list[Part]  # of the kept rows and the source rows together
    readings: Sequence[Reading]  # whose replay gives those rows
    kept_rows: int = 0
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    claims: Claims = field(default_factory=Claims)


@dataclass(frozen=True)
class _Candidate:
    """One way to read the stored history, spliced to the source, with what the checks need."""

    history: StoredHistory
    splice: Splice
    loss: str | None
    disagreement: str | None
    rows_before: int  # stored, in the span that the source still covers
    rows_now: int

    @property
    def would_pass(self) -> bool:
        has_shrunk = self.rows_now < suites.LEAST_HISTORY_KEPT * self.rows_before
        return not (self.loss or self.disagreement or has_shrunk or self.history.damaged)


def extend_history(
    validator: DatasetValidator, previous: Version | None, source: Merged, reading: Reading
) -> ExtendedHistory:
    """Splice the `source` rows of this run's `reading` to those of the `previous` version.

    A source that still has its whole history leaves no row to keep, and is stored as it is. With
    a rolling window, the rows that it has passed are kept.

    Raises an UpdateError if that would lose stored history, or join two different series.
    """
    reader = validator.reader
    source_alone = Splice(reader, stored=(), merged=source, read_on=datetime.now(UTC).date())
    if previous is None:
        return _without_history(source_alone, reading)

    changes = set(changed_settings(previous.settings, reader.dataset))
    histories = candidate_histories(reader, previous, reading.snapshots)
    chosen = _first_to_pass(_candidate(history, source_alone, changes) for history in histories)
    _validate(validator, chosen)
    extended = _extended(chosen, source_alone, reading, changes)
    return replace(extended, claims=_claims(chosen, changes))


def _extended(
    chosen: _Candidate, source_alone: Splice, reading: Reading, changes: set[str]
) -> ExtendedHistory:
    """Store the chosen splice, or for a mirror the source alone."""
    reader = source_alone.reader
    if reader.dataset.history == "mirror":
        return _without_history(source_alone, reading)
    spliced = chosen.splice.write()
    is_filtered = any(map(reader.dataset.option, FILTER_SETTINGS | SELECTING_SETTINGS))
    if not (spliced.kept_rows or is_filtered):  # no earlier reading has anything more to give
        return replace(_without_history(source_alone, reading), parts=spliced.parts)

    latest = _with_splice(reading, chosen.splice, spliced)
    readings = _readings_to_replay(chosen.history.readings, latest, changes)
    if not spliced.kept_rows:
        return ExtendedHistory(spliced.parts, readings)
    return ExtendedHistory(
        spliced.parts,
        readings,
        spliced.kept_rows,
        notes=[f"{spliced.kept_rows:,} earlier rows kept, which the source no longer has"],
        warnings=list(_warnings(chosen, changes)),
    )


def _claims(candidate: _Candidate, changes: set[str]) -> Claims:
    """Say which stored rows were meant to leave, for accounting/ to hold against the files."""
    history, days = candidate.history, candidate.splice.stored_days
    given_up = days[days["is_in_source"] | ~days["is_kept"]]
    withdrawn = int(given_up.loc[~given_up["is_in_source"], "rows"].sum())
    if candidate.splice.kind == "macro":  # whose period stays in the vintages that had it
        withdrawn = 0
    return Claims(history.parts, changes, history.series_read, given_up, withdrawn)


def _without_history(source_alone: Splice, reading: Reading) -> ExtendedHistory:
    """Take the source rows as the whole history, as if nothing had been stored."""
    spliced = source_alone.write()
    return ExtendedHistory(spliced.parts, [_with_splice(reading, source_alone, spliced)])


def _candidate(history: StoredHistory, source_alone: Splice, changes: set[str]) -> _Candidate:
    """Measure what splicing the source to this history would lose or contradict."""
    reader = source_alone.reader
    is_full = reader.run.full
    splice = replace(
        source_alone,
        stored=history.parts,
        earlier_dates=history.dates,
        earlier_vintages=history.vintages,
        is_full=is_full,
    )
    stored = splice.stored_days
    is_in_span = stored["date"] >= splice.source_days["date"].min()
    is_newly_absent = stored["series"].isin(_newly_absent(splice, history.readings[-1]))
    expected = stored[~stored["is_kept"] | (is_newly_absent & is_in_span)]
    # People edit their files of forecasts, and a study's record keeps what they take out.
    may_lose = is_full or splice.kind == "outside_forecasts"
    fewer_are_meant = may_lose or changes & (REQUEST_SETTINGS - {"source"})
    return _Candidate(
        history,
        splice,
        loss=None if may_lose else find_loss(splice),
        disagreement=find_disagreement(splice) if reader.dataset.history == "keep" else None,
        rows_before=0 if fewer_are_meant else _count_rows(reader, expected),
        rows_now=_count_rows(reader, splice.source_days),
    )


def _newly_absent(splice: Splice, last: Reading) -> set[str]:
    """Name the stored series that the source lacks, and gave in the `last` reading."""
    absent = set(splice.absent) - set(last.absent)
    if splice.kind in KINDS_WITH_ONE_SPAN or not last.dates.files:  # whose spans name no series
        return absent
    # One that a setting left out then may have been gone for long.
    return absent & {series for spans in last.dates.files.values() for series in spans}


def _count_rows(reader: PartReader, days: pd.DataFrame) -> int:
    """Count the rows of a day summary. A macro period counts once, however often it is revised."""
    return len(days) if reader.dataset.kind == "macro" else int(days["rows"].sum())


def _first_to_pass(candidates: Iterator[_Candidate]) -> _Candidate:
    """Choose the first candidate that would pass the checks, or else the likeliest, to blame."""
    likeliest = next(candidates)
    if likeliest.would_pass:
        return likeliest
    return next((candidate for candidate in candidates if candidate.would_pass), likeliest)


def _validate(validator: DatasetValidator, candidate: _Candidate) -> None:
    """Run the checks that guard stored history, and raise if one fails."""
    run = validator.reader.run
    keeps_history = validator.reader.dataset.history == "keep"
    if keeps_history:
        validator.check_value(suites.ONE_SERIES, candidate.disagreement)
    if not run.full:
        validator.check_value(suites.DATES_KEPT, candidate.loss)
        before, now = candidate.rows_before, candidate.rows_now
        validator.check_value(suites.not_shrunk(before), now, f"{before:,} rows became {now:,}")
        if keeps_history and candidate.history.damaged:
            damage = damage_message(run.home, candidate.history.damaged[0])
            validator.check_value(suites.HISTORY_READABLE, damage.rstrip("."))
    validator.stop_if_blocked()


def _with_splice(reading: Reading, splice: Splice, spliced: Spliced) -> Reading:
    """Add to a reading what a replay needs in order to splice it in the same way."""
    how_spliced = {
        "read_on": splice.read_on,
        "is_full": splice.full_drops_rows,
        "dates": splice.dates,
        "vintages": splice.vintages,
        "absent": tuple(splice.absent),
        "extent": spliced.extent,
    }
    return reading.model_copy(update=how_spliced)


def _readings_to_replay(
    readings: Sequence[Reading], latest: Reading, changes: set[str]
) -> list[Reading]:
    """Append the latest reading, in place of the one before it if it covers all of that one."""
    *earlier, last = readings
    is_covered = last.extent == latest.extent and not last.is_full and not changes
    return [*earlier, latest] if is_covered else [*readings, latest]


def _warnings(candidate: _Candidate, changes: set[str]) -> Iterator[str]:
    """Say what to be wary of in an update that keeps rows."""
    splice, kind = candidate.splice, candidate.splice.kind
    stored, source = splice.stored_days, splice.source_days
    changed = ", ".join(sorted(changes))
    if changes and not stored["is_in_source"].any():
        yield (
            f"{changed} changed, and the source shares no date with the rows that are kept. If "
            'they are other data, set history = "mirror"'
        )
    if changes - REQUEST_SETTINGS and not candidate.history.is_replayed:
        yield f"{changed} changed, and the kept rows could not be read again, so they are as before"

    # Once the source's window has passed a series by, there is nothing more to say of it.
    is_recent = stored["is_kept"] & (stored["date"] >= source["date"].min())
    gone = sorted(set(stored.loc[is_recent, "series"].unique()) & set(splice.absent))
    if gone and not (kind == "macro" and has_vintages(splice.reader.rows(splice.source)).all()):
        has_symbols = kind in ("bars", "daily")
        renamed = "If a file's new name made a new symbol, set symbol. " if has_symbols else ""
        yield (
            f"the source no longer has {quoted(gone)}, whose stored rows stay. {renamed}To "
            'drop them, choose the others in the settings, or set history = "mirror"'
        )
    if kind == "bars":
        before, now = stored.loc[stored["is_kept"], "rows"].median(), source["rows"].median()
        if not 0.5 < before / now < 2:
            yield f"the kept days have about {before:,.0f} bars each, and the source's {now:,.0f}"
