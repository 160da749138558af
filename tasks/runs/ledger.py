"""Where each dataset and study stands as a refresh goes along."""

from collections.abc import Iterable
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from datetime import date
from traceback import walk_tb

from tasks.errors import UpdateError
from tasks.runs.run import Run
from warehouse.errors import WarehouseError
from warehouse.garbage import abandoned_drafts
from warehouse.home import Home
from warehouse.integrity import damage_message, damaged_parts
from warehouse.manifest import Manifest, Part, Subject, Version
from warehouse.salvage import with_sound_history


@dataclass
class Ledger:
    previous: Manifest
    subjects: dict[str, Subject] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    attempted: list[str] = field(default_factory=list)
    refusals: list[Part] = field(default_factory=list)  # validations of what was not accepted
    damage: list[str] = field(default_factory=list)  # files that this run has to make again
    fits_computed: int = 0
    fits_reused: int = 0

    def last_good(self, name: str, kind: str) -> Version | None:
        subject = self.previous.subjects.get(name)
        return subject.version if subject and subject.kind == kind else None

    def succeed(self, name: str, version: Version, fits_computed: int = 0) -> None:
        self.attempted.append(name)
        self.subjects[name] = Subject(kind=version.kind, status="current", version=version)
        self.fits_computed += fits_computed
        self.fits_reused += version.fits - fits_computed

    def fail(self, name: str, kind: str, error: BaseException) -> None:
        message = describe(error)
        version = self.last_good(name, kind)
        self.attempted.append(name)
        self.failures[name] = message
        self.subjects[name] = Subject(
            kind=kind, status="kept" if version else "missing", version=version, message=message
        )
        if isinstance(error, UpdateError) and error.validations:
            self.refusals.append(error.validations)

    def leave(self, name: str, kind: str, inputs: Iterable[str] = ()) -> None:
        """Carry over something that this run was not asked to refresh."""
        version = self.last_good(name, kind)
        if version is None:
            subject = Subject(kind=kind, status="missing", message="It has not been refreshed yet.")
        elif changed := [i for i in inputs if version.inputs.get(i) != self._content(i)]:
            message = f'"{changed[0]}" has changed since this was computed.'
            subject = Subject(kind=kind, status="stale", version=version, message=message)
        else:
            subject = self.previous.subjects[name]
        self.subjects[name] = subject

    def current(self, name: str) -> Version:
        """An input as this run leaves it. Raises if it could not be brought up to date."""
        subject = self.subjects[name]
        if subject.status != "current" or subject.version is None:
            raise UpdateError(f'its input "{name}" could not be updated.')
        return subject.version

    def is_new(self, name: str, run: Run) -> bool:
        return self.current(name).run_id == run.run_id

    def _content(self, name: str) -> str | None:
        subject = self.subjects[name]
        return subject.version.content if subject.version and subject.status != "stale" else None


def open_ledger(home: Home, as_of: date | None) -> Ledger:
    """Start from what is published, having noted any damage and cleared up after killed runs."""
    published = home.read_manifest()
    for draft in abandoned_drafts(home):
        draft.unlink(missing_ok=True)
    if as_of:  # a look at the past must not fall back on today's results
        return Ledger(Manifest(datasets=published.datasets))
    parts = [*published.log, *(part for version in published.versions for part in version.parts)]
    damage = [damage_message(home, part) for part in dict.fromkeys(damaged_parts(home, parts))]
    return Ledger(with_sound_history(home, published), damage=damage)


def describe(error: BaseException) -> str:
    """One line for a person. Prefect's log of the task has the traceback."""
    if isinstance(error, UpdateError | WarehouseError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
        return "a worker died, perhaps for lack of memory. The next run carries on from there."
    if isinstance(error, MemoryError):
        return "there is not enough memory. Set fewer workers."
    return f"unexpected {type(error).__name__}{_place_in_termvol(error)}: {error}"


def _place_in_termvol(error: BaseException) -> str:
    """The innermost line of termvol's own code that the error passed through."""
    for frame, line in reversed(list(walk_tb(error.__traceback__))):
        module = frame.f_globals.get("__name__", "")
        if module.startswith(("models.", "tasks.", "expectations.", "warehouse.")):
            return f" in {module}, line {line}"
    return ""
