"""Spares a file that has not changed from being hashed and copied again.

As in git, a file is unchanged if its inode, size and times are. Programs can set the time of
modification, but not that of the last change.
"""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from termvol.tasks.runs.cache import cache_key
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.snapshots import Snapshot, snapshot_file
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Record, Stored

# A file may be written again within the tick of a coarse clock, which would leave its times alone.
SECONDS_TO_SETTLE = 2


class FileStatus(NamedTuple):
    inode: int
    size: int
    modified_ns: int
    changed_ns: int


class KnownFile(Record):
    """An input file's hash, and its status and its raw copy's when that was computed."""

    sha256: str
    status: FileStatus
    copy_status: FileStatus | None


class KnownFiles(Stored):
    files: dict[str, KnownFile] = {}  # noqa: RUF012  # by name


def snapshot_files(run: Run, patterns: Sequence[str], paths: dict[str, Path]) -> list[Snapshot]:
    """Make a raw copy of each file in `paths`, unless the cache knows that it has one."""
    home, key = run.home, cache_key(KnownFiles, patterns)
    entry = run.cache.get(key, KnownFiles)
    settled_by = time.time_ns() - SECONDS_TO_SETTLE * 10**9
    snapshots, settled = [], {}
    for name, path in paths.items():
        status = status_of(path)
        known = entry.files.get(name) if entry else None
        snapshot = _known_snapshot(home, name, known, status) or snapshot_file(home, name, path)
        snapshots.append(snapshot)
        if status and max(status.modified_ns, status.changed_ns) < settled_by:
            of_copy = status_of(home.root / snapshot.path)
            settled[name] = KnownFile(sha256=snapshot.sha256, status=status, copy_status=of_copy)
    if entry is None or entry.files != settled:
        entry = run.cache.put(key, KnownFiles(files=settled))
    # The dataset's version takes over this reference, which spares the entry from gc.
    first, *others = snapshots
    return [first.model_copy(update={"references": entry.references}), *others]


def _known_snapshot(
    home: Home, name: str, known: KnownFile | None, status: FileStatus | None
) -> Snapshot | None:
    """Give the earlier raw copy, if neither it nor the input file has changed since."""
    if known is None or known.status != status:
        return None
    snapshot = Snapshot(name=name, sha256=known.sha256)
    return snapshot if status_of(home.root / snapshot.path) == known.copy_status else None


def status_of(path: Path) -> FileStatus | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return FileStatus(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
