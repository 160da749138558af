"""Writes the results of many symbols to a few files, in bounded memory."""

from collections import defaultdict

import pyarrow as pa

from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.warehouse.parquet import write_part
from termvol.warehouse.schema import Table

MOST_ROWS_BUFFERED = 2_000_000  # of all tables together


class BufferedWriter:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._buffer: dict[Table, list[pa.Table]] = defaultdict(list)
        self._written: list[StoredResults] = []

    def add(self, results: Results) -> None:
        """Buffer the rows, notes, warnings and checks. The rows keep their order."""
        for table, rows in results.arrow_tables(self._context.labels).items():
            self._buffer[table].append(rows)
        self._written.append(
            StoredResults(notes=results.notes, warnings=results.warnings, checks=results.checks)
        )
        buffered = sum(len(rows) for pieces in self._buffer.values() for rows in pieces)
        if buffered > MOST_ROWS_BUFFERED:
            self._flush()

    def close(self) -> StoredResults:
        """Write what is left in the buffer, and return all that was stored."""
        self._flush()
        return StoredResults.merged(self._written)

    def _flush(self) -> None:
        while self._buffer:
            table, pieces = self._buffer.popitem()
            part = write_part(self._context.run.home, table, pa.concat_tables(pieces))
            self._written.append(StoredResults(parts=(part,)))
