"""Writes an Excel workbook: a sheet for each table, and one that explains them."""

import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import partial
from io import BytesIO
from itertools import chain
from typing import Any
from zipfile import BadZipFile, ZipFile

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from termvol.tasks.errors import UpdateError
from termvol.tasks.exports.places import Place
from termvol.tasks.exports.source import Source
from termvol.warehouse.schema import Table, View

ABOUT, CREATOR = "About", "termvol"
# Excel's limits. The header takes one of its 1,048,576 rows.
MOST_ROWS, LONGEST_TEXT, LONGEST_SHEET_NAME, FIRST_YEAR = 1_048_575, 32_767, 31, 1900
LARGEST_EXACT_INTEGER = 10**15
NARROWEST, WIDEST, WIDTH_OF_A_NUMBER = 10, 60, 12
ROWS_IN_A_BATCH = 2_000
# XML cannot hold these, and a reader turns a carriage return into a new line.
_VISIBLE = {code: 0x2400 + code for code in range(32) if chr(code) not in "\t\n"}
_VISIBLE |= {0xFFFE: 0xFFFD, 0xFFFF: 0xFFFD}
_READ_AS_AN_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")

Row = Sequence[Any]


def write_workbook(
    source: Source, relations: Sequence[Table | View], place: Place, name: str
) -> int:
    """Replace the workbook, and return the number of rows."""
    require_no_foreign_workbook(place, name)
    counts = [_count_if_it_fits(source, relation) for relation in relations]
    book, file = Workbook(write_only=True), source.scratch / name
    book.properties.creator = CREATOR
    try:
        for relation in relations:
            query = source.connection.execute(source.select(relation))
            batches = iter(partial(query.fetchmany, ROWS_IN_A_BATCH), [])
            header = [column.name for column in relation.columns]
            _add_sheet(book, sheet_name(relation), header, batches)
        about = list(_about(source.run_id, relations, counts))
        _add_sheet(book, ABOUT, ["sheet", "column", "meaning"], iter([about]))
        book.save(file)
    finally:
        for sheet in book.worksheets:
            with suppress(Exception):  # an unfinished one would print a traceback as it is freed
                sheet.close()
    source.require_still_published()
    place.put([file])
    return sum(counts)


def require_no_foreign_workbook(place: Place, name: str) -> None:
    """Excel keeps a workbook's creator when someone saves it again."""
    if (content := place.tail(name, sys.maxsize)) is None:
        return
    with suppress(BadZipFile, KeyError):
        if f">{CREATOR}</dc:creator>".encode() in ZipFile(BytesIO(content)).read(
            "docProps/core.xml"
        ):
            return
    raise UpdateError(
        f"termvol did not write {name}, and replaces only its own files. Move it, or export to "
        "another name."
    )


def sheet_name(relation: Table | View) -> str:
    return relation.name[:LONGEST_SHEET_NAME]


def _count_if_it_fits(source: Source, relation: Table | View) -> int:
    [(rows,)] = source.connection.execute(f"SELECT count(*) FROM {relation.name}").fetchall()
    if rows > MOST_ROWS:
        raise UpdateError(
            f"{relation.name} has {rows:,} rows, and a sheet holds {MOST_ROWS:,}. Leave it out of "
            "tables, or export it to a folder."
        )
    return rows


def _about(run_id: str, relations: Sequence[Table | View], counts: list[int]) -> Iterator[Row]:
    yield "Run", None, run_id
    yield "Exported", None, f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S}. All times are in UTC."
    for relation, rows in zip(relations, counts, strict=True):
        yield sheet_name(relation), None, f"{relation.comment} Rows: {rows:,}."
        for column in relation.columns:
            yield sheet_name(relation), column.name, column.comment


def _add_sheet(book: Workbook, name: str, header: Row, batches: Iterator[list[Any]]) -> None:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    first = next(batches, [])
    for number, values in enumerate(zip(header, *first, strict=True), start=1):
        sheet.column_dimensions[get_column_letter(number)].width = _width(values)
    titles = [WriteOnlyCell(sheet, title) for title in header]
    for title in titles:
        title.font = Font(name="Calibri", size=11, bold=True)
    sheet.append(titles)
    for row in chain(first, chain.from_iterable(batches)):
        sheet.append([_cell(sheet, value) for value in row])


def _width(values: Iterable[Any]) -> int:
    lengths = (WIDTH_OF_A_NUMBER if isinstance(v, float) else len(str(v)) for v in values)
    return min(max(NARROWEST, *lengths), WIDEST) + 2


def _cell(sheet: Any, value: Any) -> Any:
    """Give a value as Excel holds it. One that it cannot hold becomes text."""
    match value:
        case float() if math.isnan(value):
            return "NaN"
        case float() if math.isinf(value):
            return "Infinity" if value > 0 else "-Infinity"
        case str():
            return _text_cell(sheet, value)
        case int() if abs(value) > LARGEST_EXACT_INTEGER:
            return str(value)
        case date() if value.year < FIRST_YEAR:
            return value.isoformat()
        case datetime():
            return value.astimezone(UTC).replace(tzinfo=None)
    return value


def _text_cell(sheet: Any, text: str) -> Any:
    text = _READ_AS_AN_ESCAPE.sub("_x005F_", text.translate(_VISIBLE))
    units = text.encode("utf-16-le")  # which is what Excel counts
    if len(units) > 2 * LONGEST_TEXT:
        text = units[: 2 * (LONGEST_TEXT - 1)].decode("utf-16-le", errors="ignore") + "…"
    if not text.startswith(("=", "+", "-", "@", "#")):
        return text
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # openpyxl takes it for a formula or an error value
    cell.quotePrefix = True  # and so would Excel, once someone had edited the cell
    return cell
