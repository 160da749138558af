"""Raw copies in, a checked version of a dataset out."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from unicodedata import normalize

import pandas as pd

from expectations import inputs as suites
from expectations.checks import Check, Finding, declared_checks, run_checks
from expectations.series import SERIES_CHECKS
from tasks.errors import UpdateError
from tasks.runs.code_hash import code_hash
from tasks.runs.run import Run
from tasks.runs.validations import Audit
from tasks.sources.merging import Merged, Merger
from tasks.sources.reading.series import listed
from tasks.sources.revisions import describe, find_revisions, series_names
from tasks.sources.screening import Judge, Tally
from tasks.sources.settings import Dataset
from tasks.sources.snapshots import Snapshot
from tasks.sources.splits import with_splits
from tasks.sources.staging import Staged, stage_all
from warehouse.integrity import damaged_parts
from warehouse.manifest import Part, Version, content_key
from warehouse.parquet import write_part
from warehouse.tables import TABLES
from warehouse.tables.inputs import REVISIONS

MOST_NOTES = 14


def load(
    run: Run,
    name: str,
    dataset: Dataset,
    snapshots: list[Snapshot],
    previous: Version | None,
    judge: Judge = run_checks,
) -> Version:
    """Read, validate and store a dataset, unless these very files have been before."""
    inputs = {snapshot.name: snapshot.sha256 for snapshot in snapshots}
    if dataset.source:  # a source that has stopped sends the same bytes, and must still be noticed
        inputs["checked on"] = str(date.today())
    blank = Version(
        kind=dataset.kind,
        run_id=run.run_id,
        settings=dataset.model_dump(mode="json"),
        inputs=inputs,
        code=code_hash(__name__),
        keeps=tuple(path for snapshot in snapshots for path in (snapshot.path, *snapshot.keeps)),
    )
    if previous and damaged_parts(run.home, previous.parts):
        previous = None
    if previous and not run.full and _origin(previous) == _origin(blank):
        return previous
    key = "datasets/" + content_key(name, _origin(blank), previous and previous.content)
    update = _Update(run, name, dataset, previous, judge, Audit(run, name))
    return run.once(key, Version, lambda: update.version(snapshots, blank))


def _origin(version: Version) -> str:
    return content_key(version.settings, list(version.inputs.items()), version.code)


@dataclass(frozen=True)
class _Update:
    run: Run
    name: str
    dataset: Dataset
    previous: Version | None
    judge: Judge
    audit: Audit

    def version(self, snapshots: list[Snapshot], blank: Version) -> Version:
        splits = [snapshot for snapshot in snapshots if snapshot.role == "splits"]
        snapshots = [snapshot for snapshot in snapshots if snapshot.role == "rows"]
        staged = self._read(snapshots)
        merged = Merger(self.run, self.name, self.dataset, staged, self.judge).merge()
        doubts = [text for snapshot in snapshots for text in snapshot.warnings]
        doubts += [*(text for each in staged for text in each.warnings), *merged.warnings]
        doubts += _spelt_twice(merged.evidence)
        self._check_rows(merged, sum(each.rows_read for each in staged), snapshots[0].name)
        self._check_series(merged)
        parts = [*merged.parts, *self._check_update(merged, doubts)]
        results = {
            "parts": (self.audit.conclude(), *parts),
            "keeps": (*blank.keeps, *(p for each in staged for p in each.keeps), *merged.keeps),
            "notes": _notes(staged, merged),
            "warnings": self.audit.messages("warning", "quarantine"),
        }
        version = blank.model_copy(update=results)
        return with_splits(self.run, self.name, self.dataset, splits, version)

    def _read(self, snapshots: list[Snapshot]) -> list[Staged]:
        try:
            return stage_all(self.run, self.dataset, snapshots)
        except UpdateError as error:
            raise self._refusal(str(error)) from None

    def _refusal(self, message: str) -> UpdateError:
        self._record(suites.FILES_READABLE, 1, message.removesuffix("."))
        try:
            self.audit.conclude()
        except UpdateError as recorded:
            return UpdateError(message, recorded.validations)
        return UpdateError(message)

    def _record(self, check: Check, failed: int, example: str) -> None:
        """Enter the outcome of a check that ran on the files, perhaps in an earlier run."""
        self.audit.add([Finding(check, not failed, failed, (0,))], lambda _: example)

    def _check_rows(self, merged: Merged, rows_read: int, file: str) -> None:
        tally = merged.tally
        for check in suites.ROW_CHECKS[self.dataset.kind]:
            self._record(check, tally.failed.get(check.name, 0), tally.examples.get(check.name, ""))
        if not rows_read:
            narrowed = [s for s in ("series", "symbols", "maturities") if self.dataset.option(s)]
            under = f" under the setting {narrowed[0]}" if narrowed and self.dataset.path else ""
            raise self._refusal(f"{file} has no values{under}.")
        bad = sum(n for name, n in tally.failed.items() if name != suites.NOT_SUPERSEDED.name)
        limit = min(rows_read / 2, max(suites.FEW_ROWS, suites.MOST_QUARANTINED * rows_read))
        is_empty = not any(part.table == self.dataset.kind for part in merged.parts)
        over_limit = float("inf") if is_empty else bad / limit
        example = f"{bad:,} of {rows_read:,} values cannot be used ({self._commonest(tally)})"
        self._check_one(suites.FEW_QUARANTINED, over_limit, example)

    def _commonest(self, tally: Tally) -> str:
        checks = suites.ROW_CHECKS[self.dataset.kind]
        worst = max(checks, key=lambda check: tally.failed.get(check.name, 0))
        example = tally.examples.get(worst.name, "")
        return example if worst is suites.READABLE else f"{example}: {worst.problem}"

    def _check_one(self, check: Check, measure: float, example: str) -> None:
        frame = pd.DataFrame({check.arguments["column"]: [float(measure)]})
        self.audit.add(self.judge(frame, [check]), lambda _: example)

    def _check_series(self, merged: Merged) -> None:
        kind = self.dataset.kind

        def locate(rows: pd.DataFrame, label: int) -> str:
            series = series_names(kind, rows.loc[[label]]).iloc[0]
            return f"{series}, {rows.at[label, 'date']:%Y-%m-%d}"

        if merged.newest is not None:
            checks = declared_checks(TABLES[kind], merged.newest)
            self.audit.add(self.judge(merged.newest, checks), partial(locate, merged.newest))
        if len(evidence := merged.evidence):
            checks = SERIES_CHECKS[kind]
            measures = evidence[[check.arguments["column"] for check in checks]]
            flags = measures.select_dtypes(bool)
            measures = measures.astype(dict.fromkeys(flags, float))
            self.audit.add(self.judge(measures, checks), partial(locate, evidence))

    def _check_update(self, merged: Merged, doubts: Sequence[str]) -> list[Part]:
        doubts = [doubt.removesuffix(".") for doubt in dict.fromkeys(doubts)]
        more = f"; and {len(doubts) - 3:,} more" if len(doubts) > 3 else ""
        self._check_one(suites.UNDERSTOOD, len(doubts), "; ".join(doubts[:3]) + more)
        if self.dataset.source and self.dataset.kind != "events" and len(merged.evidence):
            newest = merged.evidence.loc[merged.evidence["date"].idxmax()]
            step = 1 if pd.isna(newest["step"]) else newest["step"]
            allowed_days = 14 if step < 5 else 2.5 * step + 45
            age = (pd.Timestamp.now() - newest["date"]).days / allowed_days
            self._check_one(suites.UP_TO_DATE, age, f"the last date is {newest['date']:%Y-%m-%d}")
        return self._check_history(merged.parts, self.previous) if self.previous else []

    def _check_history(self, parts: list[Part], previous: Version) -> list[Part]:
        kind = self.dataset.kind
        before, now = previous.rows_of(kind), sum(p.rows for p in parts if p.table == kind)
        # Less history is a choice if the settings changed, or if all is being built anew.
        if previous.settings == self.dataset.model_dump(mode="json") and not self.run.full:
            self._check_one(
                suites.NOT_SHRUNK, now / max(before, 1), f"{before:,} rows became {now:,}"
            )
        revisions = find_revisions(self.run.home, TABLES[kind], previous, parts)
        self._check_one(
            suites.UNREVISED, len(revisions), describe(revisions) if len(revisions) else ""
        )
        if revisions.empty:
            return []
        return [write_part(self.run.home, REVISIONS, revisions.assign(dataset=self.name))]


def _spelt_twice(evidence: pd.DataFrame) -> list[str]:
    """Some vendors do tell BCpC from BCPC, so names are never joined."""
    columns = [name for name in ("symbol", "series", "event") if name in evidence]
    spellings: dict[str, list[str]] = {}
    for name in evidence[columns[0]].unique() if columns else ():
        spellings.setdefault(normalize("NFKC", name).casefold().rstrip("."), []).append(name)
    return [f"{listed(names)} are kept apart" for names in spellings.values() if len(names) > 1]


def _notes(staged: list[Staged], merged: Merged) -> tuple[str, ...]:
    notes = list(dict.fromkeys(note for each in staged for note in each.notes))
    if len(notes) > MOST_NOTES:  # of many files, what the last one was found to be
        notes = [f"{len(staged):,} files", *staged[-1].notes[:MOST_NOTES]]
    repeats = merged.tally.duplicates
    return (*notes, *merged.notes, *[f"{repeats:,} exact duplicates dropped"] * (repeats > 0))
