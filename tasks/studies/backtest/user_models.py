"""Finds a model named as package.module:Class, beside the settings file or among installed code."""

import ast
import importlib
import importlib.util
import re
import sys
import types
from collections.abc import Iterator
from pathlib import Path

from models.user import UserModel
from tasks.runs.code_hash import without_docstrings
from warehouse.manifest import content_key

_NAME = re.compile(r"(\w+(?:\.\w+)*):(\w+)")


def is_user_model(name: str) -> bool:
    return ":" in name


def load_user_model(name: str, folder: Path) -> UserModel:
    """Raises a ValueError that says what is wrong with the name or the class."""
    module_name, class_name = _split(name)
    code = user_code_hash(name, folder)
    try:
        module = _import(module_name, folder, code)
    except (Exception, SystemExit) as error:
        raise ValueError(f"{name}: importing it raised {type(error).__name__}: {error}") from error
    factory = getattr(module, class_name, None)
    if not isinstance(factory, type):
        raise ValueError(f"{name}: {module.__file__} has no class {class_name}")
    if not callable(getattr(factory, "fit", None)):
        raise ValueError(f"{name}: the class has no method fit")
    least, needs = getattr(factory, "min_observations", 24), getattr(factory, "needs", ())
    if not (isinstance(least, int) and least > 0):
        raise ValueError(f"{name}: min_observations must be a whole number from 1, not {least!r}")
    return UserModel(
        name=name,
        description=(factory.__doc__ or "").strip(),
        reference="",
        min_observations=least,
        needs=(needs,) if isinstance(needs, str) else tuple(needs),
        factory=factory,
    )


def user_code_hash(name: str, folder: Path) -> str:
    """A hash of the model's module and of the user's others that it imports, less comments."""
    module_name, _ = _split(name)
    root = folder if _file(folder, module_name) else _installed_root(name, module_name, folder)
    trees: dict[str, str] = {}
    waiting = [module_name]
    while waiting:
        module = waiting.pop()
        is_users = root == folder or module.partition(".")[0] == module_name.partition(".")[0]
        if module in trees or not is_users or not (file := _file(root, module)):
            continue
        try:
            tree = without_docstrings(file.read_bytes())
        except SyntaxError as error:  # importing the file reports it
            trees[module] = str(error)
            continue
        trees[module] = ast.dump(tree)
        parent = module.rpartition(".")[0]
        waiting += [parent, *_imports(tree, module if file.name == "__init__.py" else parent)]
    return content_key(trees)


def _split(name: str) -> tuple[str, str]:
    if not (match := _NAME.fullmatch(name)):
        raise ValueError(f'"{name}" is not of the form package.module:Class')
    return match[1], match[2]


def _file(root: Path, module: str) -> Path | None:
    path = root.joinpath(*module.split("."))
    candidates = (path / "__init__.py", path.with_name(f"{path.name}.py")) if module else ()
    return next((file for file in candidates if file.is_file()), None)


def _installed_root(name: str, module: str, folder: Path) -> Path:
    top = module.partition(".")[0]
    spec = importlib.util.find_spec(top)
    places = spec and (spec.submodule_search_locations or [spec.origin or ""])
    for place in filter(None, places or ()):
        if _file(Path(place).parent, module):
            return Path(place).parent
    wanted = folder.joinpath(*module.split(".")).with_suffix(".py")
    raise ValueError(f"{name}: there is no file {wanted}, and no installed module {module}")


def _import(module: str, folder: Path, code: str) -> types.ModuleType:
    """A file in the folder loads under a private name, so it may be called models.py."""
    if not _file(folder, module):
        return importlib.import_module(module)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that its neighbours shadow nothing
    private = "termvol_user_" + content_key(folder, code)
    if private not in sys.modules:
        package = types.ModuleType(private)
        package.__path__ = [str(folder)]
        sys.modules.setdefault(private, package)
        importlib.invalidate_caches()
    return importlib.import_module(f"{private}.{module}")


def _imports(tree: ast.Module, package: str) -> Iterator[str]:
    """Every name that might be a module, in a file of `package`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            # One leading dot is the package itself, and each further one is a level up.
            levels = package.split(".")
            parents = levels[: len(levels) + 1 - node.level] if node.level else []
            base = ".".join(filter(None, [*parents, node.module]))
            yield base
            yield from (f"{base}.{alias.name}".lstrip(".") for alias in node.names)
