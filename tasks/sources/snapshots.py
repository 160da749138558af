"""Raw copies of inputs, kept under the hash of their bytes."""

import hashlib
import os
import shutil
from pathlib import Path
from typing import Literal

from termvol.hashing import file_sha256
from termvol.tasks.errors import TransientError, UpdateError
from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.databases import FIRST_BYTES, refuse_a_database
from termvol.warehouse.home import Home, move_into_place
from termvol.warehouse.manifest import Record, References

LACKS_NEWEST = "lacks the newest period"  # among a version's inputs, and so in the summary


class Snapshot(Record):
    """The raw copy of one file or reply."""

    name: str  # what messages call it
    sha256: str
    label: str | None = None  # the series, symbol or event that a reply was asked for
    references: References = ()  # the record that spares the next run its download
    warnings: tuple[str, ...] = ()
    lacks_newest: bool = False  # the pull that it came from could not have the newest period
    role: Literal["rows", "splits", "expectations"] = "rows"  # what the dataset reads from it

    @property
    def path(self) -> str:
        return f"raw/{self.sha256}"

    def is_intact(self, home: Home) -> bool:
        path = home.root / self.path
        return path.is_file() and file_sha256(path) == self.sha256


def located(folder: Path, name: str) -> Path:
    """Resolve a path of the settings. As in a shell, a ~ that names no user stays as it is."""
    return folder / os.path.expanduser(name)  # noqa: PTH111  # Path's method would raise


def snapshot_file(home: Home, name: str, path: Path) -> Snapshot:
    """Copy a file into the home under its hash, unless an intact copy is there."""
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise limits.too_large(name, "the file", limits.FILE_BYTES)
        with path.open("rb") as file:
            refuse_a_database(name, file.read(FIRST_BYTES))
        snapshot = Snapshot(name=name, sha256=file_sha256(path))
    except PermissionError:
        raise UpdateError(f"{name}: permission to read it is denied.") from None
    except OSError as error:
        raise TransientError(f"{name}: {error.strerror}.") from None
    if not snapshot.is_intact(home):
        with home.draft() as draft:
            shutil.copyfile(path, draft)
            if file_sha256(draft) != snapshot.sha256:
                raise TransientError(f"{name} changed while it was being read.")
            move_into_place(draft, home.root / snapshot.path)
    return snapshot


def snapshot_reply(home: Home, name: str, body: bytes, label: str | None = None) -> Snapshot:
    """Write a reply into the home under its hash, unless an intact copy is there."""
    snapshot = Snapshot(name=name, sha256=hashlib.sha256(body).hexdigest(), label=label)
    if not snapshot.is_intact(home):
        with home.draft() as draft:
            draft.write_bytes(body)
            move_into_place(draft, home.root / snapshot.path)
    return snapshot
