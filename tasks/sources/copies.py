"""Makes raw copies of files, wherever each of them is."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from termvol.tasks.runs.run import Run
from termvol.tasks.sources.bucket_objects import BucketObject, snapshot_objects
from termvol.tasks.sources.known_files import snapshot_files
from termvol.tasks.sources.paths import File
from termvol.tasks.sources.snapshots import Snapshot, snapshot_file


def snapshot_all(run: Run, patterns: Sequence[str], files: Mapping[str, File]) -> list[Snapshot]:
    """Copy the `files` that `patterns` match, but for those that are known, and keep the order."""
    paths = {name: file for name, file in files.items() if isinstance(file, Path)}
    objects = {name: file for name, file in files.items() if isinstance(file, BucketObject)}
    snapshots = snapshot_files(run, patterns, paths) if paths else []
    snapshots += snapshot_objects(run, patterns, objects) if objects else []
    by_name = {snapshot.name: snapshot for snapshot in snapshots}
    return [by_name[name] for name in files]


def snapshot_one(run: Run, name: str, file: File) -> Snapshot:
    if isinstance(file, Path):
        return snapshot_file(run.home, name, file)
    return snapshot_objects(run, [name], {name: file})[0]
