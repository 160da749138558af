"""Recovers the history tables, which no run can compute again, when a file of theirs is damaged."""

from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home
from termvol.warehouse.integrity import damage_message, damaged_parts
from termvol.warehouse.manifest import Manifest, Part
from termvol.warehouse.parquet import arrow_schema, write_part
from termvol.warehouse.query import open_published
from termvol.warehouse.rollback import HISTORY_TABLES
from termvol.warehouse.tables import TABLES

# A rollback undoes these, but no run could make them again either.
RECORDS = ("outlook_record", "outside_issued")


def with_sound_history(home: Home, manifest: Manifest) -> Manifest:
    """The manifest, with each damaged history table copied back from the published database."""
    history = [part for part in manifest.log if part.table in (*HISTORY_TABLES, *RECORDS)]
    damaged = {part.table: part for part in damaged_parts(home, history)}
    log = [part for part in manifest.log if part.table not in damaged]
    for table, part in damaged.items():
        log += _recovered(home, manifest, part) or _given_up(home, manifest, table)
    return manifest.model_copy(update={"log": tuple(log)})


def _recovered(home: Home, manifest: Manifest, damaged: Part) -> list[Part]:
    table = TABLES[damaged.table]
    try:
        with open_published(home, home.database()) as connection:
            if connection.execute("SELECT manifest FROM publication").fetchall() != [
                (manifest.digest,)
            ]:
                return []
            rows = connection.table(table.name).to_arrow_table()
    except WarehouseError:
        return []
    return [write_part(home, table, rows.cast(arrow_schema(table)))]


def _given_up(home: Home, manifest: Manifest, table: str) -> list[Part]:
    """The files that are left. Rows are dropped only once a person has removed the damaged one."""
    parts = manifest.parts_of(table)
    lost = damaged_parts(home, parts)
    for part in lost:
        if (home.root / part.path).exists():
            raise WarehouseError(
                f"{damage_message(home, part)} It holds history of {table} that cannot be made "
                "again. Restore it from a backup, or delete it to go on without those rows."
            )
    return [part for part in parts if part not in lost]
