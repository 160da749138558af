"""What a kind of study provides: settings, a plan of independent jobs, and a finish."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

import pandas as pd
from pydantic import Field, model_validator

from tasks.errors import UpdateError
from tasks.fields import PeriodEnd, PeriodStart, Section
from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from warehouse.tables.results import FITS


class ModelEntry(NamedTuple):
    """A row of the table `models`, less the kind."""

    name: str
    description: str
    reference: str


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


class Study(Section, ABC):
    """The settings of a study, and its work. Each folder of tasks.studies.kinds has one."""

    kind: str
    start: PeriodStart | None = Field(
        None, description="The first date to use. Default: where the data allows"
    )
    end: PeriodEnd | None = Field(
        None, description="The last date to use; later actuals are hidden too. Default: the newest"
    )

    # The settings that name an input, and the kinds of dataset or study that each may name.
    input_kinds: ClassVar[dict[str, tuple[str, ...]]]
    # True if it forecasts nothing, and so needs no test of look-ahead.
    only_describes: ClassVar[bool] = False

    @property
    def input_names(self) -> dict[str, str]:
        names = {role: getattr(self, role) for role in self.input_kinds}
        return {role: name for role, name in names.items() if name is not None}

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        """The models that the kind offers."""
        return []

    def outside_code(self) -> str:
        """A hash of any code that the study runs and that is not termvol's."""
        return ""

    @abstractmethod
    def plan(self, context: Context) -> Plan:
        """Check that the inputs will do, raising UpdateError if not, and list the jobs."""

    def finish(self, context: Context, output: Output) -> Output:
        """Turn the plan's and the jobs' outputs, merged, into what is published.

        By default that is the same rows, with a warning for each model that had trouble fitting.
        """
        return output.telling(warnings=fit_warnings(context.read_stored(FITS, output)))

    @model_validator(mode="after")
    def _start_is_before_end(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end}).")
        return self


def fit_warnings(fits: pd.DataFrame) -> list[str]:
    """A sentence for each model with failed or unconverged rows of `fits`. Raises if all failed."""
    if len(fits) and (fits["status"] == "failed").all():
        raise UpdateError(f"every fit failed: {str(fits['message'].iloc[-1]).rstrip('.')}.")
    warnings = []
    for (model, status), rows in fits[fits["status"] != "ok"].groupby(["model", "status"]):
        last = rows.loc[rows["origin"].idxmax()]
        reason = f": {last['message'].rstrip('.')}" if pd.notna(last["message"]) else ""
        total = (fits["model"] == model).sum()
        warnings.append(
            f"{model}: {len(rows):,} of {total:,} fits {status}, "
            f"the last at {last['origin']:%Y-%m-%d}{reason}."
        )
    return warnings
