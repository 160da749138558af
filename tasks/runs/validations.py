"""Turns what the checks found into rows of `validations`, warnings, or a refusal."""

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
class Tally:
    severity: Severity
    problem: str
    success: bool = True
    count: int = 0
    example: str = ""
    outcomes: tuple[ValidationRecord, ...] = ()

    @property
    def message(self) -> str | None:
        if self.success:
            return None
        place = f"{self.example}: " if self.example else ""
        more = f" ({self.count:,} rows in all)" if self.count > 1 else ""
        return f"{place}{self.problem}{more}."


@dataclass
class Audit:
    """The checks of one dataset or study. A check that ran on several pieces is one row."""

    run: Run
    subject: str
    tallies: dict[str, Tally] = field(default_factory=dict)

    def add(self, results: Iterable[CheckResult], locate: Callable[[int], str]) -> None:
        """`locate` says in words where a row of the checked frame came from."""
        for result in results:
            has_example = result.rows and not result.success
            example = locate(result.rows[0]) if has_example else ""
            if not has_example and "observed_value" in result.details:
                example = f"the value is {result.details['observed_value']}"[:MOST_CHARACTERS]
            self.enter(result, example, [ValidationRecord.of(result)])

    def enter(
        self, result: CheckResult, example: str, outcomes: Sequence[ValidationRecord]
    ) -> None:
        check, count = result.check, result.unexpected_count
        found = Tally(
            check.severity, check.problem, result.success, count, example, tuple(outcomes)
        )
        self.absorb({check.name: found})

    def absorb(self, tallies: Mapping[str, Tally]) -> None:
        """Add what the same checks found on another piece."""
        for name, other in tallies.items():
            tally = self.tallies.setdefault(name, Tally(other.severity, other.problem))
            if tally.success and not other.success:
                tally.problem, tally.example = other.problem, other.example
            tally.success &= other.success
            tally.count += other.count
            tally.outcomes = combined([*tally.outcomes, *other.outcomes])

    def messages(self, *severities: Severity) -> tuple[str, ...]:
        tallies = [tally for tally in self.tallies.values() if tally.severity in severities]
        return tuple(tally.message for tally in tallies if tally.message)

    def conclude(self) -> Part:
        """Store the outcomes. Raises if a blocking check failed."""
        rows = []
        for name, tally in self.tallies.items():
            verdict = (tally.severity, tally.success, tally.count, tally.message)
            results = json.dumps([outcome.as_result() for outcome in tally.outcomes])
            rows.append((self.run.run_id, self.subject, name, *verdict, results))
        part = write_part(self.run.home, VALIDATIONS, pd.DataFrame(rows, columns=VALIDATIONS.names))
        if blocking := self.messages("blocking"):
            raise UpdateError(blocking[0], validations=part)
        return part
