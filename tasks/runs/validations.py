"""Turns what the checks found into rows of `validations`, warnings, or an error."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from termvol.expectations.checks import CheckResult, Severity
from termvol.expectations.records import ValidationRecord, combined
from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.run import Run
from termvol.warehouse.manifest import Part
from termvol.warehouse.parquet import write_part
from termvol.warehouse.tables.audit import VALIDATIONS

MOST_CHARACTERS = 120  # of an observed value


@dataclass
class CheckTotals:
    """What one check found, over all the pieces of data that it ran on."""

    severity: Severity
    problem: str
    success: bool = True
    count: int = 0  # of the rows that failed
    example: str = ""
    records: tuple[ValidationRecord, ...] = ()

    @classmethod
    def of(
        cls, result: CheckResult, example: str, records: Sequence[ValidationRecord] | None = None
    ) -> "CheckTotals":
        check, count = result.check, result.unexpected_count
        kept = (ValidationRecord.of(result),) if records is None else tuple(records)
        return cls(check.severity, check.problem, result.success, count, example, kept)

    @property
    def message(self) -> str | None:
        if self.success:
            return None
        place = f"{self.example}: " if self.example else ""
        more = f" ({self.count:,} rows in all)" if self.count > 1 else ""
        return f"{place}{self.problem}{more}."


def merge_checks(into: dict[str, CheckTotals], checks: Mapping[str, CheckTotals]) -> None:
    """Add what the same checks found on another piece of the data."""
    for name, other in checks.items():
        totals = into.setdefault(name, CheckTotals(other.severity, other.problem))
        if totals.success and not other.success:
            totals.problem, totals.example = other.problem, other.example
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
            self.add_result(result, example, [ValidationRecord.of(result)])

    def add_result(
        self, result: CheckResult, example: str, records: Sequence[ValidationRecord]
    ) -> None:
        self.merge({result.check.name: CheckTotals.of(result, example, records)})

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
            rows.append((self.run.run_id, self.subject, name, *verdict, results))
        part = write_part(self.run.home, VALIDATIONS, pd.DataFrame(rows, columns=VALIDATIONS.names))
        if blocking := self.messages("blocking"):
            raise UpdateError(blocking[0], validations=part)
        return part
