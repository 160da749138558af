"""Reads a file of any format into the rows of a kind of dataset."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.archives import Member, members
from termvol.tasks.sources.reading.bars import read_bars
from termvol.tasks.sources.reading.bonds import read_bonds
from termvol.tasks.sources.reading.conclusions import NoTable
from termvol.tasks.sources.reading.daily import read_daily
from termvol.tasks.sources.reading.events import read_events
from termvol.tasks.sources.reading.formats import tables_of
from termvol.tasks.sources.reading.holdings import read_holdings
from termvol.tasks.sources.reading.macro import read_macro
from termvol.tasks.sources.reading.outside_forecasts import read_outside_forecasts, survey_columns
from termvol.tasks.sources.reading.partitions import symbol_in_folders
from termvol.tasks.sources.reading.raw_table import RawTable
from termvol.tasks.sources.reading.reader import Reader, Remarks
from termvol.tasks.sources.reading.sheets import Sheet, the_data_sheet, unread_sheets
from termvol.tasks.sources.reading.yields import read_yields
from termvol.tasks.sources.settings import (
    BarsDataset,
    BondsDataset,
    DailyDataset,
    Dataset,
    EventsDataset,
    HoldingsDataset,
    MacroDataset,
    OutsideForecastsDataset,
    YieldsDataset,
)

SAME_YIELD_PCT = 1e-4  # a hundredth of a basis point


@dataclass(frozen=True)
class ParsedRows:
    """Rows with the table's columns, the file's `row`, and the `problem` of any unreadable one."""

    file: str
    rows: pd.DataFrame
    vintage: pd.Timestamp | None = None  # of a whole FRED-MD vintage
    transforms: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class FileReader:
    """Unpacks one raw copy, finds its tables, and parses them for the dataset's kind."""

    dataset: Dataset
    label: str | None = None  # for a series that the file leaves nameless
    date_order: str | None = None  # as the dataset's other files have it
    remarks: Remarks = field(default_factory=Remarks)

    def parse(self, path: Path, name: str) -> Iterator[ParsedRows]:
        skipped: list[NoTable] = []
        has_table = False
        for member in members(path, name, self.dataset.member):
            try:
                yield from (parsed for parsed in self._member(member) if len(parsed.rows))
                has_table = True
            except NoTable as error:
                if not member.packed:
                    raise
                skipped.append(error)
        if not has_table:
            raise skipped[0]
        self.remarks.warnings += [f"Left out: {error}" for error in skipped]

    def _member(self, member: Member) -> Iterator[ParsedRows]:
        tables = tables_of(member, self.dataset)
        has_several = len({table.sheet for table in tables}) > 1
        is_outside = isinstance(self.dataset, OutsideForecastsDataset)
        if is_outside and (surveys := list(filter(survey_columns, tables))):
            tables = surveys  # the survey's workbook has a sheet for each variable
        elif has_several and not self.dataset.sheet:
            yield from self._one_sheet(member, tables)
            return
        readers = (self._reader(member, table, self.remarks, has_several) for table in tables)
        pieces = (parsed for reader in readers for parsed in _read(reader))
        is_one_curve = has_several and self.dataset.kind == "yields"
        yield from _without_near_repeats(pieces) if is_one_curve else pieces

    def _reader(self, member: Member, table: RawTable, remarks: Remarks, by_sheet: bool) -> Reader:
        name = f'{member.name}, sheet "{table.sheet}"' if by_sheet else member.name
        label = self.label
        if self.dataset.kind in ("yields", "macro"):  # whose series a symbol=X/ names
            label = label or symbol_in_folders(member.name)
        stem = table.sheet if by_sheet else label or member.stem
        return Reader(table, name, stem, self.dataset, remarks, self.date_order)

    def _one_sheet(self, member: Member, tables: list[RawTable]) -> list[ParsedRows]:
        """Read every sheet, and give the rows of the one that holds such data."""
        sheets = {table.sheet: Sheet(table.sheet) for table in tables}
        pieces: dict[str, list[ParsedRows]] = {}
        no_tables = []
        for table in tables:
            sheet = sheets[table.sheet]
            try:
                sheet.readers.append(self._reader(member, table, sheet.remarks, by_sheet=False))
                of_table = list(_read(sheet.readers[-1]))
            except NoTable as error:
                no_tables.append((sheet.rows, error))
                continue
            except UpdateError as error:
                sheet.refusal, of_table = error, []
            sheet.values += sum(len(parsed.rows) for parsed in of_table)
            pieces.setdefault(sheet.title, []).extend(of_table)
        if not pieces:
            raise max(no_tables, key=lambda refusal: refusal[0])[1]
        sheet = the_data_sheet([sheets[title] for title in pieces], member.name)
        if self.dataset.is_a_book:
            self.remarks.warnings += unread_sheets(sheets.values(), sheet, member.name)
        if sheet.refusal:
            raise sheet.refusal
        self.remarks.add(sheet.remarks)
        return pieces[sheet.title]


def _without_near_repeats(pieces: Iterator[ParsedRows]) -> Iterator[ParsedRows]:
    """Drop the yields that an earlier sheet has too, equal but for their last digits.

    The Bank of England's workbooks have such sheets.
    """
    key = ["date", "maturity_months"]
    earlier = pd.DataFrame()
    for parsed in pieces:
        rows = parsed.rows
        if len(rows) and len(earlier):
            twins = rows[key].merge(earlier.drop_duplicates(key), how="left")["yield_pct"]
            distance = abs(rows["yield_pct"].to_numpy() - twins.to_numpy())
            rows = rows[~(distance < SAME_YIELD_PCT)]
        if len(rows):
            sound = rows.loc[rows["problem"].isna(), [*key, "yield_pct"]]
            earlier = pd.concat([earlier, sound]) if len(earlier) else sound
        yield replace(parsed, rows=rows)


def _read(reader: Reader) -> Iterator[ParsedRows]:
    match dataset := reader.dataset:
        case YieldsDataset():
            yield ParsedRows(reader.name, read_yields(reader, dataset))
        case MacroDataset():
            macro = read_macro(reader, dataset)
            yield ParsedRows(reader.name, macro.rows, macro.vintage, macro.transforms)
        case DailyDataset():
            yield ParsedRows(reader.name, read_daily(reader, dataset))
        case EventsDataset():
            yield ParsedRows(reader.name, read_events(reader, dataset))
        case BondsDataset():
            yield ParsedRows(reader.name, read_bonds(reader, dataset))
        case OutsideForecastsDataset():
            yield ParsedRows(reader.name, read_outside_forecasts(reader, dataset))
        case HoldingsDataset():
            yield ParsedRows(reader.name, read_holdings(reader, dataset))
        case BarsDataset():
            yield from (ParsedRows(reader.name, rows) for rows in read_bars(reader, dataset))
    reader.remarks.layouts.setdefault(reader.layout.place, []).append(reader.layout.result())
    reader.remarks.notes[:0] = reader.table.notes
    for warning in reader.table.warnings:
        reader.warn(warning)
