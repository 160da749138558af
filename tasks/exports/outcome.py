"""How an export ended."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ExportOutcome:
    name: str
    where: str
    failure: str | None  # the cause, in one line
    tables: int = 0
    rows: int = 0

    def __str__(self) -> str:
        if self.failure:
            return f"{self.name} (export): not copied to {self.where}"
        tables = f"{self.tables:,} table{'s' * (self.tables != 1)}"
        rows = f"{self.rows:,} row{'s' * (self.rows != 1)}"
        return f"{self.name} (export): {tables}, {rows}, to {self.where}"
