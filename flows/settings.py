"""Validates termvol.toml once, and says in words what is wrong with it."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, Self, TypeVar, get_args

from cronsim import CronSim, CronSimError
from pydantic import Field, ValidationError, field_validator, model_validator

from termvol.flows.config_file import DEFAULT_HOME, SettingsError, find_home, read_document
from termvol.models.names import unknown_name
from termvol.tasks.exports.settings import Export, check_destination
from termvol.tasks.fields import Count, Section
from termvol.tasks.sources.settings import DATASET_KINDS, Dataset
from termvol.tasks.sources.snapshots import located
from termvol.tasks.studies.framework.study import Study, setting_of
from termvol.tasks.studies.kinds import STUDY_KINDS, study_class
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Version
from termvol.warehouse.tables import TABLES

SectionT = TypeVar("SectionT", bound=Section)


class Pipeline(Section):
    """The settings at the top of termvol.toml, with its datasets and studies as raw tables."""

    home: str = Field(DEFAULT_HOME, description="The warehouse's folder, relative to this file")
    engine: Literal["auto", "threads", "processes", "dask"] = Field(
        "auto",
        description="Where the work is done: auto, threads, processes or dask. auto is processes, "
        "with no more of them than the memory holds",
    )
    workers: Count | None = Field(
        None,
        description="How many tasks run at a time. Default: one for each core, if memory allows",
    )
    task_timeout_minutes: float = Field(
        360,
        gt=0,
        description="A task that runs longer is ended, and its dataset or study fails. It may be "
        "a fraction",
    )
    dask_address: str | None = Field(
        None, description="The scheduler of a running Dask cluster; by default, start a local one"
    )
    schedule: str = Field("0 6 5 * *", description="When `termvol serve` refreshes, as a cron line")
    schedule_timezone: str = Field("UTC", description="The zone of that line, as America/New_York")
    deployment: str = Field(
        "monthly",
        description="The name under which `termvol serve` deploys the flow. Projects that share a "
        "Prefect server need one each",
    )
    fail_on: tuple[Literal["doubt", "stale_series", "no_latest_forecast"], ...] = Field(
        (),
        description="What else makes a run exit with 1, after it has published: doubt (of a newest "
        "figure), stale_series (one symbol or maturity is past max_age_days), no_latest_forecast",
    )
    datasets: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    studies: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    exports: dict[str, dict[str, Any]] = {}  # noqa: RUF012

    @field_validator("schedule")
    @classmethod
    def _is_cron(cls, schedule: str) -> str:
        problem = f'"{schedule}" is not a cron line of five fields, such as "0 6 5 * *".'
        if len(schedule.split()) != 5:
            raise ValueError(problem)
        try:
            CronSim(schedule, datetime.now(UTC))
        except CronSimError:
            raise ValueError(problem) from None
        return schedule

    @model_validator(mode="after")
    def _engine_can_run(self) -> Self:
        if self.dask_address and self.engine != "dask":
            raise ValueError('dask_address is set, so set engine = "dask" too.')
        if self.engine == "dask" and not find_spec("distributed"):
            raise ValueError('engine = "dask" needs the extra dask: pip install distributed')
        return self


@dataclass(frozen=True)
class Settings:
    """A whole termvol.toml, validated."""

    config: Path
    home: Home
    pipeline: Pipeline
    datasets: Mapping[str, Dataset]
    studies: Mapping[str, Study]
    exports: Mapping[str, Export]

    def select(self, only: Collection[str] | None) -> set[str]:
        """Return the names to refresh: those in `only` with their inputs, or else all."""
        names = [*self.datasets, *self.studies]
        selected: set[str] = set()
        waiting = list(only or names)
        while waiting:
            name = waiting.pop()
            if name not in names:
                raise SettingsError(f"--only: {unknown_name('dataset or study', name, names)}")
            selected.add(name)
            waiting += self.inputs_of(name)
        return selected

    def kind_of(self, name: str) -> str:
        return (self.datasets.get(name) or self.studies[name]).kind

    def matches_version(self, name: str, version: Version) -> bool:
        """Whether the version was made with these settings, and with the user's code as it is."""
        section = self.datasets.get(name) or self.studies[name]
        for setting, value in section.model_dump(mode="json").items():
            # An earlier release did not store the settings that it did not have.
            is_known = setting in version.settings or setting in section.model_fields_set
            if is_known and version.settings.get(setting) != value:
                return False
        return name in self.datasets or version.code.endswith(self.studies[name].user_code_hash())

    def inputs_of(self, name: str) -> list[str]:
        return list(self.studies[name].input_names.values()) if name in self.studies else []


def load_settings(config: Path) -> Settings:
    pipeline = validated(Pipeline, read_document(config), str(config))
    datasets, studies, folder = {}, {}, config.resolve().parent
    for name, table in pipeline.datasets.items():
        place = f"{config}, [datasets.{name}]"
        datasets[name] = validated(DATASET_KINDS[_kind(table, DATASET_KINDS, place)], table, place)
        _check_suite(datasets[name], folder, place)
    for name, table in pipeline.studies.items():
        place = f"{config}, [studies.{name}]"
        if name in datasets:
            raise SettingsError(f"{place}: a dataset has that name too. Rename one of them.")
        section = study_class(_kind(table, STUDY_KINDS, place))
        studies[name] = validated(section, table, place, folder)
    if not datasets:
        raise SettingsError(f"{config} has no dataset. Add one as [datasets.NAME].")

    kinds = {name: d.kind for name, d in datasets.items()} | {n: s.kind for n, s in studies.items()}
    for name, study in studies.items():
        _check_inputs(study, kinds, f"{config}, [studies.{name}]")
    exports = load_exports(config)
    return Settings(config.resolve(), find_home(config), pipeline, datasets, studies, exports)


def load_exports(config: Path) -> dict[str, Export]:
    """Validate the exports alone, since a rollback needs them when the rest may be broken."""
    tables = {"exports": read_document(config).get("exports", {})}
    exports: dict[str, Export] = {}
    for name, table in validated(Pipeline, tables, str(config)).exports.items():
        place = f"{config}, [exports.{name}]"
        export = validated(Export, table, place)
        try:
            check_destination(export, exports, config.resolve().parent, find_home(config))
        except ValueError as error:
            raise SettingsError(f"{place}: {error}") from None
        exports[name] = export
    return exports


def validated(
    section: type[SectionT], table: Mapping[str, Any], place: str, folder: Path | None = None
) -> SectionT:
    try:
        return section.model_validate(table, context={"folder": folder} if folder else None)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing; the misspelling is the cause.
        problem = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise SettingsError(_explain(problem, section, place)) from None


def _explain(problem: Mapping[str, Any], section: type[Section], place: str) -> str:
    key = ".".join(part for part in problem["loc"] if isinstance(part, str))
    where = f"{place}, {key}" if key else place
    match problem["type"]:
        case "extra_forbidden":
            return f"{place}: {unknown_name('setting', key, _keys_beside(key, section))}"
        case "missing":
            return f"{place}: {key} is required."
        case "value_error":
            return f"{where}: {str(problem['ctx']['error']).removesuffix('.')}.".replace("?.", "?")
        case "too_short":
            return f"{where}: the list is empty."
        case _:
            return f"{where}: {problem['msg'].removeprefix('Input ')}, not {problem['input']!r}."


def _keys_beside(key: str, section: type[Section]) -> list[str]:
    """List the keys of the table that `key` is in, which may lie within the section."""
    *path, _ = key.split(".")
    for part in path:  # one that is no field is a name, as of a shock
        field = section.model_fields.get(part)
        types: list[Any] = [field.annotation] if field else []
        while types and not (isinstance(types[0], type) and issubclass(types[0], Section)):
            types[:1] = get_args(types[0])
        section = types[0] if types else section
    return [".".join([*path, field.alias or name]) for name, field in section.model_fields.items()]


def _kind(table: Mapping[str, Any], kinds: Iterable[str], place: str) -> str:
    if "kind" not in table:
        raise SettingsError(f"{place}: kind is required. Choose from: {', '.join(kinds)}.")
    if str(table["kind"]) not in kinds:
        raise SettingsError(f"{place}: {unknown_name('kind', str(table['kind']), kinds)}")
    return table["kind"]


def _check_suite(dataset: Dataset, folder: Path, place: str) -> None:
    if dataset.expectations is None:
        return
    from termvol.expectations.user_suite import BrokenSuite, suite_checks

    place = f"{place}, expectations: {dataset.expectations}"
    try:
        document = located(folder, dataset.expectations).read_bytes()
        suite_checks(document, TABLES[dataset.kind])
    except OSError as error:
        raise SettingsError(f"{place}: {error.strerror}.") from None
    except BrokenSuite as error:
        raise SettingsError(f"{place}: {error}.") from None


def _check_inputs(study: Study, kinds: Mapping[str, str], place: str) -> None:
    for role, name in study.input_names.items():
        setting = setting_of(role)
        allowed = study.input_kinds[setting]
        if name not in kinds:
            suitable = [other for other, kind in kinds.items() if kind in allowed]
            raise SettingsError(f"{place}, {setting}: {unknown_name('input', name, suitable)}")
        if kinds[name] not in allowed:
            problem = f'"{name}" is of kind {kinds[name]}, not {" or ".join(allowed)}'
            raise SettingsError(f"{place}, {setting}: {problem}.")
