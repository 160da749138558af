"""Keeps a user's models.py or tasks.py from hiding termvol's package of that name.

Python looks in a script's own folder first, and that is where a user's models are kept.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

PACKAGES = ("models", "tasks", "expectations", "warehouse")
_FOLDER = Path(__file__).parent.parent


class _BesideFlows:
    """A finder for `sys.meta_path`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_FOLDER)]) if name in PACKAGES else None


def prefer_own_packages() -> None:
    for name in PACKAGES:
        imported = sys.modules.get(name)
        if imported and not hasattr(imported, "__path__"):
            raise ImportError(
                f"{getattr(imported, '__file__', name)} was imported as {name}, which is also one "
                "of termvol's packages. Rename it, or leave that import out: a model that the "
                "settings name needs none."
            )
    sys.meta_path.insert(0, _BesideFlows())
