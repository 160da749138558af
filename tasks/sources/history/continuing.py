"""Continues the stored history with what the source has now, or blocks the update."""

from collections.abc import Sequence
from dataclasses import dataclass

from expectations import inputs as suites
from tasks.sources.checking import DatasetChecks
from tasks.sources.history.joining import Join
from tasks.sources.history.losses import lost_history
from tasks.sources.history.past import Past, Recollection
from tasks.sources.history.readings import REQUESTING, SELECTING, Reading, changed_settings
from tasks.sources.history.splices import disagreement
from tasks.sources.outline import Outliner
from warehouse.integrity import damage_message, damaged_parts
from warehouse.manifest import Part, Version


@dataclass(frozen=True)
class Continued:
    parts: list[Part]  # of the kept rows and the source's together
    readings: Sequence[Reading]
    replaces: Sequence[Part] = ()  # what was stored
    kept_rows: int = 0
    notes: Sequence[str] = ()
    doubts: Sequence[str] = ()


@dataclass(frozen=True)
class _Trial:
    """What would come of continuing one reading of the past."""

    past: Past
    join: Join
    lost: str | None
    disagreement: str | None
    rows_before: int  # in the span that the source still covers
    rows_now: int

    @property
    def is_sound(self) -> bool:
        has_shrunk = self.rows_now < suites.LEAST_HISTORY_KEPT * self.rows_before
        return not (self.lost or self.disagreement or has_shrunk or self.past.damaged)


def continued(
    name: str,
    checks: DatasetChecks,
    previous: Version | None,
    source: list[Part],
    present: Reading,
    code: str,
) -> Continued:
    outliner = checks.outliner
    alone = Join(name, outliner, (), source).joined()
    present = present.model_copy(update={"beginning": alone.beginning})
    if previous is None:
        return Continued(alone.parts, [present])

    changes = changed_settings(previous.settings, outliner.dataset)
    trials = []
    for past in Recollection(name, outliner, previous).pasts(present.snapshots, code):
        trials.append(_try(past, Join(name, outliner, past.parts, source), set(changes)))
        if trials[-1].is_sound:
            break
    trial = trials[-1] if trials[-1].is_sound else trials[0]
    _enter(checks, trial)

    stored = previous.parts_of(previous.kind)
    replaces = trial.past.parts if damaged_parts(outliner.run.home, stored) else stored
    if outliner.dataset.history == "mirror":
        return Continued(alone.parts, [present], replaces)
    joined = trial.join.joined()
    readings = [
        *_still_needed(outliner, trial.past, joined.kept_rows, present, set(changes)),
        present,
    ]
    if not joined.kept_rows:
        return Continued(joined.parts, readings, replaces)

    first = trial.join.source_days["date"].min()
    notes = [f"{joined.kept_rows:,} earlier rows kept, which the source no longer has"]
    doubts = []
    if changes and trial.join.stored_days["date"].max() < first:
        doubts.append(
            f"{', '.join(changes)} changed, and the source shares no date with the rows that are "
            'kept. If they are other data, set history = "mirror"'
        )
    return Continued(joined.parts, readings, replaces, joined.kept_rows, notes, doubts)


def _try(past: Past, join: Join, changes: set[str]) -> _Trial:
    dataset, is_full = join.outliner.dataset, join.outliner.run.full
    # A macro series has as many rows as revisions, so its periods are counted.
    size = len if dataset.kind == "macro" else lambda days: int(days["rows"].sum())
    shared = join.stored_days[~join.stored_days["is_earlier"]]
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
    run, keeps = checks.outliner.run, checks.outliner.dataset.history == "keep"
    if keeps:
        checks.one(suites.ONE_SERIES, trial.disagreement)
    if not run.full:
        checks.one(suites.DATES_KEPT, trial.lost)
        example = f"{trial.rows_before:,} rows became {trial.rows_now:,}"
        checks.one(suites.not_shrunk(trial.rows_before), trial.rows_now, example)
        for part in trial.past.damaged[:1] if keeps else ():
            checks.one(suites.HISTORY_READABLE, damage_message(run.home, part).rstrip("."))
    checks.stop_if_blocked()


def _still_needed(
    outliner: Outliner, past: Past, kept_rows: int, present: Reading, changes: set[str]
) -> Sequence[Reading]:
    """The earlier readings that give kept rows, or would if a setting chose more."""
    is_narrowed = any(outliner.dataset.option(setting) for setting in SELECTING)
    if not (kept_rows or is_narrowed):
        return []
    is_replaced = past.readings[-1].beginning == present.beginning and not changes
    return past.readings[:-1] if is_replaced else past.readings
