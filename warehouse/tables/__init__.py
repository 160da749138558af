"""Every table that a module of this package declares, by name."""

import importlib
import pkgutil

from termvol.warehouse.schema import Table

TABLES: dict[str, Table] = {
    table.name: table
    for module in pkgutil.iter_modules(__path__)
    for table in vars(importlib.import_module(f"{__name__}.{module.name}")).values()
    if isinstance(table, Table)
}
