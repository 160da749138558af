"""Spares a file that has not changed from being hashed and copied again.

As in git, a file is unchanged if its inode, size and times are. Programs can set the time of
modification, but not that of the last change.
"""

import json
import time
from collections.abc import Sequence
from pathlib import Path

from termvol.hashing import content_hash
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.snapshots import Snapshot, snapshot_file

# A file may be written again within the tick of a coarse clock, which would leave its times alone.
SECONDS_TO_SETTLE = 2


def snapshot_files(run: Run, patterns: Sequence[str], paths: dict[str, Path]) -> list[Snapshot]:
    """Raw copies of the files that the patterns match, by name. A full run trusts no times."""
    home = run.home
    record = home.root / "hashes" / f"{content_hash(list(patterns))}.json"
    known = {} if run.full else _read(record)
    settled_by = time.time_ns() - SECONDS_TO_SETTLE * 10**9
    snapshots, found = [], {}
    for name, path in paths.items():
        stamp = _stamp(path)
        sha256, *stamps = known.get(name) or [""]
        snapshot = Snapshot(name=name, sha256=str(sha256))
        if not stamp or stamps != [stamp, _stamp(home.root / snapshot.path)]:
            snapshot = snapshot_file(home, name, path)
        snapshots.append(snapshot)
        if stamp and max(stamp[-2:]) < settled_by:
            found[name] = [snapshot.sha256, stamp, _stamp(home.root / snapshot.path)]
    if found != known:
        home.write_text(record, json.dumps(found))
    return snapshots


def _stamp(path: Path) -> list[int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _read(record: Path) -> dict[str, list[object]]:
    """Nothing depends on the record, so one that is missing or damaged is an empty one."""
    try:
        return {name: list(entry) for name, entry in json.loads(record.read_bytes()).items()}
    except (OSError, ValueError, AttributeError, TypeError):
        return {}
