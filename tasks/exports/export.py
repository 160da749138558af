"""Carries out one export of the published run."""

from pathlib import Path, PurePosixPath

import duckdb

from termvol.tasks.errors import UpdateError
from termvol.tasks.exports.outcome import ExportOutcome
from termvol.tasks.exports.parquet import write_parquet
from termvol.tasks.exports.places import opened_place
from termvol.tasks.exports.postgres import write_postgres
from termvol.tasks.exports.settings import Export
from termvol.tasks.exports.source import Source, opened_source
from termvol.tasks.runs.ledger import describe
from termvol.tasks.secrets import hidden
from termvol.warehouse.home import Home
from termvol.warehouse.integrity import require_intact
from termvol.warehouse.tables.inputs import BARS


def export_published(home: Home, name: str, export: Export, folder: Path) -> ExportOutcome:
    """Copy the tables, or raise an UpdateError of one line. The caller holds the writer lock."""
    try:
        if BARS in export.relations and home.has_sound_manifest():  # the view reads them unchecked
            require_intact(home, home.read_manifest().parts_of(BARS.name))
        with opened_source(home) as source:
            rows = _write(source, export, folder)
    except Exception as error:
        raise UpdateError(cause_of(error)) from None
    return ExportOutcome(name, export.where(folder), None, len(export.relations), rows)


def cause_of(error: Exception) -> str:
    message = str(error) if isinstance(error, duckdb.Error) else describe(error)
    return hidden(message).partition("\n")[0]


def _write(source: Source, export: Export, folder: Path) -> int:
    if export.connection_env and export.schema_name:
        return write_postgres(source, export.relations, export.connection_env, export.schema_name)
    with opened_place(export, folder) as place:
        if not export.is_workbook:
            return write_parquet(source, export.relations, place)
        from termvol.tasks.exports.workbook import write_workbook

        name = PurePosixPath(export.where(folder)).name
        return write_workbook(source, export.relations, place, name)
