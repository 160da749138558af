"""Results remembered under their content keys, so that no run repeats finished work."""

from typing import TypeVar

from pydantic import ValidationError

from termvol.warehouse.home import Home
from termvol.warehouse.integrity import damaged_parts
from termvol.warehouse.manifest import Stored

StoredT = TypeVar("StoredT", bound=Stored)

_ONLY_SAVE_WORK = ("staged/", "months/", "outlines/", "backtests/", "jobs/")


def memory_path(key: str) -> str:
    return f"memory/{key}.json"


def remember(home: Home, key: str, result: Stored) -> None:
    is_durable = not key.startswith(_ONLY_SAVE_WORK)
    home.write_text(home.root / memory_path(key), result.model_dump_json(), is_durable)


def recall(home: Home, key: str, kind: type[StoredT]) -> StoredT | None:
    """The result under `key`, unless there is none or any of its files is damaged."""
    result = read_stored(home, memory_path(key), kind)
    return None if result is None or damaged_parts(home, result.parts) else result


def read_stored(home: Home, path: str, kind: type[StoredT]) -> StoredT | None:
    try:
        return kind.model_validate_json((home.root / path).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None


def keys_under(home: Home, prefix: str) -> list[str]:
    """The keys of the form `prefix/...`, newest first."""
    paths = (home.root / "memory" / prefix).glob("*.json")
    newest_first = sorted(paths, key=lambda path: path.stat().st_mtime_ns, reverse=True)
    return [f"{prefix}/{path.stem}" for path in newest_first]
