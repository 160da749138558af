"""An empty database of Prefect's, made once for each installation.

Prefect makes one by running its hundred migrations, which takes longer than starting its server.
"""

import os
import shutil
import sqlite3
from contextlib import closing, suppress
from importlib.metadata import version
from pathlib import Path

_FOLDER = Path(__file__).parent / "__pycache__"


def start_from_copy(database: Path) -> None:
    """If there is no copy, Prefect makes the database itself."""
    draft = database.with_name("empty.draft")
    with suppress(OSError):
        shutil.copyfile(_copy(), draft)
        draft.replace(database)


def keep_copy(database: Path) -> None:
    """Of one that a server has just made. An installation that cannot be written keeps none."""
    draft = _copy().with_suffix(f".{os.getpid()}")
    if _copy().exists() or not database.exists():
        return
    with suppress(OSError, sqlite3.Error):
        _FOLDER.mkdir(exist_ok=True)
        with closing(sqlite3.connect(database)) as made, closing(sqlite3.connect(draft)) as copy:
            made.backup(copy)
            # Its key to secrets is kept there, and no other home may share that.
            copy.executescript("DELETE FROM configuration; VACUUM")
        draft.replace(_copy())


def drop_copy() -> None:
    """For when a server would not start on it. The next new home makes another."""
    with suppress(OSError):
        _copy().unlink()


def _copy() -> Path:
    return _FOLDER / f"prefect-{version('prefect')}.db"
