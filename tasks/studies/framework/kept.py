"""What a study publishes for the models that read an input which could not be updated."""

from collections.abc import Callable, Collection, Iterable, Sequence

import pandas as pd

from termvol.models.names import listed
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Part
from termvol.warehouse.parquet import read_frame, write_part
from termvol.warehouse.schema import Table
from termvol.warehouse.tables import TABLES

KEPT = "kept"  # the partition of the files of such models' last good rows
KEPT_NOTE = "kept from an earlier run: "  # and then their names, which the report reads

# Takes a table's last good rows, and returns those that can stand beside this run's.
Reconcile = Callable[[Table, pd.DataFrame], pd.DataFrame]


def copy_rows(
    home: Home, parts: Iterable[Part], models: Collection[str], reconcile: Reconcile
) -> tuple[list[Part], set[str]]:
    """Copy these models' rows to files of their own. Returns those, and the models that had any."""
    copies, found = [], set()
    for part in parts:  # one at a time, since a panel may not fit in memory
        table = TABLES[part.table]
        if "model" not in table.names:
            continue
        rows = read_frame(home, table, [part], filters=[("model", "in", list(models))])
        if len(rows) and len(rows := reconcile(table, rows)):
            copies.append(write_part(home, table, rows, KEPT))
            found.update(rows["model"])
    return copies, found


def kept_warning(inputs: Sequence[str], kept: Sequence[str], absent: Sequence[str]) -> str:
    """Name the failed inputs, and the models that read them, with earlier results or without."""
    cause = " and ".join(f'"{name}"' for name in inputs) + " could not be updated"
    if not kept and not absent:
        return f"{cause}, so nothing new came from there. Every model ran."
    groups = {"Kept at the last good results": kept, "Without results": absent}
    fates = [f"{fate}: {listed(names, len(names))}." for fate, names in groups.items() if names]
    return " ".join([f"{cause}, so not every model ran.", *fates])
