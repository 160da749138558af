"""The SQLite file in which a managed Prefect server keeps its runs, deployments and alerts.

Prefect makes a new one by running its hundred migrations, which takes twice as long as starting its
server. So an empty one is kept in the user's cache folder, as a template for new homes.
"""

import os
import shutil
import sqlite3
import sys
from contextlib import closing, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

_CORRUPTION_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class ServerDatabase:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "prefect.db"
        # This marker exists from when the database is created until a server has started on it.
        self._marker = folder / "unfinished"

    @property
    def is_new(self) -> bool:
        return self._marker.exists()

    def prepare(self) -> None:
        """Create the database if there is none, or only one that a killed run left half made."""
        if self.path.exists() and not self.is_new:
            return
        self._marker.touch()
        for file in self._files():
            file.unlink()
        with suppress(OSError, RuntimeError):  # then Prefect makes it
            shutil.copyfile(_template(), self.path)

    def mark_started(self, save_as_template: bool) -> None:
        if self.is_new:
            if save_as_template:
                with suppress(OSError, RuntimeError, sqlite3.Error):  # the cache is not writable
                    self._save_template()
            self._marker.unlink()

    def set_aside_if_damaged(self) -> bool:
        """After a failed start, move a corrupt database aside. Returns whether to try again."""
        if self.is_new:  # it has no history, and the template may be at fault
            with suppress(OSError, RuntimeError):
                _template().unlink()
                return True
            return False
        if not self._is_damaged():
            return False
        prefix = f"set-aside-{datetime.now(UTC):%Y%m%dT%H%M%S}-"
        for file in self._files():
            file.rename(file.with_name(prefix + file.name))
        print(
            f"{self.path} is damaged, and was set aside as {prefix}{self.path.name}. Prefect's "
            "history starts afresh, so create any alert again. No result depends on it.",
            file=sys.stderr,
        )
        return True

    def _files(self) -> list[Path]:
        return list(self.path.parent.glob(f"{self.path.name}*"))

    def _is_damaged(self) -> bool:
        try:
            with closing(sqlite3.connect(self.path)) as database:
                return database.execute("PRAGMA quick_check").fetchall() != [("ok",)]
        except sqlite3.Error as error:
            return error.sqlite_errorcode & 0xFF in _CORRUPTION_CODES

    def _save_template(self) -> None:
        if _template().exists():
            return
        draft = _template().with_suffix(f".{os.getpid()}")
        draft.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(self.path)) as made, closing(sqlite3.connect(draft)) as copy:
            made.backup(copy)
            # Its key to secrets is kept there, and no other home may share that.
            copy.executescript("DELETE FROM configuration; VACUUM")
        draft.replace(_template())


def _template() -> Path:
    """Return the path of the empty template. Raises a RuntimeError if the user has no home."""
    from termvol.models.compiled_cache import users_cache_folder  # slow, and only for a new home

    return users_cache_folder().expanduser() / "termvol" / f"prefect-{version('prefect')}.db"
