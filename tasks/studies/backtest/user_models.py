"""Finds a model named as package.module:Class, beside the settings file or among installed code."""

import re
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from termvol.models.user import UserModel
from termvol.tasks.errors import UpdateError, UserModelError
from termvol.tasks.studies.backtest.user_code import UserCode, installed_root, source_file
from termvol.tasks.studies.backtest.user_imports import IMPORTS

_NAME = re.compile(r"(\w+(?:\.\w+)*):(\w+)")


class CodeVersion(NamedTuple):
    """A user's code as a run found it when it began."""

    hash: str  # of the model's module and of all that it imports, less comments
    # What the module could not import then. A fit may add to sys.path, and must not move the hash.
    unfound: frozenset[str]


def is_user_model(name: str) -> bool:
    return ":" in name


def require_user_module(name: str, folder: Path) -> None:
    """Raise unless the model's module exists. None of its code is run."""
    module, _ = _split(name)
    root = installed_root(module.partition(".")[0], folder)
    if not (source_file(folder, module) or (root and source_file(root, module))):
        wanted = folder.joinpath(*module.split(".")).with_suffix(".py")
        raise UserModelError(f"{name}: there is no file {wanted}, and no installed module {module}")


def user_code_version(name: str, folder: Path) -> CodeVersion:
    """Hash a model's code. That imports it, since only then is it known where all of it lies."""
    _, code = _import(name, folder, frozenset())
    return CodeVersion(code.key, code.unfound)


def load_user_model(name: str, folder: Path, version: CodeVersion) -> UserModel:
    """Load the model in this version of its code, and never in another.

    Raises a UserModelError that says what is wrong with the name or the class.
    """
    _, class_name = _split(name)
    module, code = _import(name, folder, version.unfound)
    if code.key != version.hash:
        raise UserModelError(
            f"{name}: its files or libraries changed during the run, or a worker has other "
            "versions of them. Refresh again once they are the same everywhere."
        )
    factory = getattr(module, class_name, None)
    if not isinstance(factory, type):
        raise UserModelError(f"{name}: {module.__file__} has no class {class_name}")
    if not callable(getattr(factory, "fit", None)):
        raise UserModelError(f"{name}: the class has no method fit")
    least, needs = getattr(factory, "min_observations", 24), getattr(factory, "needs", ())
    if not (isinstance(least, int) and least > 0):
        raise UserModelError(
            f"{name}: min_observations must be a whole number from 1, not {least!r}"
        )
    return UserModel(
        name=name,
        description=(factory.__doc__ or "").strip(),
        reference="",
        min_observations=least,
        needs=(needs,) if isinstance(needs, str) else tuple(needs),
        factory=factory,
    )


def _import(name: str, folder: Path, ignored: frozenset[str]) -> tuple[ModuleType, UserCode]:
    module, _ = _split(name)
    try:
        return IMPORTS.load(module, folder, ignored)
    except UpdateError as error:
        raise UserModelError(f"{name}: {error}") from None
    except (Exception, SystemExit) as error:
        problem = f"importing it raised {type(error).__name__}: {error}"
        raise UserModelError(f"{name}: {problem}") from error


def _split(name: str) -> tuple[str, str]:
    if not (match := _NAME.fullmatch(name)):
        raise UserModelError(f'"{name}" is not of the form package.module:Class')
    return match[1], match[2]
