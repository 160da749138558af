"""Tells a file's format from its first bytes, and gives its tables."""

import ast
import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.archives import STRAY_START, Member
from termvol.tasks.sources.reading.conclusions import PIN_AGAIN, Conclusions, NoTable
from termvol.tasks.sources.reading.containers import BARE_XLS_STARTS
from termvol.tasks.sources.reading.databases import refuse_a_database
from termvol.tasks.sources.reading.dates import month_number
from termvol.tasks.sources.reading.grid import Grid, as_text
from termvol.tasks.sources.reading.inference.holdings import separator_by_header
from termvol.tasks.sources.reading.inference.tables import FEWEST_MONTHS, DaysByMonths
from termvol.tasks.sources.reading.inference.text import detect_encoding, detect_separator
from termvol.tasks.sources.reading.numbers import MISSING, NUMERIC
from termvol.tasks.sources.reading.periods import refuse_a_wrapped_year
from termvol.tasks.sources.reading.raw_table import (
    Body,
    RawTable,
    concatenate_bodies,
    key,
    share_matching,
    unnamed,
)
from termvol.tasks.sources.reading.replies import Document, read_json, read_xml
from termvol.tasks.sources.reading.sections import named_columns, sections_in
from termvol.tasks.sources.reading.tables import tables_in
from termvol.tasks.sources.reading.text import first_lines, text_grid
from termvol.tasks.sources.reading.workbook import sheet_grids
from termvol.tasks.sources.settings import Dataset

BATCH_CELLS = 3_000_000
_XLS_STARTS = (b"\xd0\xcf\x11\xe0", *BARE_XLS_STARTS)
_EXCEL_XML = re.compile(r"<(\w+:)?Workbook\b[^>]*urn:schemas-microsoft-com:office:spreadsheet")
_MATURITIES_SAID = re.compile(r"\b(maturities|tenors)\b|(^|\| )(maturity|years:|months:)", re.I)
_WEB_PAGE = re.compile(r"<(!doctype html|html|head|body|table)\b", re.IGNORECASE)


def is_web_page(text: str) -> bool:
    is_markup = text.lstrip("\ufeff \t\r\n").startswith("<")
    return is_markup and bool(_WEB_PAGE.search(text[:2000])) and not _EXCEL_XML.search(text[:2000])


def tables_of(member: Member, dataset: Dataset) -> list[RawTable]:
    return [_with_months_down(table, member.name, dataset) for table in _tables(member, dataset)]


def _is_by_year(table: RawTable) -> bool:
    bodies = list(islice(table.bodies, 1))
    table.bodies = chain(bodies, table.bodies)
    years = (body.columns[table.date_column or 0] for body in bodies)
    return any(share_matching(cells, r"\d{4}") > 0.9 for cells in years)


def _numbered(table: RawTable, pattern: str, count: int) -> dict[int, int]:
    """The columns that are numbered 1 to `count` beside years, if none has another number."""
    found = {n: re.fullmatch(pattern, key(label)) for n, label in enumerate(table.names[:20])}
    numbered = sorted((int(number[1]), column) for column, number in found.items() if number)
    if [number for number, _ in numbered] != list(range(1, count + 1)) or not _is_by_year(table):
        return {}
    return dict(numbered)


def _period_columns(table: RawTable, period: str) -> dict[int, int]:
    """Find a year's column of each "month" or "quarter", by its number."""
    if period == "quarter":
        return _numbered(table, r"q(?:tr|uarter)?_?(\d)", 4)
    return _named_months(table) or _numbered(table, r"m?(\d+)月?", 12)


def _named_months(table: RawTable) -> dict[int, int]:
    numbers = [month_number(label) for label in table.names[:20]]
    months = {month: numbers.index(month) for month in numbers if month}
    if len(months) < 12 and not (len(months) >= FEWEST_MONTHS and _is_by_year(table)):
        return {}
    refuse_a_wrapped_year(list(months), table.layout.place)
    return dict(sorted(months.items()))


def _infer_period(table: RawTable, dataset: Dataset) -> str | None:
    if dataset.option("maturity_unit") or _MATURITIES_SAID.search(table.title):
        return "month" if _named_months(table) else None
    return next((period for period in ("month", "quarter") if _period_columns(table, period)), None)


def _with_months_down(table: RawTable, name: str, dataset: Dataset) -> RawTable:
    """Reshape a row for each year and a column for each month or quarter into one column."""
    period = table.layout.settle("period_columns", lambda: _infer_period(table, dataset))
    if period is None:
        return table
    if not (periods := _period_columns(table, period)):
        raise table.layout.misfit(f"it has no column for each {period}")
    table.notes.append(f"a column for each {period}")
    body, years = concatenate_bodies(table.bodies, name), table.date_column or 0
    columns = [
        pa.concat_arrays([as_text(body.columns[years])] * len(periods)),
        pa.array(np.repeat(list(periods), len(body))),
        pa.concat_arrays([as_text(body.columns[column]) for column in periods.values()]),
    ]
    names = ["year", period, "value"]
    if len(body.text(years).unique()) < len(body):  # several series, which some text tells apart
        for column, label in enumerate(table.names):
            if share_matching(body.columns[column], NUMERIC, MISSING) < 0.1:
                names.append(label)
                columns.append(pa.concat_arrays([body.text(column)] * len(periods)))
    stacked = Body(np.tile(body.lines, len(periods)), columns, body.faults)
    return replace(table, names=names, header=[names], bodies=iter([stacked]), date_column=0)


def _tables(member: Member, dataset: Dataset) -> list[RawTable]:
    path, name = member.path, member.name
    layout = Conclusions.of_file(dataset, name)
    with path.open("rb") as file:
        start = file.read(limits.MB)
    if start.startswith(b"PAR1"):
        return [_parquet(path, name, layout)]
    if start.startswith(_XLS_STARTS) or start.lstrip(STRAY_START).startswith(b"PK\x03\x04"):
        _require_small(member, "the workbook")
        return _sheets(member, dataset, layout)
    refuse_a_database(name, start)
    if start.startswith((b"version https://git-lfs", b"/annex/objects")):
        raise UpdateError(f"{name} is a Git pointer to a file, not the file. Fetch the file.")

    encoding = dataset.encoding or layout.require("encoding", lambda: detect_encoding(start, name))
    _require_encoding(start, encoding, layout)
    encoding = "utf-8-sig" if encoding == "utf-8" else encoding  # which may begin with a mark
    opening = _unwrapped(start[:4000].decode(encoding, "ignore"))
    if _EXCEL_XML.search(opening):
        raise UpdateError(
            f"{name} is an Excel 2003 XML workbook, which is not read. Open it in a spreadsheet, "
            "and save it as xlsx."
        )
    if is_web_page(opening):
        raise UpdateError(f"{name} is a web page (HTML), not data. Download the file itself.")
    if re.match(r'\{\s*["}]|\[\s*[\[{\]]', opening):
        return [_document(read_json(_whole_text(member, encoding), name), layout, "JSON")]
    if opening.startswith("<") and (re.match(r"<[?!]", opening) or re.search("</|/>", opening)):
        return [_document(read_xml(_whole_text(member, encoding), name), layout, "XML")]
    lines = first_lines(path, name, encoding)
    separator = layout.require("separator", lambda: _separator(lines, dataset))
    return _tables_in(text_grid(path, name, encoding, separator), name, layout, dataset)


def _separator(lines: list[str], dataset: Dataset) -> str:
    if dataset.is_a_book:
        return separator_by_header(lines, named_columns(dataset))
    return detect_separator(lines)


def _tables_in(grid: Grid, name: str, layout: Conclusions, dataset: Dataset) -> list[RawTable]:
    if dataset.is_a_book:
        return sections_in(grid, name, layout, dataset)
    return tables_in(grid, name, layout, dataset.has_one_date_a_row)


def _require_encoding(start: bytes, encoding: str, layout: Conclusions) -> None:
    """Refuse a file that cannot be in the given encoding, or has become UTF-8 under a pin."""
    try:
        codecs.getincrementaldecoder(encoding)("replace").decode(start)
    except UnicodeError:
        raise UpdateError(
            f"{layout.place} is not {encoding} text. Correct encoding, or remove it. {PIN_AGAIN}"
        ) from None
    if layout.may_infer or start.isascii() or codecs.lookup(encoding).name.startswith("utf"):
        return
    with suppress(UnicodeError):  # a code page reads any bytes, but would garble the names
        codecs.getincrementaldecoder("utf-8")().decode(start)
        raise layout.misfit(f'it is UTF-8 text, and encoding is "{encoding}"')


def _require_small(member: Member, what: str) -> None:
    if member.path.stat().st_size > limits.WHOLE_BYTES:
        raise limits.too_large(member.name, what, limits.WHOLE_BYTES)


def _whole_text(member: Member, encoding: str) -> str:
    _require_small(member, "JSON or XML")
    return _unwrapped(member.path.read_text(encoding, errors="replace"))


def _unwrapped(text: str) -> str:
    """Strip the comments or the code fence that a document may have been pasted with."""
    return re.sub(r"\A(\ufeff|\s|(//|```).*\n)*", "", text).rstrip().removesuffix("```")


def _sheets(member: Member, dataset: Dataset, layout: Conclusions) -> list[RawTable]:
    wanted = dataset.sheet or layout.pinned_sheets
    if not (wanted or layout.may_infer):
        raise layout.lacks("sheet")
    tables = []
    rows = "rows of data" if dataset.is_a_book else "rows with a date"
    refusal = NoTable(f"{member.name}: no sheet has {rows}.")
    for grid in sheet_grids(member.path, member.name, wanted):
        name = f'{member.name}, sheet "{grid.sheet}"'
        try:
            tables += _tables_in(grid, name, layout.of_part(sheet=grid.sheet), dataset)
        except NoTable as error:
            refusal = error if isinstance(error, DaysByMonths) else refusal
            if wanted and not any("*" in str(sheet) for sheet in wanted):
                raise
    if not tables:
        raise refusal
    return tables


def _document(document: Document, layout: Conclusions, form: str) -> RawTable:
    name = layout.place
    if not document.records:
        says = f' It says: "{document.complaint}"' if document.complaint else ""
        raise NoTable(f"{name} holds no records.{says}")
    names = document.names
    if len(names) > limits.COLUMNS:
        raise limits.too_many(name, "columns", limits.COLUMNS)
    if len(names) * len(document.records) > limits.CELLS:
        raise limits.too_many(name, "cells", limits.CELLS)
    body = Body(np.arange(1, len(document.records) + 1), [document.column(n) for n in names])
    header = [] if names[:1] == [unnamed(0)] else [names]
    return RawTable(
        names, iter([body]), layout, header, facts=document.facts, notes=[form], row_word="record"
    )


def _parquet(path: Path, name: str, layout: Conclusions) -> RawTable:
    try:
        fields = pq.read_schema(path)
    except (pa.ArrowException, OSError):
        raise UpdateError(f"{name}: the Parquet file is damaged or cut off.") from None
    if len(fields) > limits.COLUMNS:
        raise limits.too_many(name, "columns", limits.COLUMNS)
    plain = [
        f.name for f in fields if not pa.types.is_nested(f.type) and "binary" not in str(f.type)
    ]
    levels = [_levels(label) for label in plain]
    depth = max(map(len, levels), default=1)
    header = [[(each + [""] * depth)[level] for each in levels] for level in range(depth)]
    names = [label or unnamed(column) for column, label in enumerate(header[0])]
    bodies = _batches(path, name, plain)
    return RawTable(names, bodies, layout, header, notes=["Parquet"], row_word="row")


def _levels(label: str) -> list[str]:
    """Split a label into its header rows, which pandas stores as "('Close', 'AAPL')"."""
    if re.fullmatch(r"\('[^'\\]*'(, '[^'\\]*')+\)", label):
        return list(ast.literal_eval(label))
    return ["" if label.startswith("__index_level_") else label.strip()]


def _batches(path: Path, name: str, columns: list[str]) -> Iterator[Body]:
    done = 0
    size = max(1000, BATCH_CELLS // max(1, len(columns)))
    try:
        with pq.ParquetFile(path, buffer_size=limits.MB, pre_buffer=False) as file:
            for batch in file.iter_batches(size, columns=columns, use_threads=False):
                lines = np.arange(done + 1, done + len(batch) + 1)
                done += len(batch)
                yield Body(lines, [_simple(column) for column in batch.columns])
    except (pa.ArrowException, OSError):
        raise UpdateError(f"{name}: the Parquet file is damaged or cut off.") from None


def _simple(column: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if "string" in str(column.type) or pa.types.is_null(column.type):
        return pa.compute.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
    return column
