"""A folder and a bucket, as places whose files are each replaced whole."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO
from uuid import uuid4

from termvol.tasks.errors import UpdateError
from termvol.tasks.exports.settings import Export
from termvol.tasks.stores.bucket import bucket_and_key, opened_bucket
from termvol.warehouse.home import move_into_place

if TYPE_CHECKING:
    from obstore.store import S3Store

_OPEN_FILES = Path("/proc/self/fd")


@dataclass(frozen=True)
class Folder:
    path: Path

    def tail(self, name: str, size: int) -> bytes | None:
        """Read the last bytes of a file, if there is one."""
        with suppress(FileNotFoundError), (self.path / name).open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
            return file.read()
        return None

    def try_writing(self) -> None:
        nearest = next(path for path in (self.path, *self.path.parents) if path.exists())
        try:
            tempfile.TemporaryFile(dir=nearest).close()
        except OSError as error:
            raise UpdateError(f"{nearest} cannot be written in: {error.strerror}.") from None

    def put(self, files: Sequence[Path]) -> None:
        """Copy all the files to this disk, and only then rename each into place, in order."""
        self.path.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            copies = [stack.enter_context(self._copy_of(file)) for file in files]
            for file, copy in zip(files, copies, strict=True):
                draft = self._draft_of(file)
                if not draft.exists():
                    # Only with a descriptor does Python use the call that follows the link.
                    number = copy.fileno()
                    os.link(_OPEN_FILES / str(number), draft, src_dir_fd=number)
                move_into_place(draft, self.path / file.name)

    @contextmanager
    def _copy_of(self, file: Path) -> Iterator[BinaryIO]:
        draft = self._draft_of(file)
        draft.unlink(missing_ok=True)
        try:
            with self._nameless_file() or draft.open("xb") as copy, file.open("rb") as original:
                shutil.copyfileobj(original, copy)
                copy.flush()
                os.fsync(copy.fileno())
                yield copy
        finally:
            draft.unlink(missing_ok=True)

    def _nameless_file(self) -> BinaryIO | None:
        """Open a file that vanishes if the process is killed, where the system has such files."""
        if hasattr(os, "O_TMPFILE") and _OPEN_FILES.exists():
            with suppress(OSError):
                return os.fdopen(os.open(self.path, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb")
        return None

    def _draft_of(self, file: Path) -> Path:
        return self.path / f".{file.name}.termvol-draft"


@dataclass(frozen=True)
class Bucket:
    store: "S3Store"
    prefix: str  # empty, or with a slash at its end

    def tail(self, name: str, size: int) -> bytes | None:
        key = self.prefix + name
        try:
            end = self.store.head(key)["size"]
        except FileNotFoundError:
            return None
        return bytes(self.store.get_range(key, start=max(end - size, 0), end=end)) if end else b""

    def try_writing(self) -> None:
        from obstore.exceptions import PermissionDeniedError

        self.store.list_with_delimiter(self.prefix)  # some stores make a bucket that is written to
        key = f"{self.prefix}.termvol-check-{uuid4().hex}"
        self.store.put(key, b"")
        with suppress(PermissionDeniedError):  # an export needs no right to delete
            self.store.delete(key)

    def put(self, files: Sequence[Path]) -> None:
        self.store.list_with_delimiter(self.prefix)
        for file in files:
            self.store.put(self.prefix + file.name, file)


Place = Folder | Bucket


@contextmanager
def opened_place(export: Export, folder: Path) -> Iterator[Place]:
    """Open the folder that `to` names, or that its workbook is in."""
    if path := export.path(folder):
        yield Folder(path.parent if export.is_workbook else path)
        return
    address = export.where(folder)
    key = bucket_and_key(address)[1]
    prefix = key.rpartition("/")[0] if export.is_workbook else key
    with opened_bucket(address) as store:
        yield Bucket(store, prefix and f"{prefix}/")
