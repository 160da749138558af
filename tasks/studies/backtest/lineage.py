"""Stores a run of dated fits as one set of files, and reuses each fit whose key has been seen."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from tasks.studies.framework.context import Context
from tasks.studies.framework.output import Output
from warehouse.manifest import Stored, content_key
from warehouse.memory import keys_under
from warehouse.tables import TABLES

VERSIONS_SEARCHED = 8  # newest first, for the one that shares most fits

Tables = Mapping[str, pd.DataFrame]


class StoredFits(Stored):
    step_keys: tuple[str, ...] = ()


@dataclass(frozen=True)
class Lineage:
    """The versions of one run of fits, such as a model's origins in one year."""

    context: Context
    name: str
    dates: Mapping[str, pd.Timestamp]  # of the fits that are wanted, by their content keys

    def finished(self) -> Output | None:
        stored = self.context.run.recall(self._key, StoredFits)
        if stored is None:
            return None
        return Output(parts=stored.parts, keeps=stored.keeps, fits_reused=len(self.dates))

    def closest(self) -> StoredFits:
        keys = keys_under(self.context.run.home, f"backtests/{self.name}")[:VERSIONS_SEARCHED]
        versions = filter(None, (self.context.run.recall(key, StoredFits) for key in keys))
        return max(versions, key=lambda version: len(self.found_in(version)), default=StoredFits())

    def found_in(self, earlier: StoredFits) -> dict[str, pd.Timestamp]:
        return {key: self.dates[key] for key in earlier.step_keys if key in self.dates}

    def store(self, earlier: StoredFits, fresh: Tables) -> Output:
        """The fresh rows, with the rows of every wanted fit that `earlier` has."""
        reused, parts = list(self.found_in(earlier).values()), []
        for name in sorted({*fresh, *(part.table for part in earlier.parts)}):
            pieces = [fresh[name].assign(run_id=self.context.run.run_id)] if name in fresh else []
            if reused:
                rows = self.context.read_stored(TABLES[name], earlier)
                pieces.insert(0, rows[rows["origin" if "origin" in rows else "date"].isin(reused)])
            if pieces := [piece for piece in pieces if len(piece)]:
                parts.append(self.context.write(TABLES[name], _joined(pieces)))
        stored = StoredFits(parts=tuple(parts), step_keys=tuple(self.dates))
        stored = self.context.run.remember(self._key, stored)
        computed = len(self.dates) - len(reused)
        return Output(
            parts=stored.parts, keeps=stored.keeps, fits_computed=computed, fits_reused=len(reused)
        )

    def complete(self, fit: Callable[[list[pd.Timestamp]], Tables]) -> Output:
        """For fits that do not depend on each other: `fit` is given the dates that are missing."""
        if output := self.finished():
            return output
        earlier = self.closest()
        found = self.found_in(earlier)
        missing = [date for key, date in self.dates.items() if key not in found]
        return self.store(earlier, fit(missing) if missing else {})

    @property
    def _key(self) -> str:
        return f"backtests/{self.name}/{content_key(list(self.dates))}"


def _joined(pieces: list[pd.DataFrame]) -> pd.DataFrame:
    if len(pieces) == 1:
        return pieces[0]
    return pd.concat([piece.dropna(axis=1, how="all") for piece in pieces])
