"""Stored bars a month at a time, so that memory is bounded and a new month touches no other."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from models.realized.grid import Bars, Grid
from tasks.calendars import sessions
from tasks.studies.framework.context import Context
from warehouse.errors import WarehouseError
from warehouse.integrity import damage_message
from warehouse.manifest import Part

LONGEST_CLOSURE = pd.Timedelta(days=20)
MOST_NAMED = 5


@dataclass(frozen=True)
class Month:
    """The sessions that close in one UTC month, and the one before them, whose close they need."""

    name: str
    parts: tuple[Part, ...]
    parts_before: tuple[Part, ...]
    calendar: str
    first: pd.Timestamp | None = None  # the study's start and end, where they cut this month
    last: pd.Timestamp | None = None

    @property
    def ingredients(self) -> tuple[object, ...]:
        """All that the month's grid depends on."""
        hashes = [[part.sha256 for part in parts] for parts in (self.parts, self.parts_before)]
        return (self.name, hashes, self.calendar, str(self.first), str(self.last))

    def sessions(self) -> pd.DataFrame:
        begins = pd.Timestamp(self.name, tz="UTC")
        ends = begins + pd.offsets.MonthBegin()
        hours = sessions(self.calendar, begins - LONGEST_CLOSURE, ends).loc[: self.last]
        hours = hours[hours["close"] < ends]
        wanted = (hours["close"] >= begins) & (hours.index >= (self.first or hours.index.min()))
        return hours.iloc[max(wanted.argmax() - 1, 0) :] if wanted.any() else hours.iloc[:0]


def bar_months(context: Context, start: pd.Timestamp | None) -> list[Month]:
    """The months of the input `bars` that lie between the study's start and end."""
    source = context.inputs["bars"]
    stored: dict[pd.Period, tuple[Part, ...]] = {}
    for part in source.parts_of("bars"):
        period = pd.Period(str(part.partition), "M")
        stored[period] = (*stored.get(period, ()), part)
    day, months = pd.Timedelta(days=1), []
    for period, parts in sorted(stored.items()):
        # A session's date may be a day away from the UTC date of its close.
        first, last = period.start_time - day, period.end_time + day
        if (start and start > last) or (context.end and context.end < first):
            continue
        cuts = [cut if cut and first <= cut <= last else None for cut in (start, context.end)]
        before = stored.get(period - 1, ())
        months.append(Month(str(period), parts, before, source.settings["calendar"], *cuts))
    return [month for month in months if len(month.sessions()) > 1]


class GridReader:
    """Lays months on grids. Read in order, each file is read once."""

    def __init__(self, context: Context, symbols: tuple[str, ...] | None = None) -> None:
        self._home = context.run.home
        self._symbols = symbols
        self._kept: dict[str, tuple[list[str], Bars]] = {}

    def grid(self, month: Month) -> Grid | None:
        """None if no symbol has a bar. Its first session belongs to the month before."""
        hours = month.sessions()
        since, until = (time.value // 1000 for time in (hours["open"].min(), hours["close"].max()))
        before = [self._kept.get(part.sha256) or self._read(part) for part in month.parts_before]
        pieces = [(names, bars.take(bars.end > since)) for names, bars in before]
        del before
        self._kept = {part.sha256: self._read(part) for part in month.parts}
        for names, bars in self._kept.values():
            pieces.append((names, bars.take(bars.end <= until) if month.last else bars))

        found = reduce(set.union, (names for names, _ in pieces), set[str]())
        symbols = pd.Index(sorted(found & set(self._symbols or found)))
        if symbols.empty:
            return None
        return Grid.of([_recoded(*piece, symbols) for piece in pieces], list(symbols), hours)

    def first_with_bars(self, months: Sequence[Month]) -> Grid | None:
        grids = filter(None, map(self.grid, months))
        return next((grid for grid in grids if grid.by_symbol(grid.present)[:, 1:].any()), None)

    def symbols(self, months: Sequence[Month]) -> list[str]:
        """All that these months have, chosen or not."""
        columns = (self._table(part, ["symbol"])["symbol"] for m in months for part in m.parts)
        chunks = (chunk for column in columns for chunk in column.chunks)
        return sorted({name for chunk in chunks for name in chunk.dictionary.to_pylist()})

    def _table(self, part: Part, columns: list[str]) -> pa.Table:
        try:
            with pq.ParquetFile(self._home.root / part.path, read_dictionary=["symbol"]) as file:
                return file.read(columns, use_threads=False)
        except (OSError, pa.ArrowInvalid):
            raise WarehouseError(damage_message(self._home, part)) from None

    def _read(self, part: Part) -> tuple[list[str], Bars]:
        table = self._table(part, ["symbol", "bar_end", "open", "close"])
        symbol = table["symbol"].unify_dictionaries().combine_chunks()
        bars = Bars(
            symbol.indices.to_numpy(),
            table["bar_end"].to_numpy().view(np.int64),
            table["open"].to_numpy(),
            table["close"].to_numpy(),
        )
        return symbol.dictionary.to_pylist(), bars


def listed(names: Sequence[str]) -> str:
    """The first few, for a message."""
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more


def _recoded(names: list[str], bars: Bars, symbols: pd.Index) -> Bars:
    """The bars of `symbols`, numbered as in that list."""
    codes = symbols.get_indexer(names).astype(np.int32)
    if np.array_equal(codes, np.arange(len(codes))):
        return bars
    bars = Bars(codes[bars.symbol], bars.end, bars.open, bars.close)
    return bars if (codes >= 0).all() else bars.take(bars.symbol >= 0)
