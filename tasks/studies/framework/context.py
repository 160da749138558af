"""How a study reads its inputs and stores its results."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from termvol.tasks.runs.cache import cache_key
from termvol.tasks.runs.run import Run
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.warehouse.manifest import Stored, Version
from termvol.warehouse.parquet import (
    BEFORE_OR_NULL,
    Filters,
    read_frame,
    read_in_pieces,
    write_part,
)
from termvol.warehouse.schema import Table


@dataclass(frozen=True)
class Context:
    """One study's inputs in one run. A role is the setting that names an input, as "yields"."""

    run: Run
    name: str
    inputs: Mapping[str, Version]  # by role
    start: pd.Timestamp | None = None
    end: pd.Timestamp | None = None  # the earlier of the study's end and the run's as-of date

    @property
    def labels(self) -> dict[str, str]:
        """The columns that are the same in all the rows that this run of the study makes."""
        return {"study": self.name, "run_id": self.run.run_id}

    def cache_key(self, *inputs: object) -> str:
        """Make the key of some of this study's work."""
        return cache_key(*inputs, owner=self.name)

    def read(
        self,
        role: str,
        table: Table,
        columns: Sequence[str] | None = None,
        filters: Filters | None = None,
    ) -> pd.DataFrame:
        """Read an input, less the rows known only after `end`. Rows before `start` are there."""
        return self.read_stored(
            table, self.inputs[role], columns, self._known_by_end(table, filters)
        )

    def read_in_pieces(
        self,
        role: str,
        table: Table,
        columns: Sequence[str] | None = None,
        filters: Filters | None = None,
    ) -> Iterator[pa.Table]:
        """Read an input as `read` does, but piece by piece, since it may not fit in memory."""
        parts = self.inputs[role].parts
        return read_in_pieces(
            self.run.home, table, parts, columns, self._known_by_end(table, filters)
        )

    def read_stored(
        self,
        table: Table,
        stored: Stored,
        columns: Sequence[str] | None = None,
        filters: Filters | None = None,
    ) -> pd.DataFrame:
        """Read rows that have been stored, such as those of the study's own jobs."""
        return read_frame(self.run.home, table, stored.parts, columns, filters)

    def read_arrays(self, stored: StoredResults) -> dict[str, np.ndarray]:
        """Read back what was put in `Results.arrays`."""
        return self.run.cache.read_arrays(stored)

    def store(self, results: Results) -> StoredResults:
        """Write what was collected, in the order of each table's key.

        A partition is written in the order that it came, since it may have millions of rows.
        """
        parts = []
        for (table, partition), rows in results.tables().items():
            if partition is None:
                rows = rows.sort_values([name for name in table.key if name in rows])
            parts.append(write_part(self.run.home, table, rows.assign(**self.labels), partition))
        return StoredResults(
            parts=tuple(parts),
            fits_computed=results.fit_count,
            notes=results.notes,
            warnings=results.warnings,
            checks=results.checks,
            arrays_file=self.run.cache.write_arrays(results.arrays) if results.arrays else None,
        )

    def _known_by_end(self, table: Table, filters: Filters | None) -> Filters:
        filters = list(filters or [])
        if self.end is not None and table.known_on:
            next_day = self.end + pd.Timedelta(days=1)
            column = table.column(table.known_on)
            limit = next_day.date() if column.type == "DATE" else next_day.tz_localize("UTC")
            filters.append((table.known_on, BEFORE_OR_NULL if column.nullable else "<", limit))
        return filters
