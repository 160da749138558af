"""Every name that studies store in `scores`, `tests`, `series` and `realized`, declared once.

A name that one kind stores is in that kind's terms.py. One that several store is in a module here.
"""

import importlib
import pkgutil
from importlib.util import find_spec

from termvol.tasks.studies import kinds
from termvol.warehouse.terms import Term


def declared_terms() -> list[Term]:
    shared = [f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__)]
    of_kinds = [f"{kinds.__name__}.{kind}.terms" for kind in kinds.STUDY_KINDS]
    modules = [importlib.import_module(name) for name in shared + of_kinds if find_spec(name)]
    return [term for module in modules for term in module.TERMS]
