"""Loads files into a home that is thrown away, to show what a refresh would store."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from expectations.inputs import judge_bounds
from tasks.runs.run import Run
from tasks.sources.load import load
from tasks.sources.pull import pull
from tasks.sources.settings import Dataset
from warehouse.home import Home
from warehouse.manifest import Version
from warehouse.parquet import read_arrow
from warehouse.schema import Table


@dataclass(frozen=True)
class Preview:
    home: Home
    version: Version

    def rows(self, table: Table) -> Iterator[tuple[Any, ...]]:
        """The stored rows, less the dataset's name."""
        for part in self.version.parts_of(table.name):
            stored = read_arrow(self.home, table, [part], table.names[1:])
            for batch in stored.to_batches(10_000):
                yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


@contextmanager
def previewing(dataset: Dataset, folder: Path) -> Iterator[Preview]:
    with tempfile.TemporaryDirectory(prefix="termvol-") as root:
        run = Run(Home(Path(root)), "preview")
        yield Preview(
            run.home, load(run, "preview", dataset, pull(run, dataset, folder), None, judge_bounds)
        )
