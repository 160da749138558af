"""What a kind of study provides: settings, a plan of independent jobs, and a finish."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

import pandas as pd
from pydantic import Field, model_validator

from termvol.tasks.errors import UpdateError
from termvol.tasks.fields import PeriodEnd, PeriodStart, Section
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.kept import Reconcile
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.warehouse.manifest import Stored
from termvol.warehouse.parquet import batches, read_frame
from termvol.warehouse.tables.results import FITS

FITS_READ_AT_ONCE = 500_000


class ModelEntry(NamedTuple):
    """A row of the table `models`, less the kind."""

    name: str
    description: str
    reference: str


class Job:
    """One task's worth of work. It may run in another process, so `work` must pickle."""

    def __init__(self, label: str, work: Callable[[], StoredResults], seconds: float = 1.0) -> None:
        self.label = label
        self.work = work
        self.seconds = seconds  # a rough guess: the longest jobs start first


@dataclass(frozen=True)
class Batch:
    """A part of a study, such as some symbols, that is finished and validated by a task of its own.

    `finish` is given what is `stored` already and what the `jobs` store, merged, and returns what
    is to be published in their place. It must depend on nothing but the study and the `label`,
    under which a run that was cut short finds its result again.
    """

    label: str
    finish: Callable[[StoredResults], StoredResults]
    jobs: Sequence[Job] = ()
    stored: StoredResults = field(default_factory=StoredResults)


@dataclass(frozen=True)
class Plan:
    """The work that a study has to do. Jobs and batches run side by side, in any order."""

    jobs: Sequence[Job]
    stored: StoredResults = field(default_factory=StoredResults)  # the plan's own rows and notes
    batches: Sequence[Batch] = ()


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
    # Those of them that only some models read, as `inputs_by_model` tells.
    optional_roles: ClassVar[tuple[str, ...]] = ()
    model_lists: ClassVar[tuple[str, ...]] = ("models",)  # the settings that name those models
    # Names under which rows are stored that are no model's, and the role that they come from.
    by_products: ClassVar[Mapping[str, str]] = {}
    # True if it forecasts nothing, and so needs no test of look-ahead.
    only_describes: ClassVar[bool] = False

    @property
    def input_names(self) -> dict[str, str]:
        """Each input's name by its role. Of a list, the role is the setting, a colon and a name."""
        names: dict[str, str] = {}
        for setting in self.input_kinds:
            named = getattr(self, setting) or ()
            if isinstance(named, str):
                names[setting] = named
            else:
                names |= {f"{setting}:{name}": name for name in named}
        return names

    def inputs_by_model(self) -> Mapping[str, Collection[str]]:
        """Give each of the chosen models, with the optional roles that it reads."""
        return {}

    def models_reading(self, roles: Collection[str]) -> list[str]:
        return [name for name, read in self.inputs_by_model().items() if {*read} & {*roles}]

    def can_run_without(self, roles: Collection[str]) -> bool:
        """Say whether any of the chosen models reads none of these optional inputs."""
        return len(self.models_reading(roles)) < len(self.inputs_by_model())

    def without(self, roles: Collection[str]) -> Self:
        """Make the study that has neither these inputs nor the models that read them."""
        readers = self.models_reading(roles)
        lists = {
            setting: tuple(name for name in names if name not in readers)
            for setting in self.model_lists
            if (names := getattr(self, setting))
        }
        unset = dict.fromkeys(role for role in roles if role in self.input_kinds)
        return self.model_copy(update=unset | lists)

    def reconciler(self, context: Context, fresh: StoredResults) -> Reconcile:
        """Say how the last good rows of the models that did not run stand beside `fresh`."""
        return lambda table, rows: rows

    @classmethod
    def catalog(cls) -> list[ModelEntry]:
        """List the models that the kind offers."""
        return []

    def user_models(self) -> list[str]:
        """Name the models that the study runs and that are not termvol's."""
        return []

    def with_user_models_imported(self) -> Self:
        """Import the user's models and hash their code. Raises a UserModelError if one is wrong."""
        return self

    def user_code_hash(self) -> str:
        """Hash any code that the study runs and that is not termvol's."""
        return ""

    @abstractmethod
    def plan(self, context: Context) -> Plan:
        """Check that the inputs will do, raising UpdateError if not, and list the jobs."""

    def finish(self, context: Context, stored: StoredResults) -> StoredResults:
        """Turn all that the plan, its jobs and its batches stored into what is published.

        By default that is the same rows, with a warning for each model that had trouble fitting.
        """
        return stored.with_messages(warnings=fit_warnings(context, stored))

    def check(self, context: Context, stored: StoredResults) -> StoredResults:
        """Hold what `finish` returned against the study's data, and add the doubts.

        A kind gives `check_stored` the ranges that its data allows, unless it has checked its rows
        as it made them.
        """
        return stored

    def lacking_newest(self, context: Context, published: Stored) -> list[str]:
        """Name any newest figure that is missing although no fit failed, for `fail_on`."""
        return []

    @model_validator(mode="after")
    def _start_is_before_end(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start ({self.start}) is after end ({self.end}).")
        return self


def setting_of(role: str) -> str:
    return role.partition(":")[0]


def fit_warnings(context: Context, stored: StoredResults) -> list[str]:
    """Write a warning for each model with failed or unconverged fits. Raises if all failed."""
    columns = ["model", "status", "origin", "message"]
    pieces = batches(stored.parts_of(FITS.name), FITS_READ_AT_ONCE)
    counts = [_count_by_status(read_frame(context.run.home, FITS, p, columns)) for p in pieces]
    if not counts:
        return []
    fits = _count_by_status(pd.concat(counts, ignore_index=True))
    if (fits["status"] == "failed").all():
        raise UpdateError(f"every fit failed: {str(fits['message'].iloc[-1]).rstrip('.')}.")
    totals = fits.groupby("model")["count"].sum()
    warnings = []
    for last in fits[fits["status"] != "ok"].sort_values(["model", "status"]).to_dict("records"):
        reason = f": {last['message'].rstrip('.')}" if pd.notna(last["message"]) else ""
        warnings.append(
            f"{last['model']}: {last['count']:,} of {totals[last['model']]:,} fits "
            f"{last['status']}, the last at {last['origin']:%Y-%m-%d}{reason}."
        )
    return warnings


def _count_by_status(fits: pd.DataFrame) -> pd.DataFrame:
    """Keep the newest row of each model and status, with the `count` of all such rows."""
    fits = fits if "count" in fits else fits.assign(count=1)
    groups = fits.groupby(["model", "status"], sort=False)
    return fits.loc[groups["origin"].idxmax()].assign(count=groups["count"].sum().to_numpy())
