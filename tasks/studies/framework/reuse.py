"""Does no work twice: every result is remembered under the key of its code and its arguments.

`once` suits a result that stands or falls as a whole, and `once_per_date` a run of dated fits, of
which a new month adds a few. Both rest on `Memo`.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Concatenate, ParamSpec

import numpy as np
import pandas as pd

from termvol.models.digests import row_hashes
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.keys import result_key
from termvol.tasks.studies.framework.output import Output
from termvol.tasks.studies.framework.results import Destination, Results, joined
from termvol.warehouse.manifest import content_key
from termvol.warehouse.memory import keys_under
from termvol.warehouse.tables import TABLES

VERSIONS_SEARCHED = 8  # newest first, for the one that shares most fits

P = ParamSpec("P")


@dataclass(frozen=True)
class Memo:
    """The place in the home's memory of one result."""

    context: Context
    key: str

    @classmethod
    def of(cls, context: Context, *ingredients: object) -> "Memo":
        return cls(context, f"jobs/{result_key(context.name, Memo, *ingredients)}")

    def find(self) -> Output | None:
        """What an earlier run kept here, if its files are intact. Its fits count as reused."""
        found = self.context.run.recall(self.key, Output)
        if found is None:
            return None
        fits = found.fits_computed + found.fits_reused
        return found.model_copy(update={"fits_computed": 0, "fits_reused": fits})

    def keep(self, output: Output) -> Output:
        return self.context.run.remember(self.key, output)


def once(
    context: Context,
    work: Callable[Concatenate[Results, P], None],
    *arguments: P.args,
    **keywords: P.kwargs,
) -> Output:
    """What `work(results, *arguments)` collects, computed only if no run has done so."""
    memo = Memo.of(context, work, arguments, keywords)
    if found := memo.find():
        return found
    results = Results()
    work(results, *arguments, **keywords)
    return memo.keep(context.store(results))


def once_per_date(
    context: Context,
    work: Callable[..., None],
    data: pd.DataFrame,
    dates: pd.DatetimeIndex,
    *settings: object,
    uses_past: bool,
) -> Output:
    """A fit at each of `dates`, of which `work(results, data, missing, *settings)` makes the new.

    A fit depends on its date's row of `data`, and with `uses_past` on all the rows before. Every
    row that it collects must bear that date, as its `origin` or else as its `date`.
    """
    hashes = row_hashes(data)
    digests = pd.Series(np.cumsum(hashes) if uses_past else hashes, data.index).loc[dates]
    name = result_key(context.name, Memo, work, settings)
    years = [
        DatedFits(context, f"{name}-{year}", {f"{digest:x}": day for day, digest in own.items()})
        for year, own in digests.groupby(dates.year)
    ]
    found = [year.find() for year in years]
    unfinished = [(y, y.closest()) for y, output in zip(years, found, strict=True) if not output]
    missing = [day for year, earlier in unfinished for day in year.missing_from(earlier)]

    results = Results()
    if missing:
        work(results, data, pd.DatetimeIndex(missing), *settings)
    fresh: dict[int, dict[Destination, pd.DataFrame]] = defaultdict(dict)
    for place, rows in results.tables().items():
        for year, own in rows.groupby(pd.DatetimeIndex(rows[_date_column(rows)]).year):
            fresh[year][place] = own
    stored = iter([fits.store(earlier, fresh[fits.year]) for fits, earlier in unfinished])
    return Output.merged(output or next(stored) for output in found)


def stored_versions(context: Context, name: str) -> list[Output]:
    """The newest few intact versions of a run of dated fits."""
    keys = keys_under(context.run.home, f"backtests/{name}")[:VERSIONS_SEARCHED]
    return list(filter(None, (Memo(context, key).find() for key in keys)))


@dataclass(frozen=True)
class DatedFits:
    """A run of fits that is stored as one set of files, such as a curve's dates in one year.

    When some of its fits change or are added, the rows of the others are copied from the stored
    version that has most of them.
    """

    context: Context
    name: str  # changes with whatever all of the fits depend on
    dates: Mapping[str, pd.Timestamp]  # of the fits that are wanted, by their keys

    @property
    def year(self) -> int:
        return next(iter(self.dates.values())).year

    def find(self) -> Output | None:
        """The stored version that has exactly these fits."""
        return self._memo.find()

    def closest(self) -> Output:
        """The stored version that has most of these fits. It is empty if there is none."""
        versions = stored_versions(self.context, self.name)
        return max(versions, key=lambda version: len(self.found_in(version)), default=Output())

    def found_in(self, earlier: Output) -> dict[str, pd.Timestamp]:
        return {key: self.dates[key] for key in earlier.state.get("keys", ()) if key in self.dates}

    def missing_from(self, earlier: Output) -> list[pd.Timestamp]:
        found = self.found_in(earlier)
        return [day for key, day in self.dates.items() if key not in found]

    def store(self, earlier: Output, fresh: Mapping[Destination, pd.DataFrame]) -> Output:
        """Store the rows of the fits that `earlier` has, and those of the others from `fresh`."""
        reused, computed = list(self.found_in(earlier).values()), self.missing_from(earlier)
        parts = []
        for name in sorted({*(d.table.name for d in fresh), *(p.table for p in earlier.parts)}):
            table, pieces = TABLES[name], []
            if reused:
                pieces.append(_dated(self.context.read_stored(table, earlier), reused))
            if Destination(table) in fresh:
                pieces.append(fresh[Destination(table)])
            if pieces := [piece for piece in pieces if len(piece)]:
                parts.append(self.context.write(table, joined(pieces)))
        output = Output(
            parts=tuple(parts),
            fits_computed=len(computed),
            fits_reused=len(reused),
            state={"keys": list(self.dates)},
        )
        return self._memo.keep(output)

    @property
    def _memo(self) -> Memo:
        return Memo(self.context, f"backtests/{self.name}/{content_key(list(self.dates))}")


def _dated(rows: pd.DataFrame, dates: Sequence[pd.Timestamp]) -> pd.DataFrame:
    return rows[rows[_date_column(rows)].isin(dates)]


def _date_column(rows: pd.DataFrame) -> str:
    return "origin" if "origin" in rows else "date"
