"""What a run publishes: references to immutable Parquet files, and where they came from."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AliasChoices, BaseModel, ConfigDict, Field

from termvol.hashing import content_hash

# Format 2 adds fields that have defaults, so format 1 is read as it is. An earlier termvol must not
# refresh it, which would drop the kept history.
FORMAT_VERSION = 2


# Paths of files in the home, which gc spares. Stored homes call the field "keeps".
References = Annotated[
    tuple[str, ...],
    Field(validation_alias=AliasChoices("references", "keeps"), serialization_alias="keeps"),
]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, serialize_by_alias=True)


class Part(Record):
    """One Parquet file, named by the SHA-256 of its bytes."""

    table: str
    sha256: str
    rows: int
    partition: str | None = None  # the month, for tables that are stored month by month

    @property
    def path(self) -> str:
        return f"parquet/{self.table}/{self.sha256}.parquet"


class Stored(Record):
    """A record that points at files of the home, such as an entry of the cache."""

    parts: tuple[Part, ...] = ()
    references: References = ()  # the raw copies and cache entries that the next run may reuse

    def parts_of(self, table: str) -> list[Part]:
        return [part for part in self.parts if part.table == table]

    def rows_of(self, table: str) -> int:
        return sum(part.rows for part in self.parts_of(table))


class Version(Stored):
    """One checked version of a dataset or of a study's results."""

    kind: str
    run_id: str
    settings: dict[str, Any]
    inputs: dict[str, str]
    code: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fits: int = 0
    # Of a dataset:
    last_date: date | None = None  # of the newest observation
    layout: str = ""  # the settings that pin how its files were read, as TOML
    kept_rows: int = 0  # that the source's files have left behind
    readings: tuple[str, ...] = ()  # the records of the raw copies that its rows came from

    @property
    def data(self) -> list[str]:
        """The hash of each file of numbers."""
        return [part.sha256 for part in self.parts if part.table not in _ABOUT_THE_DATA]

    @property
    def content(self) -> str:
        """Changes when anything that a study could read from it changes."""
        settings = {name: v for name, v in self.settings.items() if name not in _ABOUT_UPDATES}
        return content_hash(self.data, settings)


_ABOUT_THE_DATA = ("validations", "quarantine", "revisions", "updates")
_ABOUT_UPDATES = ("history", "max_age_days", "expectations")


class Subject(Record):
    """A dataset or study as a run leaves it."""

    kind: str
    status: Literal["current", "stale", "kept", "missing"]
    version: Version | None = None
    message: str | None = None


class Manifest(Record):
    format_version: int = FORMAT_VERSION
    run_id: str = ""
    as_of: date | None = None
    datasets: dict[str, Subject] = {}
    studies: dict[str, Subject] = {}
    log: tuple[Part, ...] = ()  # tables about the home as a whole: runs, validations and so on
    rolled_back: tuple[str, ...] = ()  # the earlier runs that this one does not follow from

    @property
    def subjects(self) -> dict[str, Subject]:
        return self.datasets | self.studies

    @property
    def versions(self) -> list[Version]:
        return [subject.version for subject in self.subjects.values() if subject.version]

    def version_of(self, name: str, kind: str) -> Version | None:
        subject = self.subjects.get(name)
        return subject.version if subject and subject.kind == kind else None

    def parts_of(self, table: str) -> list[Part]:
        """The files of a published table. The log's copy of a table holds every version's rows."""
        logged = [part for part in self.log if part.table == table]
        return logged or [part for version in self.versions for part in version.parts_of(table)]

    def follows_from(self, run_id: str) -> bool:
        """Whether a run that published is this one, or led to it and was not rolled back."""
        return run_id <= self.run_id and run_id not in self.rolled_back

    @property
    def digest(self) -> str:
        # The database of an earlier format was stamped without the fields that came later.
        is_earlier = self.format_version < FORMAT_VERSION
        return content_hash(self.model_dump(mode="json", exclude_unset=is_earlier))
