"""How a table is declared. Its Arrow schema, comments, checks and reference page follow."""

from dataclasses import dataclass, replace
from typing import Literal

SqlType = Literal["VARCHAR", "DOUBLE", "BIGINT", "BOOLEAN", "DATE", "TIMESTAMPTZ"]


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    description: str
    unit: str | None = None
    nullable: bool = False
    allowed: tuple[str, ...] = ()

    @property
    def comment(self) -> str:
        unit = f" Unit: {self.unit}." if self.unit else ""
        allowed = f" One of: {', '.join(self.allowed)}." if self.allowed else ""
        return f"{self.description}.{unit}{allowed}"

    def optional(self) -> "Column":
        return replace(self, nullable=True)


@dataclass(frozen=True)
class Table:
    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    known_on: str | None = None  # the column that tells when a row became known, for --as-of

    def __hash__(self) -> int:
        return hash(self.name)  # quick enough to look a table up for every row

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def comment(self) -> str:
        return f"{self.description}. Key: {', '.join(self.key)}."

    def column(self, name: str) -> Column:
        return self.columns[self.names.index(name)]


@dataclass(frozen=True)
class View:
    name: str
    description: str
    columns: tuple[Column, ...]
    sql: str

    @property
    def comment(self) -> str:
        return f"{self.description}."
