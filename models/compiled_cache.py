"""Defines compiled kernels, and finds numba a place to cache them."""

import os
import stat
import sys
import tempfile
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any


def jit(*signature: str, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    """numba's `njit`, for a function that is cached on disk and releases the GIL.

    numba makes the cache's folder as the function is defined, and refuses to define it if there is
    nowhere to write. So a module of kernels is imported where it is used, and where neither the
    installation nor the user's cache can be written, a temporary folder is used.
    """
    numba: Any = import_module("numba")  # slow to import, and its settings are not typed

    beside_source = Path(__file__).parent / "__pycache__"
    candidates = (numba.config.CACHE_DIR, beside_source, users_cache_folder())
    if not any(can_write(folder) for folder in candidates if folder):
        numba.config.CACHE_DIR = str(private_folder() / "numba")
    return numba.njit(*signature, cache=True, nogil=True, **options)


def users_cache_folder() -> Path:
    """The folder for this user's caches, which may begin with a ~."""
    if sys.platform == "darwin":
        return Path("~/Library/Caches")
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")


def can_write(folder: str | Path) -> bool:
    """Whether files can be made in a folder, which may itself have to be made."""
    try:
        path = Path(folder).expanduser().absolute()
        existing = next(each for each in (path, *path.parents) if each.exists())
    except (OSError, RuntimeError):  # a folder on the way is closed, or the user has no home
        return False
    return existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)


def private_folder() -> Path:
    """A temporary folder that only this user can write, since what is cached there is run."""
    folder = Path(tempfile.gettempdir(), f"termvol-{os.getuid()}")
    if not os.path.lexists(folder):
        folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
        return folder
    return Path(tempfile.mkdtemp(prefix="termvol-"))
