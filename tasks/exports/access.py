"""Finds in seconds why an export would fail, and changes nothing that lasts."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from termvol.tasks.exports.export import cause_of
from termvol.tasks.exports.parquet import require_no_foreign_files
from termvol.tasks.exports.places import opened_place
from termvol.tasks.exports.postgres import problems_in_postgres
from termvol.tasks.exports.settings import Export


def problems_exporting(export: Export, folder: Path) -> list[str]:
    """List each problem in a line. `folder` is that of the settings file."""
    problems: list[str] = []
    try:
        problems.extend(_problems(export, folder))
    except Exception as error:
        problems.append(cause_of(error))
    return problems


def _problems(export: Export, folder: Path) -> Iterator[str]:
    if export.connection_env and export.schema_name:
        yield from problems_in_postgres(export.relations, export.connection_env, export.schema_name)
        return
    with opened_place(export, folder) as place:
        place.try_writing()
        if not export.is_workbook:
            require_no_foreign_files(export.relations, place)
        elif (path := export.path(folder)) and path.is_dir():
            yield f"{path} is a folder, so it cannot be a workbook."
        else:
            from termvol.tasks.exports.workbook import require_no_foreign_workbook

            require_no_foreign_workbook(place, PurePosixPath(export.where(folder)).name)
