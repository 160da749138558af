"""The kinds of study. Each is a folder here, named after it: docs/architecture.md has the recipe.

Nothing slow is imported until a kind is asked for, because quick commands list the kinds too.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from termvol.tasks.studies.framework.study import Study

STUDY_KINDS = sorted(module.name for module in pkgutil.iter_modules(__path__) if module.ispkg)


def study_class(kind: str) -> type["Study"]:
    return importlib.import_module(f"{__name__}.{kind}.study").STUDY


def model_catalog() -> list[tuple[str, str, str, str]]:
    """Rows of the table `models`."""
    return [
        (name, kind, description, reference)
        for kind in STUDY_KINDS
        for name, description, reference in study_class(kind).catalog()
    ]
