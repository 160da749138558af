"""Closes up the empty space in an xlsx workbook, before the library fills it with cells.

The library holds a sheet as the rectangle around all its cells. One stray entry at Z1048576 makes
that 27 million cells, and one at XFD1048576 more than any machine has memory for.
"""

import io
import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from string import ascii_uppercase
from typing import IO
from xml.etree import ElementTree

from termvol.tasks.sources.reading import limits

SMALL_AREA = 1_000_000  # cells; a sheet of fewer is left as it is
WIDEST_GAP = 20  # empty rows or columns; a wider gap is narrowed to this

# A cell's tag up to its address, its column, its row, the rest, and the slash of an empty cell.
_CELL = re.compile(rb'(<(?:\w+:)?c\b[^>]*? r=")([A-Z]{1,3})(\d+)("[^>]*?)(/?)>')


@dataclass(frozen=True)
class CompactWorkbook:
    file: IO[bytes]
    # By sheet, the number that each row which was moved up has in the user's workbook.
    row_numbers: dict[str, dict[int, int]] = field(default_factory=dict)


def compact_workbook(path: Path, name: str) -> CompactWorkbook:
    """The workbook, with no wide gaps in its sheets. Other formats than xlsx are as they were."""
    original = CompactWorkbook(io.BytesIO(path.read_bytes()))
    if not zipfile.is_zipfile(original.file):
        return original
    with zipfile.ZipFile(original.file) as archive:
        sheets: dict[str, bytes] = {}
        row_numbers = {}
        for part, title in _titles(archive).items():
            if _area(xml := archive.read(part)) > SMALL_AREA:
                narrowed, row_numbers[title] = _close_gaps(xml, f'{name}, sheet "{title}"')
                sheets |= {part: narrowed} if narrowed is not xml else {}
        if not sheets:
            return original
        with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
            for part in archive.namelist():
                copy.writestr(part, sheets.get(part) or archive.read(part))
    return CompactWorkbook(file, row_numbers)


def _titles(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's title, by its file in the archive."""
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        return {}
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    titles = {}
    for sheet in book.iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), None)
        part = "xl/" + targets.get(link, "").removeprefix("/").removeprefix("xl/")
        titles[part] = sheet.get("name", "")
    parts = set(archive.namelist())
    return {part: title for part, title in titles.items() if part in parts}


def _area(xml: bytes) -> int:
    columns = set(re.findall(rb' r="([A-Z]{1,3})\d', xml))
    rows = re.findall(rb' r="[A-Z]*(\d+)"', xml[-1_000_000:]) or [b"1048576"]
    return max(map(_column_number, columns), default=0) * max(map(int, rows))


def _close_gaps(xml: bytes, name: str) -> tuple[bytes, dict[int, int]]:
    used_columns, used_rows = set(), set()
    for cell in _CELL.finditer(xml):
        if not cell[5]:
            used_columns.add(cell[2])
            used_rows.add(cell[3])
    columns = _narrowed(set(map(_column_number, used_columns)))
    rows = _narrowed(set(map(int, used_rows)))
    if max(columns.values(), default=0) * max(rows.values(), default=0) > limits.SHEET_CELLS:
        raise limits.too_many(name, "cells", limits.SHEET_CELLS)
    if all(old == new for places in (rows, columns) for old, new in places.items()):
        return xml, {}
    letters = {old: _column_letters(columns[_column_number(old)]) for old in used_columns}

    def moved(cell: re.Match[bytes]) -> bytes:
        if cell[5]:
            return b""
        return b"%s%s%d%s>" % (cell[1], letters[cell[2]], rows[int(cell[3])], cell[4])

    return _CELL.sub(moved, xml), {new: old for old, new in rows.items() if new != old}


def _narrowed(used: set[int]) -> dict[int, int]:
    places = {}
    last_old = last_new = 0
    for old in sorted(used):
        last_new += min(old - last_old, WIDEST_GAP + 1)
        places[old], last_old = last_new, old
    return places


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.decode():
        number = 26 * number + ascii_uppercase.index(letter) + 1
    return number


def _column_letters(number: int) -> bytes:
    letters = ""
    while number:
        number, place = divmod(number - 1, 26)
        letters = ascii_uppercase[place] + letters
    return letters.encode()
