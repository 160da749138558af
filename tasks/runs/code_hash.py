"""A hash of the code that can change a result.

It covers the given modules, all of ours that they import, the tables that they name and the
versions of the libraries that they use. It leaves out what is only there to be read: comments,
layout, docstrings, and the descriptions of settings, models and columns.
"""

import ast
import importlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path

from termvol.warehouse.manifest import content_key

INSTALLATION = Path(__file__).parents[3]  # the folder that holds the package termvol
_TABLE_MODULES = "termvol.warehouse.tables."
# The libraries whose version can change a stored number.
_LIBRARIES = (
    *("numpy", "scipy", "pandas", "numba", "statsmodels", "arch"),
    *("pyarrow", "exchange_calendars", "python_calamine", "daqp"),
)
_PROSE_KEYWORDS = ("description", "reference")
# Python 3.11 counts a tree's depth in one place for all threads, and fails if two parse at once.
_PARSING = threading.Lock()


@dataclass(frozen=True)
class _Dependency:
    fingerprint: str
    imports: frozenset[str] = frozenset()


@cache
def code_hash(*modules: str) -> str:
    reached = sorted(dependencies(*modules))
    return content_key([(name, _dependency(name).fingerprint) for name in reached])


def dependencies(*modules: str) -> set[str]:
    """The modules and libraries that `code_hash` covers, with each table as module:NAME."""
    reached: set[str] = set()
    waiting = set(modules)
    while waiting:
        name = waiting.pop()
        reached.add(name)
        waiting |= _dependency(name).imports - reached
    return reached


def without_docstrings(source: bytes) -> ast.Module:
    """The syntax tree, which has no comments or layout, less every statement that is only text."""
    with _PARSING:
        tree = ast.parse(source)
    for node in _statements(tree):
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = [s for s in body if not (isinstance(s, ast.Expr) and _is_text(s.value))]
    return tree


def source_file(root: Path, module: str) -> Path | None:
    path = root.joinpath(*module.split("."))
    candidates = (path / "__init__.py", path.with_name(f"{path.name}.py"))
    return next((file for file in candidates if file.is_file()), None)


@cache
def _dependency(name: str) -> _Dependency:
    module, _, declaration = name.partition(":")
    if declaration:  # the repr of a table or a column leaves its description out
        return _Dependency(repr(getattr(importlib.import_module(module), declaration)))
    file = _source_file(module)
    if file is None:
        return _Dependency(metadata.version(module) if module in _LIBRARIES else "")

    tree = without_docstrings(file.read_bytes())
    return _Dependency(content_key(_outline(tree)), frozenset(_imports(tree)))


def _outline(node: object) -> str:
    """`ast.dump` less the prose, in a third of the time."""
    if isinstance(node, list):
        return f"[{','.join(map(_outline, node))}]"
    if not isinstance(node, ast.AST):
        return repr(node)
    if isinstance(node, ast.keyword) and node.arg in _PROSE_KEYWORDS and _is_text(node.value):
        return f"prose({node.arg})"
    fields = [_outline(getattr(node, name, None)) for name in node._fields]
    return f"{type(node).__name__}({','.join(fields)})"


def _imports(tree: ast.Module) -> Iterator[str]:
    """What a module imports anywhere, inside functions too, of ours and of `_LIBRARIES`."""
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names = [_imported(node.module, alias.name) for alias in node.names]
        else:
            continue
        for name in names:
            package = name.partition(".")[0]
            if _can_change_a_result(name):
                yield name
            elif package in _LIBRARIES:
                yield package


def _imported(module: str, name: str) -> str:
    """What `from module import name` depends on."""
    if module.startswith(_TABLE_MODULES):
        return f"{module}:{name}"  # so that a new table beside it refits nothing
    return f"{module}.{name}" if _source_file(f"{module}.{name}") else module


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Like `ast.walk`, and much quicker for never entering an expression."""
    yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _statements(child)


def _is_text(node: ast.expr) -> bool:
    is_literal = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return is_literal or isinstance(node, ast.JoinedStr)


@cache
def _source_file(module: str) -> Path | None:
    return source_file(INSTALLATION, module) if _can_change_a_result(module) else None


def _can_change_a_result(module: str) -> bool:
    return module.partition(".")[0] == "termvol" and not module.startswith("termvol.flows")
