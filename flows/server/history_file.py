"""The SQLite file in which termvol's own Prefect server keeps its runs, deployments and alerts.

Prefect makes a new one by running its hundred migrations, which takes twice as long as starting its
server. So an empty one is kept in the user's cache folder, for new homes to copy.
"""

import os
import shutil
import sqlite3
import sys
from contextlib import closing, suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

_SIGNS_OF_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class HistoryFile:
    def __init__(self, folder: Path) -> None:
        self.path = folder / "prefect.db"
        # It stands from when the file is begun until a server has started on it.
        self._unfinished = folder / "unfinished"

    @property
    def is_new(self) -> bool:
        return self._unfinished.exists()

    def prepare(self) -> None:
        """Begin a new file if there is none, or only one that a killed run left half made."""
        if self.path.exists() and not self.is_new:
            return
        self._unfinished.touch()
        for file in self._files():
            file.unlink()
        with suppress(OSError, RuntimeError):  # then Prefect makes it
            shutil.copyfile(_empty_copy(), self.path)

    def note_started(self, is_fit_to_copy: bool) -> None:
        if self.is_new:
            if is_fit_to_copy:
                with suppress(OSError, RuntimeError, sqlite3.Error):  # the cache is not writable
                    self._keep_empty_copy()
            self._unfinished.unlink()

    def set_aside_if_damaged(self) -> bool:
        """For when a server would not start on it. Returns whether a new file may help."""
        if self.is_new:  # it has no history, and the empty copy may be at fault
            with suppress(OSError, RuntimeError):
                _empty_copy().unlink()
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
            return error.sqlite_errorcode & 0xFF in _SIGNS_OF_DAMAGE

    def _keep_empty_copy(self) -> None:
        if _empty_copy().exists():
            return
        draft = _empty_copy().with_suffix(f".{os.getpid()}")
        draft.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(self.path)) as made, closing(sqlite3.connect(draft)) as copy:
            made.backup(copy)
            # Its key to secrets is kept there, and no other home may share that.
            copy.executescript("DELETE FROM configuration; VACUUM")
        draft.replace(_empty_copy())


def _empty_copy() -> Path:
    """Raises a RuntimeError if the user has no home."""
    from termvol.models.compiled_cache import users_cache_folder  # slow, and only for a new home

    return users_cache_folder().expanduser() / "termvol" / f"prefect-{version('prefect')}.db"
