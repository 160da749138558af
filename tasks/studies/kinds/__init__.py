"""The kinds of study. Each module here is named after its kind, and gives its class as STUDY."""

import importlib
import pkgutil

from tasks.studies.base import Study

STUDY_KINDS = sorted(module.name for module in pkgutil.iter_modules(__path__))


def study_class(kind: str) -> type[Study]:
    return importlib.import_module(f"{__name__}.{kind}").STUDY


def model_catalog() -> list[tuple[str, str, str, str]]:
    """Rows of the table `models`."""
    return [
        (name, kind, description, reference)
        for kind in STUDY_KINDS
        for name, description, reference in study_class(kind).catalog()
    ]
