"""Reads a file of any format into the rows of a kind of dataset."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from tasks.errors import UpdateError
from tasks.sources.reading.archives import Member, members
from tasks.sources.reading.bars import read_bars
from tasks.sources.reading.daily import read_daily
from tasks.sources.reading.events import read_events
from tasks.sources.reading.formats import tables_of
from tasks.sources.reading.layout import NoTable
from tasks.sources.reading.macro import read_macro
from tasks.sources.reading.reader import Reader, Remarks
from tasks.sources.reading.series import listed
from tasks.sources.reading.table import Table
from tasks.sources.reading.yields import read_yields
from tasks.sources.settings import (
    BarsDataset,
    DailyDataset,
    Dataset,
    EventsDataset,
    MacroDataset,
    YieldsDataset,
)

FEWEST_ROWS_OF_A_RIVAL_SHEET = 5


@dataclass(frozen=True)
class Piece:
    """Rows with the table's columns, the file's `row`, and the `problem` of any unreadable one."""

    file: str
    rows: pd.DataFrame
    vintage: pd.Timestamp | None = None  # of a whole FRED-MD vintage
    transforms: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class FileReader:
    dataset: Dataset
    label: str | None = None  # for a series that the file leaves nameless
    date_order: str | None = None  # as the dataset's other files have it
    remarks: Remarks = field(default_factory=Remarks)

    def pieces(self, path: Path, name: str) -> Iterator[Piece]:
        skipped: list[NoTable] = []
        has_table = False
        for member in members(path, name, self.dataset.member):
            try:
                yield from (piece for piece in self._member(member) if len(piece.rows))
                has_table = True
            except NoTable as error:
                if not member.packed:
                    raise
                skipped.append(error)
        if not has_table:
            raise skipped[0]
        self.remarks.warnings += [f"Left out: {error}" for error in skipped]

    def _member(self, member: Member) -> Iterator[Piece]:
        tables = tables_of(member, self.dataset)
        if len({table.sheet for table in tables}) > 1 and not self.dataset.sheet:
            yield from self._one_sheet(member, tables)
            return
        for table in tables:
            yield from _read(self._reader(member, table, self.remarks))

    def _reader(self, member: Member, table: Table, remarks: Remarks) -> Reader:
        several = len(self.dataset.sheet or ()) > 1
        name = f'{member.name}, sheet "{table.sheet}"' if several else member.name
        stem = table.sheet if several else self.label or member.stem
        return Reader(table, name, stem, self.dataset, remarks, self.date_order)

    def _one_sheet(self, member: Member, tables: list[Table]) -> list[Piece]:
        """The one sheet that holds such data. A few dated lines of notes are no rival."""
        sizes: dict[str, int] = {}
        outcomes: dict[str, list[Piece] | UpdateError] = {}
        remarks = {table.sheet: Remarks() for table in tables}
        refusals = []
        for table in tables:
            try:
                reader = self._reader(member, table, remarks[table.sheet])
                sizes[table.sheet] = len(reader.first)
                earlier = outcomes.get(table.sheet, [])
                if isinstance(earlier, list):
                    outcomes[table.sheet] = [*earlier, *_read(reader)]
            except NoTable as error:
                refusals.append((sizes.get(table.sheet, 0), error))
            except UpdateError as error:
                outcomes[table.sheet] = error
        if not outcomes:
            raise max(refusals, key=lambda refusal: refusal[0])[1]
        enough = min(FEWEST_ROWS_OF_A_RIVAL_SHEET, max(sizes.get(s, 0) for s in outcomes) / 2)
        sheets = [sheet for sheet in outcomes if sizes.get(sheet, 0) >= enough]
        if len(sheets) > 1:
            raise UpdateError(
                f"{member.name}: the sheets {listed(sheets)} could each be the data. Choose, as "
                f'in sheet = "{sheets[-1]}", or list several.'
            )
        outcome = outcomes[sheets[0]]
        if isinstance(outcome, UpdateError):
            raise outcome
        self.remarks.add(remarks[sheets[0]])
        return outcome


def _read(reader: Reader) -> Iterator[Piece]:
    match dataset := reader.dataset:
        case YieldsDataset():
            yield Piece(reader.name, read_yields(reader, dataset))
        case MacroDataset():
            macro = read_macro(reader, dataset)
            yield Piece(reader.name, macro.rows, macro.vintage, macro.transforms)
        case DailyDataset():
            yield Piece(reader.name, read_daily(reader, dataset))
        case EventsDataset():
            yield Piece(reader.name, read_events(reader, dataset))
        case BarsDataset():
            yield from (Piece(reader.name, rows) for rows in read_bars(reader, dataset))
    reader.remarks.notes[:0] = reader.table.notes
