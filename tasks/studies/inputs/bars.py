"""Stored bars a month at a time, so that memory is bounded and a new month touches no other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from termvol.models.bars.grid import Bars, LastClose, PriceGrid
from termvol.models.bars.screening import ScreenedBars, screen
from termvol.models.bars.sessions import EVERY_WEEKDAY, calendar_kept
from termvol.models.contract import Flags
from termvol.models.prices.holes import LONGEST_HALT_DAYS
from termvol.models.prices.splits import Splits
from termvol.tasks.calendars import sessions
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.returns import known_splits
from termvol.warehouse.manifest import Part, Stored
from termvol.warehouse.symbol_ranges import (
    EVERY_SYMBOL,
    SymbolRange,
    read_range,
    rows_by_symbol,
    symbol_ranges,
)
from termvol.warehouse.tables.inputs import BARS

LONGEST_CLOSURE = pd.Timedelta(days=20)
COLUMNS = ("symbol", "bar_end", "open", "high", "low", "close")
ONE_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class BarMonth:
    """The sessions that close in one UTC month, and the one before them, whose close they need.

    Its fields are all that the month's grid depends on, so it can be part of a result's key.
    """

    name: str  # such as 2021-03
    parts: tuple[Part, ...]
    parts_before: tuple[Part, ...]  # of the month before
    calendar: str
    splits: Splits  # those up to the month's end
    first: pd.Timestamp | None = None  # the study's start and end, where they cut this month
    last: pd.Timestamp | None = None

    def sessions(self) -> pd.DataFrame:
        """The hours of the session before the month's first, and then those of its own."""
        begins = pd.Timestamp(self.name, tz="UTC")
        ends = begins + pd.offsets.MonthBegin()
        hours = sessions(self.calendar, begins - LONGEST_CLOSURE, ends).loc[: self.last]
        hours = hours[hours["close"] < ends]
        wanted = hours["close"] >= begins
        if self.first:
            wanted &= hours.index >= self.first
        if not wanted.any():
            return hours.iloc[:0]
        return hours.iloc[max(wanted.argmax() - 1, 0) :]


def bar_months(context: Context) -> list[BarMonth]:
    """The months of the input `bars` that have a session between the study's start and end."""
    source = context.inputs["bars"]
    stored: dict[pd.Period, tuple[Part, ...]] = {}
    for part in source.parts_of("bars"):
        period = pd.Period(str(part.partition), "M")
        stored[period] = (*stored.get(period, ()), part)

    calendar = source.settings["calendar"]
    if calendar == EVERY_WEEKDAY:
        earliest_parts = tuple(part for period in sorted(stored)[:2] for part in stored[period])
        ends = context.read_stored(BARS, Stored(parts=earliest_parts), ["bar_end"])["bar_end"]
        calendar = calendar_kept(calendar, pd.DatetimeIndex(ends))

    start, end = context.start, context.end
    splits = known_splits(context, "bars")
    months = []
    for period, parts in sorted(stored.items()):
        # A session's date may be a day away from the UTC date of its close.
        earliest = period.start_time - ONE_DAY
        latest = period.end_time + ONE_DAY
        if (start and start > latest) or (end and end < earliest):
            continue
        month = BarMonth(
            name=str(period),
            parts=parts,
            parts_before=stored.get(period - 1, ()),
            calendar=calendar,
            splits=splits.until(latest),
            first=start if start and start >= earliest else None,
            last=end if end and end <= latest else None,
        )
        if len(month.sessions()) > 1:
            months.append(month)
    return months


class _BarFile(NamedTuple):
    symbols: list[str]  # what the numbers in `bars.symbol` stand for
    screened: ScreenedBars

    @property
    def bars(self) -> Bars:
        return self.screened.sound

    def take(self, which: Flags) -> "_BarFile":
        return _BarFile(self.symbols, replace(self.screened, sound=self.bars.take(which)))

    def last_closes(self) -> dict[str, float]:
        last = np.flatnonzero(np.diff(self.bars.symbol, append=-1))
        return {self.symbols[self.bars.symbol[i]]: self.bars.close[i] for i in last}


class GridReader:
    """Lays months on grids, less their false bars. In order, each file is read once."""

    def __init__(self, context: Context, symbols: tuple[str, ...] | None = None) -> None:
        self._home = context.run.home
        self._symbols = symbols  # those to keep; None is all
        self._last_month: dict[tuple[Part, SymbolRange], _BarFile] = {}

    def hashed_parts(self) -> object:
        return self._symbols

    def grids(self, month: BarMonth) -> Iterator[PriceGrid]:
        """The month's grid in pieces, each of some symbols, for work that needs no others."""
        ranges = symbol_ranges(self._home, [*month.parts, *month.parts_before])
        return filter(None, (self.grid(month, among) for among in ranges))

    def grid(self, month: BarMonth, among: SymbolRange = EVERY_SYMBOL) -> PriceGrid | None:
        """The month's grid, or None if no symbol has a bar. Its first session is the one before."""
        hours, calendar = month.sessions(), month.calendar
        before = [
            self._last_month.get((part, among)) or self._read(part, among, calendar)
            for part in month.parts_before
        ]
        closes = {s: close for file in before for s, close in file.last_closes().items()}
        until = _microseconds(hours["close"].max()) if month.last else None
        this_month = {
            (p, among): self._read(p, among, calendar, closes, until) for p in month.parts
        }
        self._last_month = {} if month.last else this_month

        since = _microseconds(hours["open"].min())
        files = [*(file.take(file.bars.end > since) for file in before), *this_month.values()]
        found = {symbol for file in files for symbol in file.symbols}
        symbols = pd.Index(sorted(found.intersection(self._symbols or found)))
        if symbols.empty:
            return None
        grid = PriceGrid.of([_recoded(file, symbols) for file in files], list(symbols), hours)
        set_aside = [
            finding
            for file in this_month.values()
            for finding in file.screened.findings(file.symbols, grid)
            if finding.symbol in symbols and not (month.first and finding.date < month.first)
        ]
        earlier = _earlier_closes(grid, [*before, *this_month.values()], month.calendar)
        return replace(grid, splits=month.splits, earlier=earlier, set_aside=set_aside)

    def first_with_bars(self, months: Sequence[BarMonth]) -> PriceGrid | None:
        """The grid of the first of these months that has a bar in one of its own sessions."""
        grids = filter(None, map(self.grid, months))
        return next((grid for grid in grids if (grid.present & ~grid.is_first_session).any()), None)

    def symbols(self, months: Sequence[BarMonth]) -> list[str]:
        """Every symbol that these months have, whether the reader keeps it or not."""
        return sorted(rows_by_symbol(self._home, (p for month in months for p in month.parts)))

    def _table(self, part: Part, among: SymbolRange) -> pa.Table:
        """The bars of the symbols that are kept, read so that the others never fill the memory."""
        if self._symbols is None:
            return read_range(self._home, part, among, COLUMNS)
        pieces: list[pa.Table] = []
        wanted = pa.array(self._symbols)
        for some in symbol_ranges(self._home, [part]) if among == EVERY_SYMBOL else [among]:
            if not pieces or any(some.overlaps(symbol, symbol) for symbol in self._symbols):
                rows = read_range(self._home, part, some, COLUMNS)
                pieces.append(rows.filter(pc.is_in(rows["symbol"], wanted)))
        return pa.concat_tables(pieces)

    def _read(
        self,
        part: Part,
        among: SymbolRange,
        calendar: str,
        closes: Mapping[str, float] | None = None,
        until: int | None = None,
    ) -> _BarFile:
        """`closes` are the symbols' last before the file. Bars after `until` are not looked at."""
        table = self._table(part, among)
        if until is not None:
            table = table.filter(table["bar_end"].to_numpy().view(np.int64) <= until)
        if not len(table):
            return _BarFile([], ScreenedBars(Bars.none(), {}))
        symbol = table["symbol"].unify_dictionaries().combine_chunks()
        codes, used = pd.factorize(symbol.indices.to_numpy())  # the dictionary may name others
        symbols = symbol.dictionary.take(used).to_pylist()
        bars = Bars(
            codes.astype(np.int32),
            table["bar_end"].to_numpy().view(np.int64),
            table["open"].to_numpy(),
            table["close"].to_numpy(),
        )
        previous = np.array([(closes or {}).get(name, np.nan) for name in symbols])
        high, low = table["high"].to_numpy(), table["low"].to_numpy()
        period = pd.Period(str(part.partition), "M")
        hours = sessions(calendar, period.start_time - ONE_DAY, period.end_time + ONE_DAY)
        return _BarFile(symbols, screen(bars, high, low, hours, previous))


def _earlier_closes(grid: PriceGrid, files: list[_BarFile], calendar: str) -> dict[str, LastClose]:
    """The last close, if it is recent, of each symbol that lacks the grid's first session."""
    absent = pd.Index(grid.symbols)[~grid.by_symbol(grid.present)[:, 0]]
    first = grid.dates[0]
    hours = sessions(calendar, first - LONGEST_HALT_DAYS * ONE_DAY, first - ONE_DAY)
    if absent.empty or hours.empty:
        return {}
    recent = PriceGrid.of([_recoded(file, absent) for file in files], list(absent), hours)
    closes = pd.DataFrame(recent.by_symbol(recent.prices[:, -1]), absent, recent.dates)
    return {
        symbol: LastClose(day, close) for (symbol, day), close in closes.stack().dropna().items()
    }


def _microseconds(time: pd.Timestamp) -> int:
    return time.value // 1000


def _recoded(file: _BarFile, symbols: pd.Index) -> Bars:
    """The file's bars of `symbols`, numbered as in that list."""
    codes = symbols.get_indexer(file.symbols).astype(np.int32)
    if np.array_equal(codes, np.arange(len(codes))):
        return file.bars
    bars = replace(file.bars, symbol=codes[file.bars.symbol])
    return bars if (codes >= 0).all() else bars.take(bars.symbol >= 0)
