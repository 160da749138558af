"""Continues the stored history with what the source has now, or blocks the update."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from termvol.expectations import inputs as suites
from termvol.tasks.sources.checking import DatasetChecks
from termvol.tasks.sources.history.losses import lost_history
from termvol.tasks.sources.history.macro import has_vintages
from termvol.tasks.sources.history.overlap import disagreement
from termvol.tasks.sources.history.readings import REQUESTING, SELECTING, Reading, changed_settings
from termvol.tasks.sources.history.replay import HistoryReplay, StoredHistory
from termvol.tasks.sources.history.splicing import Splice, Spliced
from termvol.tasks.sources.reading.series import quoted
from termvol.warehouse.integrity import damage_message, damaged_parts
from termvol.warehouse.manifest import Part, Version


@dataclass(frozen=True)
class ExtendedHistory:
    parts: list[Part]  # of the kept rows and the source's together
    readings: Sequence[Reading]
    replaces: Sequence[Part] = ()  # what was stored
    kept_rows: int = 0
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()


@dataclass(frozen=True)
class _Trial:
    """What would come of continuing one reading of the past."""

    past: StoredHistory
    join: Splice
    lost: str | None
    disagreement: str | None
    rows_before: int  # in the span that the source still covers
    rows_now: int

    @property
    def is_sound(self) -> bool:
        has_shrunk = self.rows_now < suites.LEAST_HISTORY_KEPT * self.rows_before
        return not (self.lost or self.disagreement or has_shrunk or self.past.damaged)


def extend_history(
    name: str,
    checks: DatasetChecks,
    previous: Version | None,
    source: list[Part],
    present: Reading,
    code: str,
) -> ExtendedHistory:
    part_reader, today = checks.part_reader, datetime.now(UTC).date()

    def afresh(replaces: Sequence[Part]) -> ExtendedHistory:
        """What the source has, as if nothing had been stored."""
        alone = Splice(name, part_reader, (), source, today)
        joined = alone.joined()
        return ExtendedHistory(joined.parts, [_as_joined(present, alone, joined)], replaces)

    if previous is None:
        return afresh(())

    changes = set(changed_settings(previous.settings, part_reader.dataset))
    trials = []
    for past in HistoryReplay(name, part_reader, previous).pasts(present.snapshots, code):
        join = Splice(
            name, part_reader, past.parts, source, today, past.beginnings, part_reader.run.full
        )
        trials.append(_try(past, join, changes))
        if trials[-1].is_sound:
            break
    trial = trials[-1] if trials[-1].is_sound else trials[0]
    _enter(checks, trial)

    stored = previous.parts_of(previous.kind)
    replaces = trial.past.parts if damaged_parts(part_reader.run.home, stored) else stored
    if part_reader.dataset.history == "mirror":
        return afresh(replaces)
    joined = trial.join.joined()
    is_narrowed = any(part_reader.dataset.option(setting) for setting in SELECTING)
    if not (joined.kept_rows or is_narrowed):  # no earlier reading has anything more to give
        return replace(afresh(replaces), parts=joined.parts)

    latest = _as_joined(present, trial.join, joined)
    *earlier, last = trial.past.readings
    if changes or last.is_full or last.extent != latest.extent:
        earlier.append(last)
    if not joined.kept_rows:
        return ExtendedHistory(joined.parts, [*earlier, latest], replaces)
    notes = [f"{joined.kept_rows:,} earlier rows kept, which the source no longer has"]
    doubts = list(_doubts(trial, changes))
    return ExtendedHistory(
        joined.parts, [*earlier, latest], replaces, joined.kept_rows, notes, doubts
    )


def _as_joined(reading: Reading, join: Splice, joined: Spliced) -> Reading:
    facts = {
        "read_on": join.read_on,
        "is_full": join.drops_rows,
        "beginnings": join.beginnings,
        "absent": tuple(join.absent),
        "extent": joined.extent,
    }
    return reading.model_copy(update=facts)


def _doubts(trial: _Trial, changes: set[str]) -> Iterator[str]:
    """What to be wary of in an update that keeps rows."""
    join, kind = trial.join, trial.join.part_reader.dataset.kind
    stored, source = join.stored_days, join.source_days
    changed = ", ".join(sorted(changes))
    if changes and not stored["is_in_source"].any():
        yield (
            f"{changed} changed, and the source shares no date with the rows that are kept. If "
            'they are other data, set history = "mirror"'
        )
    if changes - REQUESTING and not trial.past.is_read_again:
        yield f"{changed} changed, and the kept rows could not be read again, so they are as before"

    # Once the source's window has passed a series by, there is nothing more to say of it.
    is_recent = stored["is_kept"] & (stored["date"] >= source["date"].min())
    if gone := sorted(set(stored.loc[is_recent, "series"].unique()) & set(join.absent)):
        renamed = "If a file's new name made a new symbol, set symbol. " * (
            kind in ("bars", "daily")
        )
        if kind != "macro" or not has_vintages(join.part_reader.rows(join.source)).all():
            yield (
                f"the source no longer has {quoted(gone)}, whose stored rows stay. {renamed}To "
                'drop them, choose the others in the settings, or set history = "mirror"'
            )
    if kind == "bars":
        before, now = stored.loc[stored["is_kept"], "rows"].median(), source["rows"].median()
        if not 0.5 < before / now < 2:
            yield f"the kept days have about {before:,.0f} bars each, and the source's {now:,.0f}"


def _try(past: StoredHistory, join: Splice, changes: set[str]) -> _Trial:
    dataset, is_full = join.part_reader.dataset, join.part_reader.run.full
    # A macro series has as many rows as revisions, so its periods are counted.
    size = len if dataset.kind == "macro" else lambda days: int(days["rows"].sum())
    stored = join.stored_days
    is_in_span = stored["date"] >= join.source_days["date"].min()
    is_newly_absent = stored["series"].isin(set(join.absent) - set(past.readings[-1].absent))
    shared = stored[~stored["is_kept"] | (is_newly_absent & is_in_span)]
    fewer_are_meant = is_full or changes & (REQUESTING - {"source"})
    return _Trial(
        past,
        join,
        lost=None if is_full else lost_history(join),
        disagreement=disagreement(join) if dataset.history == "keep" else None,
        rows_before=0 if fewer_are_meant else size(shared),
        rows_now=size(join.source_days),
    )


def _enter(checks: DatasetChecks, trial: _Trial) -> None:
    run, keeps = checks.part_reader.run, checks.part_reader.dataset.history == "keep"
    if keeps:
        checks.one(suites.ONE_SERIES, trial.disagreement)
    if not run.full:
        checks.one(suites.DATES_KEPT, trial.lost)
        example = f"{trial.rows_before:,} rows became {trial.rows_now:,}"
        checks.one(suites.not_shrunk(trial.rows_before), trial.rows_now, example)
        for part in trial.past.damaged[:1] if keeps else ():
            checks.one(suites.HISTORY_READABLE, damage_message(run.home, part).rstrip("."))
    checks.stop_if_blocked()
