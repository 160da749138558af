"""Finds a model named as package.module:Class, beside the settings file or among installed code."""

import re
from pathlib import Path

from models.user import UserModel
from tasks.errors import UpdateError
from tasks.runs.code_hash import source_file
from tasks.studies.backtest.user_code import installed_root
from tasks.studies.backtest.user_imports import IMPORTS

_NAME = re.compile(r"(\w+(?:\.\w+)*):(\w+)")


class UserModelError(UpdateError, ValueError):
    """An error of settings as they are read, and the study's failure on a worker."""


def is_user_model(name: str) -> bool:
    return ":" in name


def load_user_model(name: str, folder: Path, code_hash: str) -> UserModel:
    """The model whose `user_code_hash` the run took as it began, and never another.

    Raises a UserModelError that says what is wrong with the name or the class.
    """
    module_name, class_name = _split(name)
    with IMPORTS.lock:
        code = IMPORTS.read(module_name, folder)
        if code.key != code_hash:
            raise UserModelError(
                f"{name}: its files or libraries changed during the run, or a worker has other "
                "versions of them. Refresh again once they are the same everywhere."
            )
        try:
            module = IMPORTS.load(module_name, folder, code)
        except UpdateError as error:
            raise UserModelError(f"{name}: {error}") from None
        except (Exception, SystemExit) as error:
            problem = f"importing it raised {type(error).__name__}: {error}"
            raise UserModelError(f"{name}: {problem}") from error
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


def user_code_hash(name: str, folder: Path) -> str:
    """A hash of the model's module and of all that it imports, less comments."""
    module, _ = _split(name)
    code = IMPORTS.read(module, folder)
    root = installed_root(module.partition(".")[0], folder)
    if not (source_file(folder, module) or (root and source_file(root, module))):
        wanted = folder.joinpath(*module.split(".")).with_suffix(".py")
        raise UserModelError(f"{name}: there is no file {wanted}, and no installed module {module}")
    return code.key


def _split(name: str) -> tuple[str, str]:
    if not (match := _NAME.fullmatch(name)):
        raise UserModelError(f'"{name}" is not of the form package.module:Class')
    return match[1], match[2]
