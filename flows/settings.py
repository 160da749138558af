"""Validates termvol.toml once, as a whole."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, Self
from zoneinfo import available_timezones

from cronsim import CronSim, CronSimError
from pydantic import Field, field_validator, model_validator

from termvol.flows.config_file import DEFAULT_HOME, SettingsError, find_home, read_document
from termvol.flows.sections import validated, with_variables
from termvol.models.names import unknown_name
from termvol.tasks.exports.settings import Export, check_destination
from termvol.tasks.fields import Count, Section
from termvol.tasks.sources.settings import DATASET_KINDS, Dataset
from termvol.tasks.sources.snapshots import located
from termvol.tasks.stores.bucket import is_in_bucket
from termvol.tasks.studies.framework.study import Study, setting_of
from termvol.tasks.studies.kinds import STUDY_KINDS, study_class
from termvol.tasks.variables import expanded, has_marks, problems_in
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Version
from termvol.warehouse.tables import TABLES


class _Tables(Section):
    datasets: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    studies: dict[str, dict[str, Any]] = {}  # noqa: RUF012
    exports: dict[str, dict[str, Any]] = {}  # noqa: RUF012


class Pipeline(_Tables):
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

    @field_validator("schedule_timezone")
    @classmethod
    def _is_a_zone(cls, zone: str) -> str:
        if zone not in available_timezones() - {"localtime"}:
            raise ValueError(f'"{zone}" is not a time zone\'s name, such as "America/New_York".')
        return zone

    @field_validator("deployment")
    @classmethod
    def _suits_prefect(cls, name: str) -> str:
        # Prefect refuses these characters, and cuts off that ending.
        if not name.strip() or {*name} & {*"/%&<>"} or name.endswith(".py"):
            raise ValueError(
                f'Prefect cannot take "{name}". A name is not empty, has none of / % & < >, and '
                "does not end in .py."
            )
        return name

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
    # By dataset or study: the settings that have variables, which the database shows unexpanded.
    written: Mapping[str, Mapping[str, Any]]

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
    settings, problems = read_settings(config)
    if problems:
        raise SettingsError(*problems)
    return settings


def read_settings(config: Path) -> tuple[Settings, list[str]]:
    """Give the parts of the settings that are sound, and all that is wrong with the others."""
    document, folder = read_document(config), config.resolve().parent
    problems: list[str] = []
    pipeline, tables, home = Pipeline.model_validate({}), _Tables(), Home(folder / DEFAULT_HOME)
    with _noting(problems):
        top = {key: value for key, value in document.items() if key not in _Tables.model_fields}
        pipeline, home = with_variables(Pipeline, top, str(config)), find_home(config)
    with _noting(problems):
        tables = _tables_of(config, document, *_Tables.model_fields)
        if not tables.datasets:
            raise SettingsError(f"{config} has no dataset. Add one as [datasets.NAME].")

    datasets, studies, kinds = {}, {}, dict.fromkeys([*tables.datasets, *tables.studies], "")
    for name, table in tables.datasets.items():
        place = f"{config}, [datasets.{name}]"
        with _noting(problems):
            kinds[name] = _kind(table, DATASET_KINDS, place)
            datasets[name] = with_variables(DATASET_KINDS[kinds[name]], table, place)
            _check_suite(datasets[name], folder, place)
    for name, table in tables.studies.items():
        place = f"{config}, [studies.{name}]"
        with _noting(problems):
            if name in tables.datasets:
                raise SettingsError(f"{place}: a dataset has that name too. Rename one of them.")
            kinds[name] = _kind(table, STUDY_KINDS, place)
            studies[name] = with_variables(study_class(kinds[name]), table, place, folder)
    for name, study in studies.items():
        problems += _wrong_inputs(study, kinds, f"{config}, [studies.{name}]")
    if "stale_series" in pipeline.fail_on and len(datasets) == len(tables.datasets):
        problems += _nothing_can_be_stale(datasets.values(), str(config))
    exports = _exports(config, tables, home, problems)
    written = {
        name: _as_written(section, (tables.datasets | tables.studies)[name])
        for name, section in (datasets | studies).items()
    }
    return Settings(config.resolve(), home, pipeline, datasets, studies, exports, written), problems


def load_exports(config: Path) -> dict[str, Export]:
    """Validate the exports alone, since a rollback needs them when the rest may be broken."""
    problems: list[str] = []
    tables = _tables_of(config, read_document(config), "exports")
    exports = _exports(config, tables, find_home(config), problems)
    if problems:
        raise SettingsError(*problems)
    return exports


@contextmanager
def _noting(problems: list[str]) -> Iterator[None]:
    try:
        yield
    except SettingsError as error:
        problems += error.problems


def _nothing_can_be_stale(datasets: Collection[Dataset], place: str) -> Iterator[str]:
    from termvol.tasks.runs.fail_on import SERIES_OF  # which brings in the backtests

    if not any(each.kind in SERIES_OF and each.max_age_days is not None for each in datasets):
        yield (
            f'{place}, fail_on: nothing says when a series is stale. For "stale_series", set '
            f"max_age_days on a dataset of one of these kinds: {', '.join(SERIES_OF)}."
        )


def _tables_of(config: Path, document: Mapping[str, Any], *groups: str) -> _Tables:
    return validated(_Tables, {key: document.get(key, {}) for key in groups}, str(config))


def _exports(config: Path, tables: _Tables, home: Home, problems: list[str]) -> dict[str, Export]:
    exports: dict[str, Export] = {}
    for name, table in tables.exports.items():
        place = f"{config}, [exports.{name}]"
        with _noting(problems):
            export = with_variables(Export, table, place)
            try:
                check_destination(export, exports, config.resolve().parent, home)
            except ValueError as error:
                raise SettingsError(f"{place}: {error}") from None
            exports[name] = export
    return exports


def _as_written(section: Dataset | Study, table: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the settings with variables, but for the names by which the report finds its way."""
    names = (*section.input_kinds, "inference") if isinstance(section, Study) else ()
    return {key: v for key, v in table.items() if has_marks(v) and key not in ("kind", *names)}


def _kind(table: Mapping[str, Any], kinds: Collection[str], place: str) -> str:
    if "kind" not in table:
        raise SettingsError(f"{place}: kind is required. Choose from: {', '.join(kinds)}.")
    kind = str(table["kind"])
    if any(problems_in(kind)) or expanded(kind) not in kinds:
        raise SettingsError(f"{place}: {unknown_name('kind', kind, kinds)}")
    return expanded(kind)


def _check_suite(dataset: Dataset, folder: Path, place: str) -> None:
    if dataset.expectations is None or is_in_bucket(dataset.expectations):  # checked when pulled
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


def _wrong_inputs(study: Study, kinds: Mapping[str, str], place: str) -> Iterator[str]:
    """A kind is empty if it is wrong itself."""
    for role, name in study.input_names.items():
        setting = setting_of(role)
        allowed = study.input_kinds[setting]
        if name not in kinds:
            suitable = [other for other, kind in kinds.items() if kind in allowed]
            yield f"{place}, {setting}: {unknown_name('input', name, suitable)}"
        elif kinds[name] and kinds[name] not in allowed:
            problem = f'"{name}" is of kind {kinds[name]}, not {" or ".join(allowed)}'
            yield f"{place}, {setting}: {problem}."
