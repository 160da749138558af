"""Opens with openpyxl or xlrd a workbook that calamine, which is much faster, refuses.

Calamine insists on details that Excel ignores, and that many exporters get wrong: that a zip's two
headers of a file agree, say, or that the directory of an xls file is a sorted tree.
"""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any

COMPOUND_START = b"\xd0\xcf\x11\xe0"
BARE_XLS_STARTS = (
    *(b"\x09\x08\x10\x00\x00\x06", b"\x09\x08\x08\x00\x00\x05"),  # Excel 97 and 95
    *(b"\x09\x04\x06\x00", b"\x09\x02\x06\x00", b"\x09\x00\x04\x00"),  # Excel 4, 3 and 2
)


@dataclass(frozen=True)
class Sheet:
    title: str
    is_visible: bool
    rows: Iterable[Sequence[object]]  # from the first, and read only when they are asked for


def irregular_sheets(content: bytes) -> list[Sheet]:
    """List the sheets, with cells as calamine gives them: an empty one, or an error, is ""."""
    if content.startswith((COMPOUND_START, *BARE_XLS_STARTS)):
        import xlrd

        # The "corruption" is a sector that two streams claim, which Excel lets pass.
        book = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            ragged_rows=True,
            ignore_workbook_corruption=True,
        )
        return [Sheet(s.name, not s.visibility, _xls_rows(s, book.datemode)) for s in book]
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return [Sheet(s.title, s.sheet_state == "visible", _xlsx_rows(s)) for s in book.worksheets]


def _xls_rows(sheet: Any, datemode: int) -> Iterator[list[object]]:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, datemode)
            return moment.time() if cell.value < 1 else _without_midnight(moment)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for row in sheet.get_rows():
        yield [value(cell) for cell in row]


def _xlsx_rows(sheet: Any) -> Iterator[list[object]]:
    sheet.reset_dimensions()  # or rows past the size that the sheet claims would be lost
    for row in sheet.iter_rows():
        yield [
            "" if cell.value is None or cell.data_type == "e" else _without_midnight(cell.value)
            for cell in row
        ]


def _without_midnight(value: object) -> object:
    return value.date() if isinstance(value, datetime) and value.time() == time() else value
