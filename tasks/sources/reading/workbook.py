"""The sheets of a workbook (xls, xlsx, xlsb, ods) as rows of text."""

import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from datetime import date, time, timedelta
from fnmatch import fnmatchcase
from pathlib import Path
from typing import IO

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetVisibleEnum

from termvol.models.names import unknown_name
from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.containers import Sheet, irregular_sheets
from termvol.tasks.sources.reading.grid import Grid, Rows
from termvol.tasks.sources.reading.raw_table import key
from termvol.tasks.sources.reading.sparse_sheets import compact_workbook


def sheet_grids(path: Path, name: str, wanted: Sequence[str | int] | None) -> list[Grid]:
    """The sheets that are asked for, or else all that are not hidden."""
    try:
        source = compact_workbook(path, name)
        return _grids(_regular_sheets(source.file, name), name, wanted, source.row_numbers)
    except PasswordError:
        raise UpdateError(f"{name}: the workbook has a password. Save it without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        cause = str(error)
    try:
        return _grids(irregular_sheets(path.read_bytes()), name, wanted, {})
    except (UpdateError, ImportError, MemoryError):
        raise
    except Exception:  # on a damaged file, openpyxl and xlrd raise errors of any type
        raise UpdateError(
            f"{name}: the workbook is damaged or has a password ({cause}). Download it again; or, "
            "if a spreadsheet opens it, save it from there as xlsx."
        ) from None


def _regular_sheets(file: IO[bytes], name: str) -> list[Sheet]:
    file.seek(0)
    workbook = CalamineWorkbook.from_filelike(file)

    def rows(title: str) -> Iterator[Sequence[object]]:
        sheet = workbook.get_sheet_by_name(title)
        last_row, last_column = sheet.end or (0, 0)
        _require_few_cells(last_row + 1, last_column + 1, name, title)
        yield from sheet.to_python(skip_empty_area=False)

    return [
        Sheet(sheet.name, sheet.visible == SheetVisibleEnum.Visible, rows(sheet.name))
        for sheet in workbook.sheets_metadata
    ]


def _grids(
    sheets: list[Sheet],
    name: str,
    wanted: Sequence[str | int] | None,
    row_numbers: dict[str, dict[int, int]],
) -> list[Grid]:
    rows = {sheet.title: sheet.rows for sheet in sheets}
    visible = [sheet.title for sheet in sheets if sheet.is_visible]
    grids = []
    for title in _choose(list(rows), visible, wanted, name) if wanted else visible:
        texts, width = [], 1
        for row in rows[title]:
            texts.append(_texts(row))
            width = max(width, len(row))
            _require_few_cells(len(texts), width, name, title)
        moved = row_numbers.get(title, {})
        lines = np.array([moved.get(n, n) for n in range(1, len(texts) + 1)], dtype=np.int64)
        grids.append(Grid(iter([Rows.of(texts, lines)]), sheet=title, notes=[f'sheet "{title}"']))
    return grids


def _require_few_cells(height: int, width: int, name: str, title: str) -> None:
    if height * width > limits.SHEET_CELLS:
        raise limits.too_many(f'{name}, sheet "{title}"', "cells", limits.SHEET_CELLS)


def _choose(
    titles: list[str], visible: list[str], wanted: Sequence[str | int], name: str
) -> list[str]:
    known = {str(number): title for number, title in enumerate(titles, 1)}
    known |= {title.strip().lower(): title for title in titles}
    chosen = []
    for sheet in wanted:
        text = str(sheet).strip().lower()
        found = [known[text]] if text in known else _loosely(text, visible)
        if not found:
            raise UpdateError(f"{name}: {unknown_name('sheet', str(sheet), titles)}")
        chosen += found
    return list(dict.fromkeys(chosen))


def _loosely(wanted: str, titles: list[str]) -> list[str]:
    """Find the sheets that a setting means, where none has that exact title.

    All that a glob fits; or for "4. spot curve", the one title like "4.  nominal spot curve".
    """
    if "*" in wanted:  # which no sheet's name may hold
        return [title for title in titles if fnmatchcase(title.strip().lower(), wanted)]
    words = set(key(wanted).split("_"))
    fitting = [title for title in titles if words <= set(key(title).split("_"))]
    return fitting if len(fitting) == 1 and len(words) > 1 else []


def _texts(row: Sequence[object]) -> list[str]:
    return [""] if row.count("") == len(row) else [_text(cell) for cell in row]


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        # Beside text cells with decimal commas, 1.234 would be read as a thousand and more.
        is_like_thousands = text[-4:-3] == "." and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text)
        return f"{text}0" if is_like_thousands else text
    if isinstance(cell, date | time):
        return cell.isoformat()
    return str(cell).removeprefix("0 days, ") if isinstance(cell, timedelta) else str(cell)
