"""Gathers the results of many symbols into a few files, in bounded memory."""

from collections import defaultdict

import pyarrow as pa

from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.warehouse.parquet import write_part
from termvol.warehouse.schema import Table

MOST_ROWS_HELD = 2_000_000  # of all tables together


class Gatherer:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._held: dict[Table, list[pa.Table]] = defaultdict(list)
        self._outputs: list[StoredResults] = []

    def add(self, results: Results) -> None:
        """Take the rows, notes and warnings. The rows keep the order in which they came."""
        for table, rows in results.arrow_tables(self._context.labels).items():
            self._held[table].append(rows)
        self._outputs.append(StoredResults(notes=results.notes, warnings=results.warnings))
        if sum(len(rows) for pieces in self._held.values() for rows in pieces) > MOST_ROWS_HELD:
            self._write()

    def finish(self) -> StoredResults:
        self._write()
        return StoredResults.merged(self._outputs)

    def _write(self) -> None:
        while self._held:
            table, pieces = self._held.popitem()
            part = write_part(self._context.run.home, table, pa.concat_tables(pieces))
            self._outputs.append(StoredResults(parts=(part,)))
