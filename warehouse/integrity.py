"""Notices Parquet files that are gone, or whose bytes no longer match their names."""

from collections.abc import Iterable

from warehouse.errors import WarehouseError
from warehouse.home import Home, file_sha256
from warehouse.manifest import Part


def damaged_parts(home: Home, parts: Iterable[Part]) -> list[Part]:
    return [part for part in parts if not _is_intact(home, part)]


def require_intact(home: Home, parts: Iterable[Part]) -> None:
    if damaged := damaged_parts(home, parts):
        raise WarehouseError(damage_message(home, damaged[0]))


def damage_message(home: Home, part: Part) -> str:
    path = home.root / part.path
    state = "damaged" if path.exists() else "missing"
    return f"{path} is {state}. Restore it from a backup, or run termvol refresh to make it again."


def _is_intact(home: Home, part: Part) -> bool:
    try:
        return file_sha256(home.root / part.path) == part.sha256
    except OSError:
        return False
