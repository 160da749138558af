"""The raw copies that a dataset's rows came from, so that kept rows can be read again.

A version lists its readings, oldest first. Splicing each to those before it gives its rows.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from pydantic import Field

from termvol.hashing import content_hash
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.history.coverage import Coverage
from termvol.tasks.sources.layout import ALSO_SETTINGS
from termvol.tasks.sources.settings import DATASET_KINDS, Dataset
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.sources.staging import not_about_reading
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Stored, Version

# Settings that choose among the rows, and so apply to earlier files too.
FILTER_SETTINGS = {"start", "series", "symbols", "maturities", "releases"}
# Those, and the other settings that describe no file in particular.
DATASET_WIDE_SETTINGS = FILTER_SETTINGS | {"lag_months", "transforms"}
# Settings that say what was asked of a service, which no later change can alter.
REQUEST_SETTINGS = {"source", "minutes", "feed", "adjusted"}


class Reading(Stored):
    """What the source offered in one run, and the settings that it was read with."""

    settings: dict[str, Any] = {}  # noqa: RUF012
    snapshots: tuple[Snapshot, ...] = ()
    # How it was spliced to the readings before it:
    read_on: date = date(2000, 1, 1)  # of one that has nothing before it, any day will do
    is_full: bool = False  # --full dropped rows that would otherwise have been kept
    dates: Coverage = Coverage()
    vintages: Coverage = Coverage()
    absent: tuple[str, ...] = ()  # the stored series that the source lacked
    extent: str = ""  # equal to the next reading's, if that one can take its place in a replay
    lost_record: str = Field(default="", exclude=True)  # its path, if it could not be read

    @property
    def dataset(self) -> Dataset:
        """The stored settings as an object, less any that this version of termvol lacks."""
        kind = DATASET_KINDS[self.settings["kind"]]
        given = {
            name: value
            for name, value in self.settings.items()
            if name in kind.model_fields and value != kind.model_fields[name].default
        }
        return kind.model_validate(given)

    def with_changes(self, before: Mapping[str, Any], changes: Mapping[str, Any]) -> "Reading":
        """Apply changed settings to this reading, where it had the value from `before` the change.

        If `stamp` changes from "start" to "end", a reading with "start" follows. One that an
        earlier vendor's files gave a different value stays as it is.
        """
        followed = {k: v for k, v in changes.items() if self.settings.get(k) == before.get(k)}
        of_the_pin = {"layout", "infer"}
        if changes.get("infer") is False:  # what a pin adds was inferred of the newest files only
            of_the_pin |= {name for name in ALSO_SETTINGS if before.get(name) is None}
        followed = {name: value for name, value in followed.items() if name not in of_the_pin}
        if "layout" in changes and _meanings(self.settings) == _meanings(before):
            followed |= {"layout": _meanings(changes), "infer": True}
        return self.model_copy(update={"settings": self.settings | followed})


def _meanings(settings: Mapping[str, Any]) -> list[dict[str, Any]] | None:
    """Keep what layouts say of each series. Earlier files may have other lines and more series."""
    kept = ("files", "sheet", "table", "series", "left_out")
    return [{name: each[name] for name in kept} for each in settings.get("layout") or ()] or None


def changed_settings(before: Mapping[str, Any], dataset: Dataset) -> dict[str, Any]:
    """Give the new value of each changed setting that can alter the rows read from a file."""
    ignored = not_about_reading(dataset) - DATASET_WIDE_SETTINGS
    return {
        name: value
        for name, value in dataset.model_dump(mode="json", exclude=ignored).items()
        if (value != before[name] if name in before else name in dataset.model_fields_set)
    }


def readings_of(home: Home, version: Version) -> list[Reading]:
    """Load a version's readings.

    One whose record is lost comes back with no snapshots. It holds on to all of the version's raw
    copies, so that restoring the record is enough.
    """
    if not version.readings:
        return [_from_format_1(home, version)]
    raw = tuple(path for path in version.references if path.startswith("raw/"))
    return [
        home.read_record(path, Reading) or Reading(references=raw, lost_record=path)
        for path in version.readings
    ]


def raw_copies(readings: Sequence[Reading]) -> list[str]:
    """List the readings' raw copies. A version names them itself, in case it loses a record."""
    paths = [snapshot.path for reading in readings for snapshot in reading.snapshots]
    paths += [path for reading in readings if reading.lost_record for path in reading.references]
    return list(dict.fromkeys(paths))


def store_readings(run: Run, readings: Sequence[Reading]) -> tuple[str, ...]:
    """Store the readings, each of which keeps its raw copies from gc, and give their paths."""
    paths = []
    for reading in readings:
        if reading.lost_record:
            paths.append(reading.lost_record)
            continue
        raw = tuple(snapshot.path for snapshot in reading.snapshots)
        reading = reading.model_copy(update={"references": raw})
        key = "readings/" + content_hash(reading.model_dump(mode="json"))
        paths.append(run.cache.get_or_compute(key, Reading, reading.model_copy).references[-1])
    return tuple(paths)


def _from_format_1(home: Home, version: Version) -> Reading:
    """Make up the reading that format 1 did not store, from the version's files and downloads."""
    pulls = (home.read_record(path, Reading) for path in version.references if "/pulls/" in path)
    labels = {s.name: s.label for pull in pulls if pull for s in pull.snapshots}
    snapshots = tuple(
        Snapshot(name=name, sha256=sha256, label=labels.get(name))
        for name, sha256 in version.inputs.items()
        if name != "checked on"
    )
    return Reading(settings=version.settings, snapshots=snapshots)
