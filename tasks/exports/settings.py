"""The settings of [exports.NAME]."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from termvol.models.names import require_known
from termvol.tasks.fields import Section, Several
from termvol.tasks.sources.snapshots import located
from termvol.tasks.stores.bucket import is_in_bucket
from termvol.tasks.stores.extras import require_extra
from termvol.warehouse.home import Home
from termvol.warehouse.schema import Table, View
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.inputs import BARS
from termvol.warehouse.views import VIEWS

RELATIONS: dict[str, Table | View] = {**{view.name: view for view in VIEWS}, **TABLES}
FOR_A_WORKBOOK = (
    "outlook",
    "latest_curve",
    "latest_forecasts",
    "latest_risk",
    "moves",
    "leaderboard",
    "data_health",
)
FOLDERS_OF_A_HOME = (
    *("as-of", "drafts", "kept", "manifests", "memory", "parquet"),
    *("prefect", "raw", "report", "runs", "validation"),
)
LONGEST_SCHEMA_BYTES = 63  # PostgreSQL would cut a longer name in silence


class Export(Section):
    """A copy of the published tables, made after each run."""

    to: str | None = Field(
        None,
        min_length=1,
        description="A folder for Parquet files, or a workbook ending in .xlsx. It is relative to "
        "this file, or in a bucket, as s3://bucket/folder",
    )
    connection_env: str | None = Field(
        None, description="Instead of to: the variable that holds a PostgreSQL server's address"
    )
    schema_name: str | None = Field(
        None, alias="schema", description="With connection_env: the schema, made if it is missing"
    )
    tables: Several[str] | None = Field(
        None,
        description="The tables and views. Default: all but bars, or for a workbook "
        + ", ".join(FOR_A_WORKBOOK),
    )

    @property
    def is_workbook(self) -> bool:
        return (self.to or "").lower().endswith(".xlsx")

    @property
    def relations(self) -> list[Table | View]:
        default = FOR_A_WORKBOOK if self.is_workbook else [n for n in RELATIONS if n != BARS.name]
        return [RELATIONS[name] for name in self.tables or default]

    def path(self, folder: Path) -> Path | None:
        """Resolve `to` from the settings' folder, if it is on this machine."""
        return located(folder, self.to).resolve() if self.to and not is_in_bucket(self.to) else None

    def where(self, folder: Path) -> str:
        """Name the destination, for messages. One place has one name."""
        if self.to is None:
            return f'the schema "{self.schema_name}" at {self.connection_env}'
        return str(self.path(folder) or self.to.rstrip("/"))

    # No message repeats a value that is refused, since it may hold a password.
    @field_validator("to")
    @classmethod
    def _is_a_place(cls, to: str) -> str:
        if is_in_bucket(to):
            if not re.fullmatch(r"s3://[\w.-]+(/(?!\.\.?(/|$))[^/\x00-\x1f]+)*/?", to):
                raise ValueError("write s3://bucket/folder. Keys belong in the AWS_ variables.")
            require_extra("s3", "a bucket")
        elif "://" in to or "\0" in to:
            raise ValueError(
                "should be a folder, a workbook or s3://bucket/folder. For PostgreSQL, put the "
                "address in a variable, and name that in connection_env."
            )
        elif to.lower().endswith((".xls", ".xlsm", ".csv", ".parquet", ".duckdb")):
            raise ValueError("should be a folder, for Parquet files, or end in .xlsx.")
        return to

    @field_validator("connection_env")
    @classmethod
    def _is_a_variables_name(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z_]\w*", name):
            raise ValueError(
                "should be the name of a variable, such as WAREHOUSE_URL, and not the address."
            )
        require_extra("postgres", "PostgreSQL")
        return name

    @field_validator("schema_name")
    @classmethod
    def _can_name_a_schema(cls, name: str) -> str:
        fits = 0 < len(name.encode()) <= LONGEST_SCHEMA_BYTES
        if not fits or "\0" in name or name.startswith("pg_"):
            raise ValueError(
                f"a schema's name has 1 to {LONGEST_SCHEMA_BYTES} bytes, and does not start pg_."
            )
        return name

    @field_validator("tables")
    @classmethod
    def _are_published(cls, tables: tuple[str, ...]) -> tuple[str, ...]:
        require_known("table or view", tables, RELATIONS)
        return tables

    @model_validator(mode="after")
    def _has_one_destination(self) -> Self:
        if (self.to is None) == (self.connection_env is None):
            raise ValueError("set either to, or connection_env with schema.")
        if (self.connection_env is None) != (self.schema_name is None):
            raise ValueError("connection_env and schema go together.")
        return self


def check_destination(
    export: Export, others: Mapping[str, Export], folder: Path, home: Home
) -> None:
    """Raise a ValueError if the export would write over another, or among the home's own files."""
    where, path = export.where(folder), export.path(folder)
    for name, other in others.items():
        if other.where(folder) == where:
            raise ValueError(f"[exports.{name}] goes to {where} too. Give each a place of its own.")
    own = [(home.root / name).resolve() for name in FOLDERS_OF_A_HOME]
    if path and (path == home.root or any(map(path.is_relative_to, own))):
        raise ValueError(f"{path} is among the home's own files. Choose another place.")
