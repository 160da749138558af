"""Imports a user's module as it is on disk, in a process that may have imported it before.

Python runs a module once for each process, and a worker of a cluster outlives many edits.
"""

import importlib
import importlib.util
import sys
import threading
import types
from collections.abc import Collection, Mapping
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from termvol.tasks.errors import UpdateError
from termvol.tasks.studies.backtest.libraries import installed, packages_of, replaced_since
from termvol.tasks.studies.backtest.user_code import UserCode, read_user_code, source_file

# A file in the folder is imported as part of this package, so that it may be called models.py.
_PRIVATE_PACKAGE = "termvol_user"


class UserImports:
    """Remembers what the process has imported for users' models, and drops what is out of date."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._folder: Path | None = None
        self._added_paths: set[str] = set()  # to sys.path: the folder, and what its modules add
        self._keys: dict[str, str] = {}  # by module
        self._files: dict[Path, str] = {}
        self._libraries: dict[str, Mapping[str, str]] = {}
        self._installed_at_first = installed()

    def load(
        self, module: str, folder: Path, ignored: Collection[str] = ()
    ) -> tuple[types.ModuleType, UserCode]:
        """Import the module as it is on disk, and return it with the code that it runs.

        Raises an UpdateError if only a new process could run that code.
        """
        with self._lock:
            if folder != self._folder:
                self._move_to(folder)
            importlib.invalidate_caches()
            code = read_user_code(module, folder, ignored)
            self._forget_what_changed(module, code)
            is_first_import = module not in self._keys
            self._remember(module, code)
            path_before = set(sys.path)
            try:
                imported = _import(module, folder)
            except BaseException:
                del self._keys[module]
                raise
            finally:
                self._added_paths |= set(sys.path) - path_before
            if is_first_import:  # it may have added to sys.path, where more of its code lies
                code = read_user_code(module, folder, ignored)
                self._remember(module, code)
            return imported, code

    def _forget_what_changed(self, module: str, code: UserCode) -> None:
        upgraded = self._upgraded(code)
        self._forget_libraries(upgraded)
        is_edited = any(self._files.get(file, now) != now for file, now in code.files.items())
        if upgraded or is_edited or self._keys.get(module, code.key) != code.key:
            self._forget_files()
        for file in code.files.keys() - self._files.keys():
            _drop_stale_bytecode(file)

    def _remember(self, module: str, code: UserCode) -> None:
        self._keys[module] = code.key
        self._files.update(code.files)
        self._libraries.update(code.libraries)

    def _upgraded(self, code: UserCode) -> list[str]:
        """Name the libraries that the process may hold in another version than is on disk."""
        # One that no user's model has needed yet may have been imported for termvol's own.
        replaced = replaced_since(self._installed_at_first)
        return [
            name
            for name, now in code.libraries.items()
            if (self._libraries[name] != now if name in self._libraries else replaced & set(now))
        ]

    def _move_to(self, folder: Path) -> None:
        """Leave the last project's folder for another, which may have modules of the same names."""
        self._forget_files()
        sys.path[:] = [entry for entry in sys.path if entry not in self._added_paths]
        self._folder, self._added_paths = folder, {str(folder)} - set(sys.path)
        sys.path.extend(self._added_paths)  # last, so that its files shadow nothing

    def _forget_files(self) -> None:
        """Unload all the user's files, since an unchanged one may hold names from a changed one."""
        files = set(map(str, self._files))
        loaded = (name for name, file in _loaded_files().items() if file in files)
        _forget({_PRIVATE_PACKAGE, *(name.partition(".")[0] for name in loaded)})
        self._keys.clear()
        self._files.clear()

    def _forget_libraries(self, names: Collection[str]) -> None:
        packages = {package for name in names for package in packages_of(name)}
        for module, file in _loaded_files().items() if packages else ():
            package = module.partition(".")[0]
            if package in packages and file.endswith(tuple(EXTENSION_SUFFIXES)):
                raise UpdateError(
                    f"{package}, or a library that it needs, has another version than this "
                    "process imported, and compiled code cannot be reloaded. Restart the workers."
                )
        _forget(packages)


IMPORTS = UserImports()


def _import(module: str, folder: Path) -> types.ModuleType:
    if not source_file(folder, module):
        return importlib.import_module(module)
    if _PRIVATE_PACKAGE not in sys.modules:
        sys.modules[_PRIVATE_PACKAGE] = types.ModuleType(_PRIVATE_PACKAGE)
        sys.modules[_PRIVATE_PACKAGE].__path__ = [str(folder)]
    return importlib.import_module(f"{_PRIVATE_PACKAGE}.{module}")


def _loaded_files() -> dict[str, str]:
    """Map each imported module to its file, without waking those that load lazily."""
    files = {}
    for name, module in list(sys.modules.items()):
        with suppress(AttributeError):
            if isinstance(file := object.__getattribute__(module, "__file__"), str):
                files[name] = file
    return files


def _forget(packages: Collection[str]) -> None:
    for name in list(sys.modules):
        if name.partition(".")[0] in packages:
            sys.modules.pop(name, None)


def _drop_stale_bytecode(file: Path) -> None:
    """Remove bytecode that Python would trust after an edit of the same size in the same second."""
    bytecode = Path(importlib.util.cache_from_source(str(file)))
    with suppress(OSError):
        if file.stat().st_ctime_ns >= bytecode.stat().st_mtime_ns:
            bytecode.unlink()
