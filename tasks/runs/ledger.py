"""Where each dataset and study stands as a refresh goes along."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date

from termvol.tasks.errors import (
    InputFailed,
    TaskEnded,
    UpdateError,
    is_lack_of_memory,
    place_in_termvol,
)
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.garbage import abandoned_drafts
from termvol.warehouse.home import Home
from termvol.warehouse.integrity import damage_message, damaged_parts
from termvol.warehouse.manifest import Manifest, Part, Subject, Version
from termvol.warehouse.salvage import with_sound_history
from termvol.warehouse.scratch import remove_abandoned_scratch

_LAST_GOOD_IS_DAMAGED = "A file of its last good version is damaged, so it is not published."


@dataclass
class Ledger:
    """The status and version of each dataset and study, from which the run's manifest is made.

    Several threads write to it at once, each under the name of its own dataset or study.
    """

    home: Home
    # These two are alike, except that an --as-of run carries over only the live datasets, and
    # replaces the database of its own date.
    previous: Manifest  # what may be carried over
    published: Manifest  # what readers see, in the database that this run replaces
    subjects: dict[str, Subject] = field(default_factory=dict)  # the datasets and studies so far
    failures: dict[str, str] = field(default_factory=dict)
    overdue: dict[str, str] = field(default_factory=dict)  # published, but older than allowed
    alarms: dict[str, str] = field(default_factory=dict)  # published, but `fail_on` objects
    attempted: list[str] = field(default_factory=list)
    failed_validations: list[Part] = field(default_factory=list)  # of rejected versions
    damage: list[str] = field(default_factory=list)  # files that this run has to make again
    rebuilt: dict[str, Version] = field(default_factory=dict)  # in place of a damaged version
    computed: dict[str, int] = field(default_factory=dict)  # the new fits of each that succeeded
    # The settings that have ${VARIABLES}, as they are written and are to be shown.
    written: Mapping[str, Mapping[str, object]] = field(default_factory=dict)

    def last_good(self, name: str, kind: str) -> Version | None:
        """Find the version that stays published if this run cannot update it."""
        return self.rebuilt.get(name) or self.previous.version_of(name, kind)

    def last_stored(self, name: str, kind: str) -> Version | None:
        """Find a dataset's last version, also if a later run left it out of what is published."""
        if version := self.last_good(name, kind):
            return version
        live = self.home.read_manifest()
        lineage = (run for run in self.home.archive() if not run.as_of)
        versions = (run.version_of(name, kind) for run in lineage if live.follows_from(run.run_id))
        return next(filter(None, reversed(list(versions))), None)

    def is_damaged(self, version: Version | None) -> bool:
        return bool(version and damaged_parts(self.home, version.parts))

    def record_success(
        self, name: str, version: Version, fits_computed: int = 0, alarms: Iterable[str] = ()
    ) -> None:
        if message := " ".join(alarms):
            self.alarms[name] = message
        self.attempted.append(name)
        self.subjects[name] = Subject(kind=version.kind, status="current", version=version)
        self.computed[name] = fits_computed

    def record_failure(self, name: str, kind: str, error: BaseException) -> None:
        message = describe(error)
        version = self.last_good(name, kind)
        if self.is_damaged(version):
            version, message = None, f"{message} {_LAST_GOOD_IS_DAMAGED}"
        self.attempted.append(name)
        self.failures[name] = message
        self.subjects[name] = Subject(
            kind=kind, status="kept" if version else "missing", version=version, message=message
        )
        if isinstance(error, UpdateError) and error.validations:
            self.failed_validations.append(error.validations)

    def check_age(self, name: str, max_age_days: int | None, today: date) -> None:
        """Record a dataset as overdue if its newest observation is older than allowed."""
        last_date = self.current(name).last_date
        if max_age_days is None or last_date is None:
            return
        if (age := (today - last_date).days) > max_age_days:
            self.overdue[name] = (
                f"its newest observation, of {last_date}, is {age:,} days old, and max_age_days "
                f"is {max_age_days:,}."
            )

    def carry_over(
        self, name: str, kind: str, inputs: Iterable[str], has_same_settings: bool
    ) -> None:
        """Carry over something that this run was not asked to refresh.

        `has_same_settings` says whether its last good version was made with today's settings.
        """
        version = self.last_good(name, kind)
        if version is None:
            subject = Subject(kind=kind, status="missing", message="It has not been refreshed yet.")
        elif self.is_damaged(version):
            self.record_failure(name, kind, UpdateError("it was left out by --only."))
            return
        elif not has_same_settings:
            message = "Its settings, or the code of your own model, changed after it was made."
            subject = Subject(kind=kind, status="stale", version=version, message=message)
        elif changed := [name for name in inputs if self._has_moved_on(name, version)]:
            message = f'"{changed[0]}" has changed since this was computed.'
            subject = Subject(kind=kind, status="stale", version=version, message=message)
        elif (before := self.previous.subjects[name]).status == "stale":  # and is so no more
            subject = Subject(kind=kind, status="current", version=version)
        else:
            subject = before.model_copy(update={"version": version})
        self.subjects[name] = subject

    def current(self, name: str) -> Version:
        """Get an input's version after this run. Raises if it could not be brought up to date."""
        subject = self.subjects[name]
        if subject.status != "current" or subject.version is None:
            raise InputFailed(f'its input "{name}" could not be updated.')
        return subject.version

    def has_changed(self, name: str) -> bool:
        """Say whether a dataset's or a study's numbers differ from those that readers see."""
        version = self.current(name)
        before = self.published.version_of(name, version.kind)
        return before is None or sorted(before.data) != sorted(version.data)

    @property
    def fits_computed(self) -> int:
        return sum(self.computed.values())

    @property
    def fits_reused(self) -> int:
        return sum(self.current(name).fits for name in self.computed) - self.fits_computed

    @property
    def problems(self) -> dict[str, str]:
        """Each reason for the run to end as failed."""
        return self.failures | self.alarms | self.overdue

    @property
    def removed(self) -> list[str]:
        """What was published, and is no longer in the settings."""
        kinds = {name: subject.kind for name, subject in self.subjects.items()}
        before = self.published.subjects.items()
        return [name for name, old in before if old.version and kinds.get(name) != old.kind]

    def _has_moved_on(self, name: str, study: Version) -> bool:
        """Say whether an input is not what the study read, or is back after the study lacked it."""
        subject = self.subjects[name]
        if name not in study.inputs:
            return subject.status == "current"
        if subject.version is None or subject.status == "stale":
            return True
        return subject.version.content != study.inputs[name]


def open_ledger(home: Home, as_of: date | None) -> Ledger:
    """Start a ledger from what is published. Note any damage, and clear up after killed runs."""
    published = home.read_manifest()
    for draft in abandoned_drafts(home):
        draft.unlink(missing_ok=True)
    remove_abandoned_scratch()
    if as_of:  # an --as-of run must not fall back on today's results
        earlier = [run for run in home.archive() if run.as_of == as_of]
        shown = earlier[-1] if earlier and home.database(as_of).exists() else Manifest()
        return Ledger(home, Manifest(datasets=published.datasets), shown)
    parts = [*published.log, *(part for version in published.versions for part in version.parts)]
    damage = [damage_message(home, part) for part in dict.fromkeys(damaged_parts(home, parts))]
    return Ledger(home, with_sound_history(home, published), published, damage=damage)


def describe(error: BaseException) -> str:
    """Describe an error in one line. Prefect's log of the task has the traceback."""
    if isinstance(error, UpdateError | TaskEnded | WarehouseError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if is_lack_of_memory(error):
        return "there is not enough memory. Set fewer workers."
    return f"unexpected {type(error).__name__}{place_in_termvol(error)}: {error}"
