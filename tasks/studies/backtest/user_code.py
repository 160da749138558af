"""What a user's model is made of: source files, and the versions of libraries."""

import ast
import importlib.util
import sys
import threading
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from termvol.hashing import content_hash
from termvol.tasks.runs.code_hash import PACKAGE
from termvol.tasks.studies.backtest import libraries

_RELEASED_MODELS = (PACKAGE.parent / "models.py").resolve()  # which serves `from models import`
_IMPORTING_CALLS = ("import_module", "__import__")
# Python 3.11 counts a tree's depth in one place for all threads, and fails if two parse at once.
_PARSING = threading.Lock()


@dataclass(frozen=True)
class UserCode:
    key: str  # a hash of the rest, in which no path has a part
    files: Mapping[Path, str]  # a hash of each, less its comments and docstrings
    libraries: Mapping[str, Mapping[str, str]]  # as `libraries.versions` gives them
    unfound: frozenset[str]  # the top-level names that it imports and that are not installed


def read_user_code(module: str, folder: Path, ignored: Collection[str] = ()) -> UserCode:
    """Find and hash a module and all that it imports, however deeply.

    A library counts by its version, and anything else by its source: the files of `folder`, the
    module's own package, and what is on PYTHONPATH or installed as editable.
    The top-level packages in `ignored` are not looked for outside `folder`.
    """
    files: dict[Path, str] = {}
    hashes: list[tuple[str, str]] = []
    packages: dict[str, Path] = {}  # from outside the folder, with the folder that holds each
    seen: set[str] = set()
    unfound: set[str] = set()
    waiting = [module]
    providers: dict[str, list[str]] = {}
    while waiting:
        name = waiting.pop()
        if not name or name in seen:
            continue
        seen.add(name)
        package = name.partition(".")[0]
        if package == "termvol":  # whose code is in every key already
            continue
        roots = [folder]
        root = (
            None if package in ignored else packages.get(package) or installed_root(package, folder)
        )
        if root:
            packages[package] = root
            if package not in providers:
                providers[package] = libraries.providers(package, root)
            if not providers[package] or package == module.partition(".")[0]:
                roots.append(root)
        else:
            unfound.add(package)
        for file in filter(None, (source_file(root, name) for root in roots)):
            parent = name.rpartition(".")[0]
            holder = name if file.name == "__init__.py" else parent
            files[file], imported = _read(file.read_bytes(), holder)
            hashes.append((name, files[file]))
            waiting += [parent, *imported]
    versions = libraries.versions(name for names in providers.values() for name in names)
    return UserCode(content_hash(sorted(hashes), versions), files, versions, frozenset(unfound))


def source_file(root: Path, module: str) -> Path | None:
    path = root.joinpath(*module.split("."))
    candidates = (path / "__init__.py", path.with_name(f"{path.name}.py"))
    return next((file for file in candidates if file.is_file()), None)


def installed_root(package: str, folder: Path) -> Path | None:
    """Find the folder that holds a top-level package, unless that is `folder` or Python's own."""
    if package in sys.stdlib_module_names:
        return None
    try:
        spec = _users_models() if package == "models" else importlib.util.find_spec(package)
    except ValueError:  # a module that was made by hand, such as __main__
        return None
    places = spec and (spec.submodule_search_locations or [spec.origin or ""])
    roots = (Path(place).parent.resolve() for place in places or () if place)
    folder = folder.resolve()
    return next((root for root in roots if root != folder), None)


def _users_models() -> ModuleSpec | None:
    """Find a user's own `models`, even where termvol's module of that name has not given way."""
    specs = filter(None, (PathFinder.find_spec("models", [entry]) for entry in sys.path))
    return next((s for s in specs if Path(s.origin or "").resolve() != _RELEASED_MODELS), None)


@lru_cache(maxsize=4096)
def _read(source: bytes, package: str) -> tuple[str, tuple[str, ...]]:
    """Hash a file of `package`, and list every name in it that might be an imported module."""
    try:
        tree = without_docstrings(source)
    except (SyntaxError, ValueError) as error:  # importing the file reports it
        return content_hash(str(error)), ()
    return content_hash(ast.dump(tree)), tuple(_imports(tree, package))


def without_docstrings(source: bytes) -> ast.Module:
    """Parse a file, which drops its comments and layout, and drop its docstrings too."""
    with _PARSING:
        tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [s for s in body if not (isinstance(s, ast.Expr) and _is_text(s.value))]
    return tree


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _imports(tree: ast.Module, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Import():
                yield from (alias.name for alias in node.names)
            case ast.ImportFrom():
                # One leading dot is the package itself, and each further one is a level up.
                levels = package.split(".")
                parents = levels[: len(levels) + 1 - node.level] if node.level else []
                base = ".".join(filter(None, [*parents, node.module]))
                yield base
                yield from (f"{base}.{alias.name}".lstrip(".") for alias in node.names)
            case ast.Call(
                func=ast.Name(id=called) | ast.Attribute(attr=called),
                args=[ast.Constant(value=str(name)), *_],
            ) if called in _IMPORTING_CALLS and all(map(str.isidentifier, name.split("."))):
                yield name
