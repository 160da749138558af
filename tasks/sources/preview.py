"""Loads files into a home that is thrown away, to show what a refresh would store."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from termvol.tasks.runs.run import Run
from termvol.tasks.sources.load import load
from termvol.tasks.sources.pull import pull
from termvol.tasks.sources.settings import Dataset
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Version
from termvol.warehouse.parquet import read_arrow
from termvol.warehouse.schema import Table
from termvol.warehouse.scratch import scratch_folder


@dataclass(frozen=True)
class Preview:
    home: Home
    version: Version

    def rows(self, table: Table) -> Iterator[tuple[Any, ...]]:
        """Yield the stored rows, without the dataset's name."""
        for part in self.version.parts_of(table.name):
            stored = read_arrow(self.home, table, [part], table.names[1:])
            for batch in stored.to_batches(10_000):
                yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


@contextmanager
def previewing(dataset: Dataset, folder: Path) -> Iterator[Preview]:
    with scratch_folder() as root:
        run = Run(Home(root), "preview")
        snapshots = pull(run, dataset, folder)
        yield Preview(run.home, load(run, "preview", dataset, snapshots, None))
