"""How an export ended."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ExportOutcome:
    name: str
    where: str
    failure: str | None  # the cause, in one line
    tables: int = 0
    rows: int = 0
