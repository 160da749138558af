"""Every name that studies store in `scores`, `tests`, `series` and `realized`, declared once.

A name that one kind stores is in that kind's terms.py. One that several store is in a module here.
So are the limits that results are held to.
"""

import importlib
import pkgutil
from importlib.util import find_spec
from types import ModuleType

from termvol.tasks.studies import kinds
from termvol.warehouse.terms import Limit, Term


def declared_terms() -> list[Term]:
    return [term for module in _modules() for term in getattr(module, "TERMS", ())]


def declared_limits() -> list[Limit]:
    values = (value for module in _modules() for value in vars(module).values())
    return list(dict.fromkeys(value for value in values if isinstance(value, Limit)))


def _modules() -> list[ModuleType]:
    shared = [f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__)]
    of_kinds = [f"{kinds.__name__}.{kind}.terms" for kind in kinds.STUDY_KINDS]
    return [importlib.import_module(name) for name in shared + of_kinds if find_spec(name)]
