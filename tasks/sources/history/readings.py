"""The raw copies that a dataset's rows came from, so that kept rows can be read again.

A version lists its readings, oldest first. Joining each to those before it gives its rows.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from termvol.hashing import content_hash
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.settings import DATASET_KINDS, Dataset
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.sources.staging import NOT_ABOUT_READING
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Stored, Version

# Settings that choose among the rows, and so apply to earlier files too.
SELECTING = {"start", "series", "symbols", "maturities", "releases"}
# Settings that describe no file in particular, and so do too.
GENERAL = SELECTING | {"lag_months", "transforms"}
# Settings that say what was asked of a service, which no later change can alter.
REQUESTING = {"source", "minutes", "feed", "adjusted"}


class Reading(Stored):
    """What the source offered in one run, and the settings that it was read with."""

    settings: dict[str, Any] = {}  # noqa: RUF012
    snapshots: tuple[Snapshot, ...] = ()
    # As `Splice` and `Spliced` have them:
    read_on: date = date(2000, 1, 1)  # of one that has nothing before it, any day will do
    is_full: bool = False
    beginnings: dict[str, str] = {}  # noqa: RUF012
    absent: tuple[str, ...] = ()
    extent: str = ""

    @property
    def dataset(self) -> Dataset:
        kind = DATASET_KINDS[self.settings["kind"]]
        given = {
            name: value
            for name, value in self.settings.items()
            if name in kind.model_fields and value != kind.model_fields[name].default
        }
        return kind.model_validate(given)

    def with_changes(self, before: Mapping[str, Any], changes: Mapping[str, Any]) -> "Reading":
        """A setting that this reading had a value of its own for stays as it is."""
        followed = {k: v for k, v in changes.items() if self.settings.get(k) == before.get(k)}
        return self.model_copy(update={"settings": self.settings | followed})


def changed_settings(before: Mapping[str, Any], dataset: Dataset) -> dict[str, Any]:
    """The new value of each setting that can change which rows a file gives, or what they hold."""
    ignored = NOT_ABOUT_READING - GENERAL
    return {
        name: value
        for name, value in dataset.model_dump(mode="json", exclude=ignored).items()
        if (value != before[name] if name in before else name in dataset.model_fields_set)
    }


def readings_of(home: Home, version: Version) -> list[Reading]:
    """One whose record is lost has no snapshots."""
    if not version.readings:
        return [_from_format_1(home, version)]
    return [home.read_record(path, Reading) or Reading() for path in version.readings]


def record(run: Run, readings: Sequence[Reading]) -> tuple[str, ...]:
    """Store the readings, each of which keeps its raw copies from gc, and give their paths."""
    paths = []
    for reading in readings:
        raw = tuple(snapshot.path for snapshot in reading.snapshots)
        reading = reading.model_copy(update={"references": raw})
        key = "readings/" + content_hash(reading.model_dump(mode="json"))
        paths.append(run.cache.get_or_compute(key, Reading, reading.model_copy).references[-1])
    return tuple(paths)


def _from_format_1(home: Home, version: Version) -> Reading:
    """Its version names the files, and the records of its downloads have their labels."""
    pulls = (home.read_record(path, Reading) for path in version.references if "/pulls/" in path)
    labels = {s.name: s.label for pull in pulls if pull for s in pull.snapshots}
    snapshots = tuple(
        Snapshot(name=name, sha256=sha256, label=labels.get(name))
        for name, sha256 in version.inputs.items()
        if name != "checked on"
    )
    return Reading(settings=version.settings, snapshots=snapshots)
