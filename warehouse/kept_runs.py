"""Reads a run that is kept, apart from the published one, and marks those that gc must spare."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from termvol.warehouse.errors import UnknownRun, WarehouseError
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Manifest

BUILT = "kept"  # the home's folder of what --run has built, with a folder for each run


@dataclass(frozen=True)
class KeptRun(Home):
    """The home as a run left it: that run is published, and no later one has happened."""

    run_id: str
    folder: Path

    @property
    def manifest(self) -> Path:
        return self.manifest_of(self.run_id)

    @property
    def outputs(self) -> Path:
        return self.folder

    @property
    def today(self) -> date:
        return datetime.strptime(self.run_id[:8], "%Y%m%d").date()

    def database(self, as_of: date | None = None) -> Path:
        return super().database()

    def report(self, as_of: date | None = None) -> Path:
        return super().report()

    def archive(self) -> list[Manifest]:
        return [run for run in super().archive() if run.run_id <= self.run_id]


def open_run(home: Home, run_id: str, elsewhere: Callable[[], Path]) -> KeptRun:
    """Give the run a folder for its outputs, which is `elsewhere` if the home is read-only."""
    require_run(home, run_id)
    folder = home.root / BUILT / run_id
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if not os.access(nearest, os.W_OK):
        folder = elsewhere() / run_id
    folder.mkdir(parents=True, exist_ok=True)
    return KeptRun(home.root, run_id, folder)


def readable_runs(home: Home) -> list[str]:
    return sorted(path.stem for path in home.root.glob("manifests/*.json"))


def require_run(home: Home, run_id: str) -> None:
    runs = readable_runs(home)
    if not runs:
        raise UnknownRun(f"Nothing is published in {home.root} yet. Run termvol refresh.")
    if run_id not in runs:
        raise UnknownRun(f'No kept run is called "{run_id}". These are kept: {", ".join(runs)}.')
    if not KeptRun(home.root, run_id, home.root).has_sound_manifest():
        raise WarehouseError(f"{home.manifest_of(run_id)} is damaged. Restore it from a backup.")


def marked_runs(home: Home) -> dict[str, list[str]]:
    """The runs that termvol keep has marked, each with the earlier runs that it needs."""
    marks = sorted(home.root.glob("manifests/*.keep"))
    return {mark.stem: mark.read_text(errors="replace").split() for mark in marks}


def mark(home: Home, run_id: str, needs: Iterable[str]) -> None:
    home.write_text(_mark_of(home, run_id), "".join(f"{run}\n" for run in sorted(needs)))


def unmark(home: Home, run_id: str) -> None:
    _mark_of(home, run_id).unlink()


def _mark_of(home: Home, run_id: str) -> Path:
    return home.manifest_of(run_id).with_suffix(".keep")
