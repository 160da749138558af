"""Turns what the checks found into rows of `validations`, warnings, or an error."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import pandas as pd

from termvol.expectations.checks import CheckResult, Severity
from termvol.expectations.records import ValidationRecord, combined
from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.run import Run
from termvol.warehouse.manifest import Part
from termvol.warehouse.parquet import write_part
from termvol.warehouse.tables.audit import VALIDATIONS

MOST_CHARACTERS = 120  # of an observed value


@dataclass(frozen=True)
class Evidence:
    """Where and when a check failed, and by how much."""

    place: str = ""  # of the row that the message names
    newest: date | None = None  # of the rows that failed; None unless each has a date
    first: date | None = None
    size: float | None = None  # of the row that is named
    unit: str = ""
    examples: tuple[str, ...] = ()  # in words, for Data Docs


@dataclass
class CheckTotals:
    """What one check found, over all the pieces of data that it ran on."""

    severity: Severity
    problem: str
    success: bool = True
    count: int = 0  # of the rows that failed
    evidence: Evidence = field(default_factory=Evidence)
    records: tuple[ValidationRecord, ...] = ()

    @classmethod
    def of(
        cls,
        result: CheckResult,
        evidence: Evidence,
        records: Sequence[ValidationRecord] | None = None,
    ) -> "CheckTotals":
        check, count = result.check, result.unexpected_count
        kept = [ValidationRecord.of(result, evidence.examples)] if records is None else records
        return cls(check.severity, check.problem, result.success, count, evidence, tuple(kept))

    @property
    def message(self) -> str | None:
        if self.success:
            return None
        found = self.evidence
        place = f"{found.place}: " if found.place else ""
        details = [] if found.size is None else [f"{found.size:,.5g} {found.unit}"]
        if self.count > 1:
            since = f", from {found.first}" if found.first not in (None, found.newest) else ""
            details.append(f"{self.count:,} rows in all{since}")
        return f"{place}{self.problem}" + (f" ({'; '.join(details)})." if details else ".")

    @property
    def measure(self) -> tuple[date | None, float | None, str | None]:
        """The date, size and unit of a failure. With no size of its own, its rows are counted."""
        found = self.evidence
        if self.success:
            return None, None, None
        if found.size is None:
            return found.newest, self.count, "row" if self.count == 1 else "rows"
        return found.newest, found.size, found.unit


def merge_checks(into: dict[str, CheckTotals], checks: Mapping[str, CheckTotals]) -> None:
    """Add what the same checks found on another piece of the data."""
    for name, other in checks.items():
        totals = into.setdefault(name, CheckTotals(other.severity, other.problem))
        if totals.success and not other.success:
            totals.problem, totals.evidence = other.problem, other.evidence
        elif (day := other.evidence.newest) and day > (totals.evidence.newest or day):
            totals.evidence = replace(totals.evidence, newest=day)
        totals.success &= other.success
        totals.count += other.count
        totals.records = combined([*totals.records, *other.records])


@dataclass
class ValidationLog:
    """The checks of one dataset or study. A check that ran on several pieces is one row."""

    run: Run
    subject: str
    checks: dict[str, CheckTotals] = field(default_factory=dict)

    def add(self, results: Iterable[CheckResult], locate: Callable[[int], str]) -> None:
        """Log the checks of one frame. `locate` says in words where a row of it came from."""
        for result in results:
            has_example = result.rows and not result.success
            example = locate(result.rows[0]) if has_example else ""
            if not has_example and "observed_value" in result.details:
                example = f"the value is {result.details['observed_value']}"[:MOST_CHARACTERS]
            self.add_result(result, Evidence(example))

    def add_result(
        self,
        result: CheckResult,
        evidence: Evidence,
        records: Sequence[ValidationRecord] | None = None,
    ) -> None:
        self.merge({result.check.name: CheckTotals.of(result, evidence, records)})

    def merge(self, checks: Mapping[str, CheckTotals]) -> None:
        merge_checks(self.checks, checks)

    def messages(self, *severities: Severity) -> tuple[str, ...]:
        """List the message of each failed check that has one of these severities."""
        checks = [totals for totals in self.checks.values() if totals.severity in severities]
        return tuple(totals.message for totals in checks if totals.message)

    def store_or_raise(self) -> Part:
        """Write the rows of `validations`. Raises if a blocking check failed."""
        rows = []
        for name, totals in self.checks.items():
            verdict = (totals.severity, totals.success, totals.count, totals.message)
            results = json.dumps([record.as_result() for record in totals.records])
            rows.append((self.run.run_id, self.subject, name, *verdict, results, *totals.measure))
        part = write_part(self.run.home, VALIDATIONS, pd.DataFrame(rows, columns=VALIDATIONS.names))
        if blocking := self.messages("blocking"):
            raise UpdateError(blocking[0], validations=part)
        return part
