"""Finds the plain files inside gzip, bzip2, xz, zip and tar, by their bytes and not their names."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO, Any

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading import limits
from termvol.warehouse.scratch import scratch_folder

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
STRAY_START = b"\xef\xbb\xbf \t\r\n"  # what a web server's script may print before a zip
_WORKBOOK_PART = re.compile(r"xl/workbook\d*\.(xml|bin)|content\.xml")
_NOT_DATA = re.compile(
    r"(^|/)(__macosx/|\.[^/.]|~\$|_success$|(read_?me|licen[cs]e|changelog)[^/]*$)"
    r"|\.(pdf|docx?|md|html?|png|jpe?g|py|m|r|do|db)$"
)
_ENDINGS = re.compile(r"(\.(csv|tsv|txt|dat|xls.?|ods|parquet|jsonl?|xml|gz|bz2|xz))+$", re.I)
_DAMAGE = (
    *(EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile),
    *(zipfile.BadZipFile, tarfile.TarError, NotImplementedError),
)


@dataclass(frozen=True)
class Member:
    """A plain file. One from an archive lasts only until the next is asked for."""

    name: str
    path: Path
    packed: bool = False  # one of an archive's files

    @property
    def stem(self) -> str:
        base = PurePosixPath(self.name).name
        return _ENDINGS.sub("", base)


def members(path: Path, name: str, pattern: str | None) -> Iterator[Member]:
    """Yield the plain files in an archive, or the file itself if it is no archive."""
    size = path.stat().st_size
    if size > limits.FILE_BYTES:
        raise limits.too_large(name, "the file", limits.FILE_BYTES)
    with scratch_folder() as folder:
        unpacker = _Unpacker(name, size, folder, pattern)
        found = False
        try:
            for member in unpacker.walk(Member(name, path), depth=0):
                found = True
                yield member
        except _DAMAGE as error:
            raise UpdateError(
                f"{name} is damaged or cut off ({error}). Download it again."
            ) from None
        if not found:
            matching = f' that matches member = "{pattern}"' if pattern else ""
            raise UpdateError(f"{name} holds no data file{matching}.")


class _Unpacker:
    """Writes each inner file to a scratch path: a name in an archive is never a path."""

    def __init__(self, name: str, size: int, folder: Path, pattern: str | None) -> None:
        self.name = name
        self.folder = folder
        self.pattern = pattern
        by_ratio = max(limits.RATIO_FROM_BYTES, size * limits.UNPACKING_RATIO)
        self.most_bytes = min(limits.FILE_BYTES, by_ratio)
        self.unpacked = 0
        self.count = 0

    def walk(self, member: Member, depth: int) -> Iterator[Member]:
        streams = self._streams(member)
        if streams is None:
            yield member
            return
        if depth == limits.NESTING:
            raise limits.too_many(self.name, "archives inside one another", limits.NESTING)
        for inner_name, stream in streams:
            path = self.folder / str(depth)
            self._copy(stream, path)
            packed = member.packed or inner_name != member.name
            yield from self.walk(Member(inner_name, path, packed), depth + 1)

    def _streams(self, member: Member) -> Iterator[tuple[str, IO[bytes]]] | None:
        with member.path.open("rb") as file:
            start = file.read(512)
        opener = next((f for magic, f in _COMPRESSED.items() if start.startswith(magic)), None)
        if opener:
            try:
                with opener(member.path) as file:
                    start = file.read(512)
            except OSError as error:  # bzip2 has no error of its own
                raise EOFError(error) from None
        if start[257:262] == b"ustar":
            return self._tar(member, opener or open)
        if opener:
            return self._compressed(member, opener)
        is_zip = start.lstrip(STRAY_START).startswith((b"PK\x03\x04", b"PK\x05\x06"))
        if is_zip and not self._is_workbook(member):
            return self._zip(member)
        return None

    def _compressed(self, member: Member, opener: Any) -> Iterator[tuple[str, IO[bytes]]]:
        with opener(member.path) as stream:
            yield member.name, stream

    def _tar(self, member: Member, opener: Any) -> Iterator[tuple[str, IO[bytes]]]:
        with opener(member.path, "rb") as file, tarfile.open(fileobj=file, mode="r|") as archive:
            for entry in archive:
                self._announce(entry.size)
                if entry.isfile() and self._wanted(entry.name):
                    if stream := archive.extractfile(entry):
                        yield f"{member.name}/{entry.name.removeprefix('./')}", stream
                else:
                    self.unpacked += entry.size
            file.read(limits.MB)  # the checksum is at the end

    def _zip(self, member: Member) -> Iterator[tuple[str, IO[bytes]]]:
        with zipfile.ZipFile(member.path) as archive:
            entries = [e for e in archive.infolist() if not e.is_dir() and self._wanted(e.filename)]
            if self.count + len(entries) > limits.MEMBERS:
                raise limits.too_many(self.name, "files", limits.MEMBERS)
            for entry in sorted(entries, key=lambda entry: entry.filename):
                if entry.flag_bits & 1:
                    raise UpdateError(f"{member.name} has a password. Unpack it first.")
                self._announce(entry.file_size)
                with archive.open(entry) as stream:
                    yield f"{member.name}/{entry.filename}", stream

    def _is_workbook(self, member: Member) -> bool:
        with zipfile.ZipFile(member.path) as archive:
            if not any(map(_WORKBOOK_PART.fullmatch, archive.namelist())):
                return False
            size = sum(entry.file_size for entry in archive.infolist())
        if size > (limit := min(limits.SHEET_BYTES, self.most_bytes)):
            raise limits.too_large(member.name, "the unpacked workbook", limit)
        return True

    def _wanted(self, name: str) -> bool:
        if _NOT_DATA.search(name.lower()):
            return False
        names = (name, name.rpartition("/")[2])
        return self.pattern is None or any(fnmatchcase(each, self.pattern) for each in names)

    def _announce(self, size: int) -> None:
        self.count += 1
        if self.count > limits.MEMBERS:
            raise limits.too_many(self.name, "files", limits.MEMBERS)
        self._require_room(size)

    def _require_room(self, size: int) -> None:
        if self.unpacked + size > self.most_bytes:
            what = f"the unpacked size (at most {limits.UNPACKING_RATIO} times the packed)"
            raise limits.too_large(self.name, what, self.most_bytes)

    def _copy(self, stream: IO[bytes], path: Path) -> None:
        with path.open("wb") as file:
            while block := stream.read(limits.MB):
                self._require_room(len(block))
                self.unpacked += len(block)
                file.write(block)
