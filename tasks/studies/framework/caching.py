"""A study's results in the cache: as a whole with `cached`, or date by date with `DatedCache`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Concatenate, ParamSpec

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from termvol.hashing import content_hash
from termvol.models.backtest.row_hashes import Hashes
from termvol.models.backtest.timeline import Days
from termvol.models.contract import Flags
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.warehouse.manifest import Part
from termvol.warehouse.parquet import read_arrow, write_part
from termvol.warehouse.schema import Table
from termvol.warehouse.tables import TABLES

ENTRIES_SEARCHED = 8  # newest first, for the one that has most of the fits

P = ParamSpec("P")


def cached(
    context: Context,
    work: Callable[Concatenate[Results, P], None],
    *arguments: P.args,
    **keywords: P.kwargs,
) -> StoredResults:
    """Store what `work(results, *arguments)` collects, unless an earlier run has done so."""
    key = context.cache_key(work, arguments, keywords)
    if found := find_results(context, key):
        return found
    results = Results()
    work(results, *arguments, **keywords)
    return context.run.cache.put(key, context.store(results))


def find_results(context: Context, key: str) -> StoredResults | None:
    """Read results from the cache, with their fits counted as reused."""
    found = context.run.cache.get(key, StoredResults)
    return found and found.with_fits_computed(0)


@dataclass(frozen=True)
class DatedCache:
    """Fits at a run of dates, such as a model's origins in one year, kept as one set of files.

    Each date has a hash of the data that its fit uses. When some are new or have changed, a new
    entry is stored, which copies the other dates' rows from the entry that has most of them:

        date     Jan  Feb  Mar  Apr
        stored   a    b    c
        wanted   a    b    x    d      January and February are copied, and the others fitted.

    A row belongs to the fit of its `origin`, or of its `date` in a table that has no origin.
    """

    context: Context
    key: str  # from `Context.cache_key`, of whatever all of the fits depend on
    dates: Days
    hashes: Hashes  # one for each date
    partition: str | None = None  # of the files

    def find(self) -> StoredResults | None:
        """Find the entry that has exactly these fits."""
        return find_results(self.context, self._entry_key(self.hashes))

    @cached_property
    def closest(self) -> tuple[StoredResults, Flags]:
        """The entry that has most of these fits, and for each date whether it has its fit."""
        cache = self.context.run.cache
        found = (cache.get(k, StoredResults) for k in cache.keys_under(self.key)[:ENTRIES_SEARCHED])
        candidates = [(StoredResults(), np.zeros(len(self.dates), dtype=bool))]
        for entry in filter(None, found):
            candidates.append((entry, np.isin(self.hashes, cache.read_arrays(entry)["hashes"])))
        return max(candidates, key=lambda candidate: candidate[1].sum())

    @property
    def is_stored(self) -> Flags:
        return self.closest[1]

    def store(
        self, fresh: Mapping[Table, pa.Table], to_retry: Collection[np.datetime64] = ()
    ) -> StoredResults:
        """Store the `fresh` rows, of the dates that were not stored, with the rows of the others.

        The dates `to_retry` have their rows in this entry, but no later run reuses them.
        """
        earlier, is_stored = self.closest
        names = sorted({table.name for table in fresh} | {part.table for part in earlier.parts})
        parts = [self._write(TABLES[name], fresh.get(TABLES[name])) for name in names]
        reusable = self.hashes[~np.isin(self.dates, np.array(to_retry, self.dates.dtype))]
        cache = self.context.run.cache
        entry = StoredResults(
            parts=tuple(filter(None, parts)),
            arrays_file=cache.write_arrays({"hashes": reusable}),
            fits_computed=int((~is_stored).sum()),
            fits_reused=int(is_stored.sum()),
            needs_retry=len(to_retry) > 0,
        )
        return cache.put(self._entry_key(reusable, entry.needs_retry), entry)

    def _write(self, table: Table, fresh: pa.Table | None) -> Part | None:
        """Write one table's reused and fresh rows, in order of date."""
        home, (earlier, is_stored) = self.context.run.home, self.closest
        rows = read_arrow(home, table, earlier.parts if is_stored.any() else ())
        rows = rows_dated(rows, self.dates[is_stored])
        if fresh is not None:
            rows = pa.concat_tables([rows, fresh])
        if not len(rows):
            return None
        days = _date_column(rows).cast(pa.int32()).to_numpy()
        if (np.diff(days) < 0).any():
            rows = rows.take(np.argsort(days, kind="stable"))
        return write_part(home, table, rows, self.partition)

    def _entry_key(self, hashes: Hashes, needs_retry: bool = False) -> str:
        return f"{self.key}/{content_hash(hashes, needs_retry)}"


def rows_dated(rows: pa.Table, dates: Days) -> pa.Table:
    """Select the rows of the fits at these dates."""
    return rows.filter(pc.is_in(_date_column(rows), pa.array(dates.astype("datetime64[D]"))))


def _date_column(rows: pa.Table) -> pa.ChunkedArray:
    return rows["origin" if "origin" in rows.column_names else "date"]
