"""The sheets of a workbook (xls, xlsx, xlsb, ods) as rows of text."""

import io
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
from termvol.tasks.sources.reading.containers import repacked
from termvol.tasks.sources.reading.grid import Grid, Rows
from termvol.tasks.sources.reading.raw_table import key
from termvol.tasks.sources.reading.sparse_sheets import compact_workbook


def sheet_grids(path: Path, name: str, wanted: Sequence[str | int] | None) -> Iterator[Grid]:
    """The sheets that are asked for, or else all that are not hidden."""
    try:
        source = compact_workbook(path, name)
        workbook = _open(source.file)
        visible = [
            s.name for s in workbook.sheets_metadata if s.visible == SheetVisibleEnum.Visible
        ]
        for title in _choose(workbook.sheet_names, visible, wanted, name) if wanted else visible:
            sheet = workbook.get_sheet_by_name(title)
            last_row, last_column = sheet.end or (0, 0)
            if (last_row + 1) * (last_column + 1) > limits.SHEET_CELLS:
                raise limits.too_many(f'{name}, sheet "{title}"', "cells", limits.SHEET_CELLS)
            texts = list(map(_texts, sheet.to_python(skip_empty_area=False)))
            moved = source.row_numbers.get(title, {})
            lines = np.array([moved.get(n, n) for n in range(1, len(texts) + 1)], dtype=np.int64)
            yield Grid(iter([Rows.of(texts, lines)]), sheet=title, notes=[f'sheet "{title}"'])
    except PasswordError:
        raise UpdateError(f"{name}: the workbook has a password. Save it without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise UpdateError(
            f"{name}: the workbook is damaged or has a password ({error}). Download it again; or, "
            "if a spreadsheet opens it, save it from there as xlsx."
        ) from None


def _open(file: IO[bytes]) -> CalamineWorkbook:
    try:
        file.seek(0)
        return CalamineWorkbook.from_filelike(file)
    except PasswordError:
        raise
    except CalamineError:
        file.seek(0)
    try:
        return CalamineWorkbook.from_filelike(io.BytesIO(repacked(file.read())))
    except (ValueError, RuntimeError) as error:  # zipfile raises the latter for a locked part
        raise CalamineError(str(error)) from None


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
