"""The cache of finished work, so that no run repeats what an earlier one has done.

An entry is a JSON file in the home's folder `memory/`. It names the Parquet files that hold its
rows, and perhaps a file of arrays. Its key is one of two sorts:

- `cache_key(...)` hashes the inputs of some work, with termvol's code. Losing such an entry only
  costs time, and an upgrade starts afresh.
- `pulls/...` and `readings/...` record what was downloaded and how it was read. They cannot be made
  again, so they hash no code, and are flushed to the disk.
"""

import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from termvol.hashing import content_hash, file_sha256
from termvol.tasks.runs.code_hash import code_hash
from termvol.warehouse.home import Home, move_into_place
from termvol.warehouse.integrity import damaged_parts, has_hash
from termvol.warehouse.manifest import Stored

StoredT = TypeVar("StoredT", bound=Stored)
Arrays = Mapping[str, np.ndarray]

_COMPUTED = "cache/"
_ARRAYS = "memory/arrays/"


def cache_key(*inputs: object, owner: str = "") -> str:
    """Make a key that changes if and only if one of the inputs does, or termvol's code.

    The entries of one `owner`, such as a study, can be cleared together.
    """
    return f"{_folder_of(owner)}/{content_hash(inputs, code_hash())}"


class StoredWithArrays(Stored):
    arrays_file: str | None = None  # from `Cache.write_arrays`


@dataclass(frozen=True)
class Cache:
    home: Home
    is_bypassed: bool = False  # as with --full: nothing is found, and all is stored again

    def get(self, key: str, kind: type[StoredT]) -> StoredT | None:
        """Read an entry. One that is missing, or has a damaged file, is None."""
        entry = None if self.is_bypassed else self.home.read_record(entry_path(key), kind)
        return entry if entry and self._is_intact(entry) else None

    def put(self, key: str, entry: StoredT) -> StoredT:
        """Write an entry, and return it with references to its files, which gc then spares."""
        path = entry_path(key)
        references = (*entry.references, *_array_files(entry), path)
        entry = entry.model_copy(update={"references": references})
        is_durable = not key.startswith(_COMPUTED)
        self.home.write_text(self.home.root / path, entry.model_dump_json(), is_durable)
        return entry

    def get_or_compute(
        self, key: str, kind: type[StoredT], compute: Callable[[], StoredT]
    ) -> StoredT:
        return self.get(key, kind) or self.put(key, compute())

    def clear(self, owner: str) -> None:
        """Remove an owner's entries. Their files of rows and arrays are left to gc."""
        with suppress(FileNotFoundError):
            shutil.rmtree(self.home.root / "memory" / _folder_of(owner))

    def keys_under(self, prefix: str) -> list[str]:
        """List the keys of the form `prefix/...`, newest first."""
        paths = (self.home.root / "memory" / prefix).glob("*.json")
        newest_first = sorted(paths, key=lambda path: path.stat().st_mtime_ns, reverse=True)
        return [f"{prefix}/{path.stem}" for path in newest_first]

    def write_arrays(self, arrays: Arrays) -> str:
        """Store named arrays in a file that is named by its hash, and return its path."""
        with self.home.draft() as draft:
            with draft.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
            path = _ARRAYS + file_sha256(draft)
            move_into_place(draft, self.home.root / path, is_durable=False)
        return path

    def read_arrays(self, entry: StoredWithArrays) -> dict[str, np.ndarray]:
        """Read the arrays of an entry, which are none if it stored none."""
        if entry.arrays_file is None:
            return {}
        with np.load(self.home.root / entry.arrays_file) as arrays:
            return dict(arrays)

    def _is_intact(self, entry: Stored) -> bool:
        return not damaged_parts(self.home, entry.parts) and all(
            has_hash(self.home.root / path, path.removeprefix(_ARRAYS))
            for path in _array_files(entry)
        )


def _array_files(entry: Stored) -> list[str]:
    return [entry.arrays_file] if isinstance(entry, StoredWithArrays) and entry.arrays_file else []


def _folder_of(owner: str) -> str:
    return _COMPUTED + content_hash(owner)  # a name may not do as a folder's


def entry_path(key: str) -> str:
    return f"memory/{key}.json"
