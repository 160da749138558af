"""What a user's model is made of: source files, and the versions of libraries."""

import ast
import importlib.util
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from tasks.runs.code_hash import code_hash, source_file, without_docstrings
from tasks.studies.backtest import libraries
from warehouse.manifest import content_key

_OUR_ROOT = Path(__file__).resolve().parents[3]
_OUR_PACKAGES = ("flows", "tasks", "models", "expectations", "warehouse")
_IMPORTING_CALLS = ("import_module", "__import__")


@dataclass(frozen=True)
class UserCode:
    key: str  # a hash of the rest, in which no path has a part
    files: Mapping[Path, str]  # a hash of each, less its comments and docstrings
    libraries: Mapping[str, Mapping[str, str]]  # as `libraries.versions` gives them


def read_user_code(module: str, folder: Path) -> UserCode:
    """A module, with all that it imports, however deeply.

    A library counts by its version, and anything else by its source: the files of `folder`, the
    module's own package, and what is on PYTHONPATH or installed as editable.
    """
    files: dict[Path, str] = {}
    hashes: list[tuple[str, str]] = []
    packages: dict[str, Path] = {}  # from outside the folder, with the folder that holds each
    seen: set[str] = set()
    waiting = [module]
    providers: dict[str, list[str]] = {}
    while waiting:
        name = waiting.pop()
        if not name or name in seen:
            continue
        seen.add(name)
        package = name.partition(".")[0]
        roots = [] if _is_ours(package, folder) else [folder]
        if root := packages.get(package) or installed_root(package, folder):
            packages[package] = root
            if _is_ours(package, root):
                hashes.append((name, code_hash(name)))
            else:
                if package not in providers:
                    providers[package] = libraries.providers(package, root)
                if not providers[package] or package == module.partition(".")[0]:
                    roots.append(root)
        for file in filter(None, (source_file(root, name) for root in roots)):
            parent = name.rpartition(".")[0]
            holder = name if file.name == "__init__.py" else parent
            files[file], imported = _read(file.read_bytes(), holder)
            hashes.append((name, files[file]))
            waiting += [parent, *imported]
    versions = libraries.versions(name for names in providers.values() for name in names)
    return UserCode(content_key(sorted(hashes), versions), files, versions)


def installed_root(package: str, folder: Path) -> Path | None:
    """The folder that holds a top-level package, unless that is `folder` or Python's own."""
    if package in sys.stdlib_module_names:
        return None
    try:
        spec = importlib.util.find_spec(package)
    except ValueError:  # a module that was made by hand, such as __main__
        return None
    places = spec and (spec.submodule_search_locations or [spec.origin or ""])
    roots = (Path(place).parent.resolve() for place in places or () if place)
    folder = folder.resolve()
    return next((root for root in roots if root != folder or _is_ours(package, root)), None)


def _is_ours(package: str, root: Path) -> bool:
    return package in _OUR_PACKAGES and root.resolve() == _OUR_ROOT


@lru_cache(maxsize=4096)
def _read(source: bytes, package: str) -> tuple[str, tuple[str, ...]]:
    """The hash of a file of `package`, and every name in it that might be an imported module."""
    try:
        tree = without_docstrings(source)
    except (SyntaxError, ValueError) as error:  # importing the file reports it
        return content_key(str(error)), ()
    return content_key(ast.dump(tree)), tuple(_imports(tree, package))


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
