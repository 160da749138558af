"""A table with its header found, and the ways to look up its columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import pyarrow as pa

from termvol.tasks.errors import UpdateError
from termvol.tasks.sources.reading import limits
from termvol.tasks.sources.reading.conclusions import Conclusions
from termvol.tasks.sources.reading.grid import Flags, Ints, as_text, matches, trimmed

# In order of preference.
DATE_NAMES = (
    *("datetime", "date_time", "timestamp", "time_stamp", "observation_date", "date", "sasdate"),
    *("time_period", "obsdimension", "new_date", "trade_date", "trading_date", "release_date"),
    *("release_dates", "record_date", "dates", "datum", "fecha", "data", "dato", "dt", "ts", "t"),
    *(
        "d",
        "day",
        "period",
        "periode",
        "yyyymmdd",
        "dtyyyymmdd",
        "yyyymm",
        "基準日",
        "日付",
        "日期",
    ),
    *("earnings_date", "announcement_date", "event_date"),
    *("bar_end", "bar_start", "window_start", "ts_event", "open_time", "gmt_time", "local_time"),
    *("start", "time", "unix", "epoch", "month", "quarter", "year"),
)


@lru_cache(maxsize=8192)
def key(label: str) -> str:
    """A label without its case, spacing and punctuation: "<Adj Close>" gives adj_close."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", label).casefold()).strip("_")


def spelling(label: str) -> str:
    """A label without its case and its extra spaces. Unlike `key`, it tells 1.5 from 1-5."""
    return " ".join(label.casefold().split())


@dataclass(frozen=True)
class Body:
    """A chunk of a table's data rows, column by column, with each row's line in the file."""

    lines: Ints
    columns: list[pa.Array]
    faults: dict[int, str] = field(default_factory=dict)  # by line: why the row cannot be trusted

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, column: int) -> pa.Array:
        return trimmed(as_text(self.columns[column]))

    def filter(self, keep: Flags) -> "Body":
        mask = pa.array(keep)
        return Body(self.lines[keep], [c.filter(mask) for c in self.columns], self.faults)


@dataclass
class RawTable:
    """A table as a file has it: its header, and its rows of data in chunks, not yet parsed."""

    names: list[str]  # "column 3" where the file gives none
    bodies: Iterator[Body]
    layout: Conclusions
    header: list[list[str]] = field(default_factory=list)  # all its rows, the names' included
    preamble: list[list[str]] = field(default_factory=list)  # the rows above the header
    date_column: int | None = None  # where the dates seem to be, if no name says
    facts: dict[str, str] = field(default_factory=dict)  # what JSON or XML says beside the records
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sheet: str = ""
    separator: str | None = None
    row_word: str = "line"

    def labels(self, column: int) -> list[str]:
        """All that the file says of a column: its name, its other header cells, its legend."""
        labels = [self.names[column], *(row[column] for row in self.header)]
        for row in self.preamble:
            if row[0] == self.names[column]:
                labels += row[1:]
        return [label for label in dict.fromkeys(labels) if label]

    @cached_property
    def references(self) -> list[str]:
        """What a layout calls each column: its name, unless several columns have one name."""
        names = [" ".join(name.split()) for name in self.names]
        return names if len(set(names)) == len(names) else self.full_references

    @cached_property
    def full_references(self) -> list[str]:
        """All of each column's header cells, such as "Close AAPL"; or else its number."""
        names = [
            " ".join(" ".join(dict.fromkeys(row[n] for row in self.header)).split())
            for n in range(len(self.names))
        ]
        counts = Counter(names)
        return [name if name and counts[name] == 1 else unnamed(n) for n, name in enumerate(names)]

    def referred_to(self, reference: str) -> int:
        if reference not in self.references:
            raise self.layout.misfit(f'it has no column "{reference}"')
        return self.references.index(reference)

    def is_named(self, column: int) -> bool:
        return self.names[column] != unnamed(column)

    def find(self, names: Iterable[str], besides: Collection[int] = ()) -> int | None:
        """The column with the first of these names that any has."""
        keys = [None if n in besides else key(name) for n, name in enumerate(self.names)]
        return next((keys.index(name) for name in names if name in keys), None)

    def locate(self, label: str) -> int | None:
        """The column that a user means: by its name as written, or by any of its labels."""
        if label in self.names:
            return self.names.index(label)
        for column in range(len(self.names)):
            if any(_same(label, other) for other in self.labels(column)):
                return column
        return None

    def header_row(self, pattern: str) -> list[str] | None:
        """The header row whose first cell fits, such as "Ticker" or "Transform:"."""
        for row in self.header:
            if any(re.fullmatch(pattern, key(row[n])) for n in {0, self.date_column or 0}):
                return row
        return None

    @property
    def title(self) -> str:
        """The words around the table that belong to no column."""
        corner = [row[self.date_column or 0] for row in self.header]
        above = [cell for row in self.preamble for cell in row if cell]
        return " | ".join([*filter(None, [self.sheet, self.facts.get("title")]), *above, *corner])


def _same(label: str, other: str) -> bool:
    return spelling(label) == spelling(other) or (
        key(label) == key(other) != "" and not re.search(r"\d", label)
    )


def quoted(names: Sequence[str], most: int = 6) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f'"{name[:60]}"' for name in names[:most]) + more


def unnamed(column: int) -> str:
    return f"column {column + 1}"


def concatenate_bodies(bodies: Iterable[Body], name: str) -> Body:
    """Put the chunks together. Refuses a table with no rows, or with too many cells."""
    held: list[Body] = []
    cells = 0
    for body in bodies:
        held.append(body)
        cells += len(body) * len(body.columns)
        if cells > limits.CELLS:
            raise limits.too_many(name, "cells", limits.CELLS)
    if not held:
        raise UpdateError(f"{name} has no rows of data.")
    if len(held) == 1:
        return held[0]
    columns = [pa.concat_arrays(parts) for parts in zip(*(b.columns for b in held), strict=True)]
    faults = {line: fault for body in held for line, fault in body.faults.items()}
    return Body(np.concatenate([body.lines for body in held]), columns, faults)


def share_matching(column: pa.Array, pattern: str, ignoring: str = "") -> float:
    """Give the share of a column's cells that match a pattern, or NaN if it has none.

    It samples about 300 cells from all over the column, and skips those that match `ignoring`.
    """
    filled = column.drop_null()
    if pa.types.is_string(column.type):
        filled = filled.filter(pa.compute.not_equal(filled, ""))
    cells = as_text(filled[:: max(1, len(filled) // 300)])
    cells = cells.filter(~matches(cells, ignoring))
    return float(matches(cells, pattern).mean()) if len(cells) else np.nan
