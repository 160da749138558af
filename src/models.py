"""Keeps the released `from models import …` working, without hiding a user's own models/.

Python would choose this file over a package that comes later on the import path, and over any
folder that has no __init__.py. So it gives way to such a package, and takes in such a folder.
"""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

__all__ = ["fit_curves", "forecaster", "realized_measures", "variance_forecaster"]  # noqa: F822
__path__ = [str(Path(entry, "models").absolute()) for entry in sys.path]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'models' has no attribute '{name}'")
    import termvol

    return getattr(termvol, name)


def _give_way_to_a_package() -> None:
    for entry in sys.path:
        spec = PathFinder.find_spec("models", [entry])
        if spec and spec.loader and spec.submodule_search_locations:
            sys.modules["models"] = package = module_from_spec(spec)
            spec.loader.exec_module(package)
            return


_give_way_to_a_package()
