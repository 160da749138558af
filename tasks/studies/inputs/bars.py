"""Stored bars a month at a time, so that memory is bounded and a new month touches no other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from models.bars.grid import Bars, PriceGrid
from models.contract import Flags
from tasks.calendars import sessions
from tasks.studies.framework.context import Context
from warehouse.errors import WarehouseError
from warehouse.integrity import damage_message
from warehouse.manifest import Part

LONGEST_CLOSURE = pd.Timedelta(days=20)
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

    start, end = context.start, context.end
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
            calendar=source.settings["calendar"],
            first=start if start and start >= earliest else None,
            last=end if end and end <= latest else None,
        )
        if len(month.sessions()) > 1:
            months.append(month)
    return months


class _BarFile(NamedTuple):
    symbols: list[str]  # what the numbers in `bars.symbol` stand for
    bars: Bars

    def take(self, which: Flags) -> "_BarFile":
        return _BarFile(self.symbols, self.bars.take(which))


class GridReader:
    """Lays months on grids. If they are asked for in order, each file is read once."""

    def __init__(self, context: Context, symbols: tuple[str, ...] | None = None) -> None:
        self._home = context.run.home
        self._symbols = symbols  # those to keep; None is all
        self._last_month: dict[str, _BarFile] = {}  # by the hash of each part

    def key_ingredients(self) -> object:
        return self._symbols

    def grid(self, month: BarMonth) -> PriceGrid | None:
        """The month's grid, or None if no symbol has a bar. Its first session is the one before."""
        hours = month.sessions()
        files = self._files_before(month, since=_microseconds(hours["open"].min()))
        self._last_month = {part.sha256: self._read(part) for part in month.parts}
        until = _microseconds(hours["close"].max())
        for file in self._last_month.values():
            files.append(file.take(file.bars.end <= until) if month.last else file)

        found = {symbol for file in files for symbol in file.symbols}
        symbols = pd.Index(sorted(found.intersection(self._symbols or found)))
        if symbols.empty:
            return None
        return PriceGrid.of([_recoded(file, symbols) for file in files], list(symbols), hours)

    def first_with_bars(self, months: Sequence[BarMonth]) -> PriceGrid | None:
        """The grid of the first of these months that has a bar in one of its own sessions."""
        grids = filter(None, map(self.grid, months))
        return next((grid for grid in grids if (grid.present & ~grid.is_first_session).any()), None)

    def symbols(self, months: Sequence[BarMonth]) -> list[str]:
        """Every symbol that these months have, whether the reader keeps it or not."""
        found: set[str] = set()
        for month in months:
            for part in month.parts:
                for chunk in self._table(part, ["symbol"])["symbol"].chunks:
                    found.update(chunk.dictionary.to_pylist())
        return sorted(found)

    def _files_before(self, month: BarMonth, since: int) -> list[_BarFile]:
        """The bars of the month before that end after `since`."""
        files = (self._last_month.get(p.sha256) or self._read(p) for p in month.parts_before)
        return [file.take(file.bars.end > since) for file in files]

    def _table(self, part: Part, columns: list[str]) -> pa.Table:
        try:
            with pq.ParquetFile(self._home.root / part.path, read_dictionary=["symbol"]) as file:
                return file.read(columns, use_threads=False)
        except (OSError, pa.ArrowInvalid):
            raise WarehouseError(damage_message(self._home, part)) from None

    def _read(self, part: Part) -> _BarFile:
        table = self._table(part, ["symbol", "bar_end", "open", "close"])
        symbol = table["symbol"].unify_dictionaries().combine_chunks()
        bars = Bars(
            symbol.indices.to_numpy(),
            table["bar_end"].to_numpy().view(np.int64),
            table["open"].to_numpy(),
            table["close"].to_numpy(),
        )
        return _BarFile(symbol.dictionary.to_pylist(), bars)


def _microseconds(time: pd.Timestamp) -> int:
    return time.value // 1000


def _recoded(file: _BarFile, symbols: pd.Index) -> Bars:
    """The file's bars of `symbols`, numbered as in that list."""
    codes = symbols.get_indexer(file.symbols).astype(np.int32)
    if np.array_equal(codes, np.arange(len(codes))):
        return file.bars
    bars = replace(file.bars, symbol=codes[file.bars.symbol])
    return bars if (codes >= 0).all() else bars.take(bars.symbol >= 0)
