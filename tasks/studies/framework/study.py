"""What a kind of study provides: settings, a plan of independent jobs, and a finish."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import pandas as pd
from pydantic import Field, model_validator

from tasks.fields import PeriodEnd, PeriodStart, Section
from tasks.runs.run import Run
from warehouse.manifest import Part, Stored, Version
from warehouse.parquet import read_frame, write_part
from warehouse.schema import Table

Filters = list[tuple[str, str, Any]]


class Output(Stored):
    """What a job or a study's finish leaves behind."""

    fits_computed: int = 0
    fits_reused: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def merged(cls, outputs: Sequence["Output"]) -> "Output":
        return Output(
            parts=tuple(part for output in outputs for part in output.parts),
            keeps=tuple(path for output in outputs for path in output.keeps),
            fits_computed=sum(output.fits_computed for output in outputs),
            fits_reused=sum(output.fits_reused for output in outputs),
            notes=tuple(note for output in outputs for note in output.notes),
            warnings=tuple(warning for output in outputs for warning in output.warnings),
        )


class Job:
    """One task's worth of work. It may run in another process, so `work` must pickle.

    Not a dataclass, because Prefect would walk through one's fields in search of futures.
    """

    def __init__(self, label: str, work: Callable[[], Output], seconds: float = 1.0) -> None:
        self.label = label
        self.work = work
        self.seconds = seconds  # a rough guess: the longest jobs start first


@dataclass(frozen=True)
class Plan:
    jobs: Sequence[Job]
    ready: Output = field(default_factory=Output)  # reused results, and notes on the defaults


@dataclass(frozen=True)
class Context:
    """A study's way to its inputs and to the store."""

    run: Run
    name: str
    inputs: Mapping[str, Version]  # by the setting that names each one, such as "yields"
    end: pd.Timestamp | None = None  # the earlier of the study's end and the run's as-of date

    def read(
        self,
        role: str,
        table: Table,
        columns: Sequence[str] | None = None,
        filters: Filters | None = None,
        parts: Sequence[Part] | None = None,
    ) -> pd.DataFrame:
        """Rows of an input, or of some of its parts, less those known only after `end`."""
        filters = list(filters or [])
        if self.end is not None and table.known_on:
            next_day = self.end + pd.Timedelta(days=1)
            is_date = table.column(table.known_on).type == "DATE"
            limit = next_day.date() if is_date else next_day.tz_localize("UTC")
            filters.append((table.known_on, "<", limit))
        parts = self.inputs[role].parts if parts is None else parts
        return read_frame(self.run.home, table, parts, columns, filters)

    def read_own(self, table: Table, output: Stored) -> pd.DataFrame:
        return read_frame(self.run.home, table, output.parts)

    def write(self, table: Table, rows: pd.DataFrame, partition: str | None = None) -> Part:
        """Store results. Rows that name no run are taken to be this run's."""
        rows = rows.assign(study=self.name)
        if "run_id" not in rows:
            rows = rows.assign(run_id=self.run.run_id)
        return write_part(self.run.home, table, rows, partition)

    def once(self, key: str, compute: Callable[[], Output]) -> Output:
        """A job's output under its content key. Its fits count as reused if it is found there."""
        key = f"jobs/{key}"
        if found := self.run.recall(key, Output):
            fits = found.fits_computed + found.fits_reused
            return found.model_copy(update={"fits_computed": 0, "fits_reused": fits})
        return self.run.remember(key, compute())


class Study(Section, ABC):
    """The settings of a study, and its work. A kind is one module of tasks.studies.kinds."""

    kind: str
    start: PeriodStart | None = Field(
        None, description="The first date to use. Default: where the data allows"
    )
    end: PeriodEnd | None = Field(
        None, description="The last date to use; later actuals are hidden too. Default: the newest"
    )

    # The settings that name an input, and the kinds of dataset or study that each may name.
    input_kinds: ClassVar[dict[str, tuple[str, ...]]]

    @property
    def input_names(self) -> dict[str, str]:
        names = {role: getattr(self, role) for role in self.input_kinds}
        return {role: name for role, name in names.items() if name is not None}

    @classmethod
    def catalog(cls) -> list[tuple[str, str, str]]:
        """The name, description and reference of each model that the kind offers."""
        return []

    def outside_code(self) -> str:
        """A hash of any code that the study runs and that is not termvol's."""
        return ""

    @abstractmethod
    def plan(self, context: Context) -> Plan:
        """Check that the inputs will do, raising UpdateError if not, and list what is missing."""

    def finish(self, context: Context, output: Output) -> Output:
        """Turn the plan's and the jobs' outputs, merged, into the parts to publish."""
        return output

    @model_validator(mode="after")
    def _start_is_before_end(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end}).")
        return self
