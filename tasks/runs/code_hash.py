"""A hash of the code that a step runs: its modules, all of ours that they import, and libraries."""

import ast
import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

from warehouse.manifest import content_key

_ROOT = Path(__file__).resolve().parents[2]
_PACKAGES = ("tasks", "models", "expectations", "warehouse")
# The libraries whose version can change a stored number.
_LIBRARIES = (
    *("numpy", "scipy", "pandas", "numba", "statsmodels", "arch"),
    *("pyarrow", "exchange_calendars", "python_calamine"),
)


@cache
def code_hash(*modules: str) -> str:
    reached: set[str] = set()
    waiting = set(modules)
    while waiting:
        module = waiting.pop()
        reached.add(module)
        waiting |= _imports(module) - reached
    return content_key([(module, _fingerprint(module)) for module in sorted(reached)])


def _source_file(module: str) -> Path | None:
    if module.partition(".")[0] not in _PACKAGES:
        return None
    path = _ROOT.joinpath(*module.split("."))
    candidates = (path / "__init__.py", path.with_suffix(".py"))
    return next((file for file in candidates if file.is_file()), None)


@cache
def _fingerprint(module: str) -> str:
    if file := _source_file(module):
        return hashlib.sha256(file.read_bytes()).hexdigest()
    return metadata.version(module) if module in _LIBRARIES else ""


@cache
def _imports(module: str) -> frozenset[str]:
    """Our modules and the libraries that `module` imports anywhere, inside functions too."""
    file = _source_file(module)
    if file is None:
        return frozenset()
    names: set[str] = set()
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                names.add(submodule if _source_file(submodule) else node.module)
    libraries = {name.partition(".")[0] for name in names} & set(_LIBRARIES)
    return frozenset(libraries | {name for name in names if _source_file(name)})
