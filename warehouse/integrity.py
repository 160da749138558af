"""Notices Parquet files that are gone, or whose bytes no longer match their names."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from termvol.hashing import file_sha256
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Part

REMEDY = "Restore it from a backup, or run termvol refresh to make it again."


def damaged_parts(home: Home, parts: Iterable[Part]) -> list[Part]:
    return [part for part in parts if not has_hash(home.root / part.path, part.sha256)]


def require_intact(home: Home, parts: Iterable[Part]) -> None:
    if damaged := damaged_parts(home, parts):
        raise WarehouseError(f"{damage_message(home, damaged[0])} {REMEDY}")


def damage_message(home: Home, part: Part) -> str:
    path = home.root / part.path
    return f"{path} is {'damaged' if path.exists() else 'missing'}."


def has_hash(path: Path, sha256: str) -> bool:
    try:
        status = path.stat()
        return _sha256(path, status.st_ino, status.st_size, status.st_ctime_ns) == sha256
    except OSError:
        return False


@lru_cache(maxsize=100_000)
def _sha256(path: Path, *state: int) -> str:
    """A run asks about a file several times, and reads it once unless it has changed."""
    return file_sha256(path)
