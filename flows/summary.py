"""How a refresh ended: a few lines for a person, and fields for a scheduler."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import groupby
from typing import Any, Literal

from termvol.flows.settings import Settings
from termvol.tasks.exports.outcome import ExportOutcome
from termvol.tasks.report.wording import counted
from termvol.tasks.runs.ledger import Ledger
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.snapshots import LACKS_NEWEST
from termvol.warehouse.query import open_published

MOST_WARNINGS = 4
MOST_UNCHANGED = 4  # to have a line each
MOST_SYMBOLS = 3
MOST_MODELS = 6
# Every model beats the random walk's forecast of a variance, so har is the benchmark where it ran.
_WINNERS = """
    SELECT study, variable, if(har.value IS NULL, 'rw', 'har') AS benchmark, horizon,
        min(model), min(coalesce(har.value, ratio))
    FROM leaderboard
    LEFT JOIN (FROM scores WHERE metric = 'qlike_ratio_har' AND period = 'all') AS har
        USING (study, variable, horizon, model)
    WHERE rank = 1 AND coalesce(har.value, ratio) IS NOT NULL GROUP BY ALL ORDER BY ALL
"""
_DOUBTS = "SELECT study, model, count(*) FROM doubts GROUP BY ALL ORDER BY study, 3 DESC, model"


class _JsonObject(Mapping[str, Any]):
    """A dataclass that also reads as its object in `refresh --format json` does."""

    def __iter__(self: Any) -> Iterator[str]:
        return (each.name for each in fields(self) if each.metadata.get("in_json", True))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]


@dataclass(frozen=True)
class SubjectSummary(_JsonObject):
    """A dataset, study or export, as the run left it."""

    name: str
    kind: str
    status: Literal["current", "stale", "kept", "missing"]
    warnings: list[str]
    message: str | None  # why it is not current, or why it fails the run
    changed: bool  # whether its numbers differ from those that were published before


@dataclass(frozen=True)
class Summary(_JsonObject):
    """The flow's result. The command prints `lines` on stdout, and `failures` on stderr."""

    lines: list[str] = field(metadata={"in_json": False})
    failures: list[str] = field(metadata={"in_json": False})
    run_id: str
    status: Literal["ok", "failed"]
    database: str
    report: str
    subjects: list[SubjectSummary]
    message: str | None


class RefreshFailed(Exception):
    """Something failed, is too old, or met a condition of `fail_on`. The rest is published."""

    def __init__(self, summary: Summary) -> None:
        super().__init__(summary)
        self.summary = summary

    def __str__(self) -> str:
        return " ".join(self.summary.failures)

    def __repr__(self) -> str:  # which Prefect logs as an error, so it leaves the good news out
        return f"RefreshFailed({str(self)!r})"


def summarise(
    run: Run,
    settings: Settings,
    ledger: Ledger,
    report_errors: list[str],
    exports: Sequence[ExportOutcome] = (),
) -> Summary:
    """Say what is new in a published run. Its `subjects` have every warning, the old ones too."""
    database = run.home.database(run.as_of)
    with open_published(run.home, database) as connection:
        extents = connection.execute(
            "SELECT dataset, format('{:,} {}', n_rows, if(n_rows = 1, 'row', 'rows')) "
            "|| coalesce(format(', {} to {}', first_date, last_date), '') "
            "|| coalesce(format(' ({:,} {} old)', age_days, if(age_days = 1, 'day', 'days')), '') "
            "FROM data_health"
        ).fetchall()
        winners = connection.execute(_WINNERS).fetchall()
        doubts = connection.execute(_DOUBTS).fetchall()
        [(failed_fits,)] = connection.execute(
            "SELECT count(*) FROM fits WHERE status = 'failed'"
        ).fetchall()

    lines, quiet, warnings_said_before = [], [], 0
    for name in [*settings.datasets, *settings.studies]:
        version = ledger.subjects[name].version
        if version is None or name in ledger.failures or name not in ledger.attempted:
            continue
        verb = "loaded" if name in settings.datasets else "computed"
        state = verb if ledger.has_changed(name) else "unchanged"
        if LACKS_NEWEST in version.inputs:
            state = f"{verb}, but {LACKS_NEWEST}"
        extent = dict(extents).get(name)
        line = f"{name} ({version.kind}): {state}" + (f", {extent}" if extent else "")

        before = ledger.published.version_of(name, version.kind)
        notes = [note for note in version.notes if not (before and note in before.notes)]
        warnings = [text for text in version.warnings if not (before and text in before.warnings)]
        warnings_said_before += len(version.warnings) - len(warnings)
        if state == "unchanged" and not warnings:
            quiet.append((name, line))
            continue
        details = ["; ".join(notes)] if notes else []
        details += _best_models([row[1:] for row in winners if row[0] == name])
        details += _doubted([row[1:] for row in doubts if row[0] == name])
        details += [f"warning: {warning}" for warning in warnings[:MOST_WARNINGS]]
        if (hidden := len(warnings) - MOST_WARNINGS) > 0:
            details.append(f"and {hidden} more, which termvol status shows")
        lines += [line, *(f"  {detail}" for detail in details)]
    if len(quiet) > MOST_UNCHANGED:
        lines.append(f"{', '.join(name for name, _ in quiet)}: unchanged")
    else:
        lines += [line for _, line in quiet]
    if warnings_said_before:
        lines.append(
            f"Not repeated: {counted(warnings_said_before, 'earlier warning')}. See termvol status."
        )
    lines += map(str, exports)
    stale = [name for name, subject in ledger.subjects.items() if subject.status == "stale"]
    if stale:
        lines.append(f"warning: left out by --only, and now stale: {', '.join(stale)}.")
    if ledger.removed and run.as_of is None:
        lines.append(
            f"warning: removed, for not being in {settings.config.name}: "
            f"{', '.join(ledger.removed)}. termvol rollback brings them back. If another settings "
            "file uses this home, give each a home of its own."
        )
    lines += [f"warning, at the start of this run: {message}" for message in ledger.damage]
    lines += [f"warning, of the report: {problem}." for problem in report_errors]
    lines += [
        "",
        f"Fits: {ledger.fits_computed:,} computed, {ledger.fits_reused:,} reused, "
        f"{failed_fits:,} failed",
        *([f"Doubts: {sum(count for *_, count in doubts):,}, in the table doubts"] * bool(doubts)),
        f"Database: {database}",
        f"Report: {run.home.report(run.as_of)}",
    ]
    failures = _failures(ledger) + [f"{e.name}: {e.failure}" for e in exports if e.failure]
    subjects = [_subject(name, ledger) for name in [*settings.datasets, *settings.studies]]
    return Summary(
        lines,
        failures,
        run_id=run.run_id,
        status="failed" if failures else "ok",
        database=str(database),
        report=str(run.home.report(run.as_of)),
        subjects=[*subjects, *map(_export_subject, exports)],
        message=" ".join(failures) or None,
    )


def _subject(name: str, ledger: Ledger) -> SubjectSummary:
    subject = ledger.subjects[name]
    return SubjectSummary(
        name,
        subject.kind,
        subject.status,
        warnings=list(subject.version.warnings) if subject.version else [],
        message=ledger.problems.get(name, subject.message),
        changed=subject.status == "current" and ledger.has_changed(name),
    )


def _export_subject(export: ExportOutcome) -> SubjectSummary:
    """One that failed has left alone whatever copy was there, as a dataset that is kept has."""
    status: Literal["kept", "current"] = "kept" if export.failure else "current"
    return SubjectSummary(export.name, "export", status, [], export.failure, not export.failure)


def _best_models(winners: list[tuple[str, str, int, str, float]]) -> list[str]:
    lines = []
    for (variable, benchmark), rows in groupby(winners, key=lambda row: row[:2]):
        best = ", ".join(f"{model} {ratio:.2f} at {h}" for *_, h, model, ratio in rows)
        lines.append(f"best for {variable} by horizon, loss over {benchmark}'s: {best}")
    return lines[:MOST_SYMBOLS]


def _doubted(by_model: list[tuple[str | None, int]]) -> list[str]:
    if not by_model:
        return []
    total = sum(count for _, count in by_model)
    named = [f"{model} {count:,}" for model, count in by_model if model]
    whose = ", ".join(named if len(named) <= MOST_MODELS else [*named[:MOST_MODELS], "…"])
    return [f"doubts: {total:,}" + (f" ({whose})" if whose else "")]


def _failures(ledger: Ledger) -> list[str]:
    if not ledger.problems:
        return []
    lines = [f"{name}: {message}" for name, message in ledger.problems.items()]
    groups = {
        "Published": [name for name in ledger.attempted if name not in ledger.failures],
        "Kept at the last good version": [n for n in ledger.failures if ledger.subjects[n].version],
        "Not published": [n for n in ledger.failures if not ledger.subjects[n].version],
    }
    return lines + [f"{title}: {', '.join(names)}." for title, names in groups.items() if names]
