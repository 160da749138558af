"""Which sheet of a workbook is the data, where the settings name none."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading.numbers import MISSING, NUMERIC
from termvol.tasks.sources.reading.raw_table import quoted, share_matching
from termvol.tasks.sources.reading.reader import Reader, Remarks

FEWEST_ROWS_OF_A_RIVAL = 5


@dataclass
class Sheet:
    """A sheet with dated rows, and what came of reading it."""

    title: str
    readers: list[Reader] = field(default_factory=list)  # one for each table on it
    remarks: Remarks = field(default_factory=Remarks)
    values: int = 0
    refusal: UpdateError | None = None

    @property
    def rows(self) -> int:
        return max((len(reader.first) for reader in self.readers), default=0)


def the_data_sheet(sheets: Sequence[Sheet], name: str) -> Sheet:
    """Choose the one sheet that holds the data, and refuse if several could.

    A few dated lines of notes are no rival, and nor is a list of the other sheets' series.
    """
    rivals = [s for s in sheets if _has_numbers(s) and not _lists_series_of(s, sheets)] or sheets
    enough = min(FEWEST_ROWS_OF_A_RIVAL, max(sheet.rows for sheet in rivals) / 2)
    rivals = [sheet for sheet in rivals if sheet.rows >= enough]
    if any(reader.dataset.is_a_book for sheet in sheets for reader in sheet.readers):
        rivals = list(sheets)  # a sheet of one position is a part of the book too
    if len(rivals) > 1:
        fullest = max(reversed(rivals), key=lambda sheet: (not sheet.refusal, sheet.values))
        raise UpdateError(
            f"{name}: the sheets {quoted([sheet.title for sheet in rivals])} could each be the "
            f'data. Choose, as in sheet = "{fullest.title}", or list several.'
        )
    return rivals[0]


def unread_sheets(sheets: Iterable[Sheet], chosen: Sheet, name: str) -> list[str]:
    """Warn of the other sheets that have numbers, which may be positions under unknown names."""
    titles = [sheet.title for sheet in sheets if sheet is not chosen and _has_numbers(sheet)]
    return (
        [f"{name}: left out, as no holdings are found there: {quoted(titles)}."] if titles else []
    )


def _has_numbers(sheet: Sheet) -> bool:
    return any(
        reader.dataset.kind == "events" or share_matching(cells, NUMERIC, MISSING) > 0.5
        for reader in sheet.readers
        for column, cells in enumerate(reader.first.columns)
        if column != reader.table.date_column or reader.dataset.kind == "events"
    )


def _lists_series_of(sheet: Sheet, sheets: Sequence[Sheet]) -> bool:
    """Whether a sheet only lists the series of the other sheets.

    The ABS's "Index" has a row for each series, with its id, first date and number of values.
    """
    headers = {
        name
        for other in sheets
        for reader in other.readers
        for name in reader.table.names
        if other is not sheet and not name.replace(".", "").isdecimal()
    }
    for reader in sheet.readers:
        for column in range(len(reader.table.names)):
            cells = list(filter(None, reader.first.text(column)[:1000].to_pylist()))
            if len(set(cells) & headers) > len(cells) / 2:
                return True
    return False
