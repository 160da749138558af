"""Finds the files that a `path` means, on this machine or in a bucket, by the same rules."""

import glob
import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.bucket_objects import BucketObject, object_at, objects_under
from termvol.tasks.sources.reading.partitions import PARTITION
from termvol.tasks.sources.snapshots import located
from termvol.tasks.stores.bucket import is_in_bucket

File = Path | BucketObject

_MAGIC = re.compile(r"[*?[]")
# The lock that Excel keeps beside an open workbook, and what Spark and Arrow leave beside data.
_NOT_DATA = re.compile(
    r"(^|/)(~\$[^/]*|_SUCCESS|_(common_)?metadata|_(started|committed)_\w+|_temporary/\d+/.*)$"
)


def files_matching(pattern: str, folder: Path) -> dict[str, File]:
    """Find the files of a name, a glob or a partitioned folder, by name and in order."""
    if pattern.startswith(("http://", "https://")):
        raise UpdateError("path takes files, not addresses. Give it as url.")
    if is_in_bucket(pattern):
        return dict(sorted(_objects(pattern).items()))
    return {name: located(folder, name) for name in sorted(_local_names(pattern, folder))}


def one_file(name: str, folder: Path) -> File:
    if not is_in_bucket(name):
        return local_file(name, folder)
    if found := object_at(name):
        return found
    objects_under(name.rpartition("/")[0], is_deep=False)  # which tells if the bucket is missing
    raise UpdateError(f"{name}: no such object.")


def local_file(name: str, folder: Path) -> Path:
    """Find a file of this machine, and make sure that it can be read."""
    path = located(folder, name)
    try:
        if not path.is_file():
            raise UpdateError(f"{name}: no such file (looked for {path}).")
        path.open("rb").close()
    except PermissionError:
        raise UpdateError(f"{name}: permission to read it is denied.") from None
    return path


def _local_names(pattern: str, folder: Path) -> list[str]:
    path = located(folder, pattern)
    if path.is_file():
        return [pattern]
    if path.is_dir():
        # Only a partitioned folder is walked, since any other may be as large as a disk.
        inner = [each.name for each in path.iterdir()]
        if any(map(PARTITION.fullmatch, [path.name, *inner])):
            found = glob.glob("**", root_dir=path, recursive=True)  # noqa: PTH207
            inner = [name for name in found if (path / name).is_file()]
        return _of_partitions(pattern, inner)
    found = glob.glob(str(located(Path(), pattern)), root_dir=folder, recursive=True)  # noqa: PTH207
    files = [name for name in found if (folder / name).is_file() and not _NOT_DATA.search(name)]
    for name in [] if files else filter(_is_partition, found):  # as of prices/symbol=A*
        files += _local_names(name, folder)
    if not files:
        raise UpdateError(f"{pattern}: no such file (looked for {path}).")
    return files


def _objects(pattern: str) -> dict[str, BucketObject]:
    parts = pattern.rstrip("/").split("/")  # "s3:", "", the bucket, and the key's
    plain = next((n for n in range(3, len(parts)) if _MAGIC.search(parts[n])), len(parts))
    root, wanted = "/".join(parts[:plain]), parts[plain:]
    found = None if wanted or pattern.endswith("/") else object_at(pattern)
    if found and (found.size or not objects_under(root, is_deep=True)):  # or it marks a folder
        return {pattern: found}
    may_match_partitions = parts[-1] == "*" or _is_partition(pattern)
    objects = objects_under(
        root, is_deep=len(wanted) != 1 or "**" in wanted or may_match_partitions
    )
    if pattern in objects:  # a name that only looks like a glob
        return {pattern: objects[pattern]}
    inner = [name.removeprefix(f"{root}/") for name in objects]
    if not wanted:
        names = _of_partitions(root, inner) if inner else []
    else:
        names = _globbed(root, inner, wanted)
        if not names and may_match_partitions:
            last = "*=*" if parts[-1] == "*" else parts[-1]
            names = _globbed(root, filter(_is_visible, inner), [*wanted[:-1], last, "**"])
    if not names:
        raise UpdateError(f"{pattern}: no such object.")
    return {name: objects[name] for name in names}


def _globbed(root: str, inner: Iterable[str], pattern: Sequence[str]) -> list[str]:
    found = (name for name in inner if _fits(name.split("/"), pattern))
    return [f"{root}/{name}" for name in found if not _NOT_DATA.search(name)]


def _fits(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """Match as `glob` does: * stays within a folder, ** does not, and both pass over dot files."""
    if not parts or not pattern:
        return not parts and not pattern
    is_hidden = parts[0].startswith(".") and not pattern[0].startswith(".")
    if pattern[0] != "**":
        return not is_hidden and fnmatchcase(parts[0], pattern[0]) and _fits(parts[1:], pattern[1:])
    is_last = len(parts) == len(pattern) == 1
    return _fits(parts, pattern[1:]) or (not is_hidden and (is_last or _fits(parts[1:], pattern)))


def _of_partitions(folder: str, inner: Sequence[str]) -> list[str]:
    """Pick the files of a folder's partitions, given the paths within it. Refuse any other."""
    root = folder.rstrip("/")
    if any(name.startswith("_delta_log/") for name in inner):
        raise UpdateError(
            f"{folder} is a Delta table, whose files include rows that were deleted. Export it."
        )
    names = [
        f"{root}/{name}"
        for name in filter(_is_visible, inner)
        if _is_partition(root) or ("/" in name and PARTITION.fullmatch(name.partition("/")[0]))
    ]
    if not names:
        raise UpdateError(f'{folder} is a folder. Name its files, as in "{root}/*.csv".')
    return names


def _is_partition(folder: str) -> bool:
    return bool(PARTITION.fullmatch(folder.rstrip("/").rpartition("/")[2]))


def _is_visible(name: str) -> bool:
    """As in Hive, a name that begins with a dot or an underscore is not data."""
    return not any(part.startswith((".", "_", "~$")) for part in name.split("/"))
