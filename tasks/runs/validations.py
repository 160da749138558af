"""Turns what the checks found into rows of `validations`, warnings, or a refusal."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import pandas as pd

from expectations.checks import Finding, Severity
from tasks.errors import UpdateError
from tasks.runs.run import Run
from warehouse.manifest import Part
from warehouse.parquet import write_part
from warehouse.tables.audit import VALIDATIONS


@dataclass
class _Tally:
    severity: Severity
    problem: str
    success: bool = True
    count: int = 0
    example: str = ""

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
    _tallies: dict[str, _Tally] = field(default_factory=dict)

    def add(self, findings: Iterable[Finding], locate: Callable[[int], str]) -> None:
        """`locate` says in words where a row of the checked frame came from."""
        for finding in findings:
            check = finding.check
            tally = self._tallies.setdefault(check.name, _Tally(check.severity, check.problem))
            tally.success &= finding.success
            tally.count += finding.unexpected_count
            if finding.rows and not finding.success and not tally.example:
                tally.example = locate(finding.rows[0])

    def messages(self, *severities: Severity) -> tuple[str, ...]:
        tallies = [tally for tally in self._tallies.values() if tally.severity in severities]
        return tuple(tally.message for tally in tallies if tally.message)

    def conclude(self) -> Part:
        """Store the outcomes. Raises if a blocking check failed."""
        rows = [
            (self.run.run_id, self.subject, name, t.severity, t.success, t.count, t.message)
            for name, t in self._tallies.items()
        ]
        part = write_part(self.run.home, VALIDATIONS, pd.DataFrame(rows, columns=VALIDATIONS.names))
        if blocking := self.messages("blocking"):
            raise UpdateError(blocking[0], validations=part)
        return part
