"""Puts another core to work on new files while the command is still importing its libraries."""

import gc
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from flows.capacity import usable_workers
from flows.forks import Fork, can_fork, stop, stop_with_parent
from flows.settings import Settings
from tasks.runs.run import Run
from tasks.sources.batches import changed_files
from tasks.sources.pull import pull
from tasks.sources.settings import Dataset
from tasks.sources.snapshots import Snapshot
from tasks.sources.staging import stage
from warehouse.manifest import Manifest, Version


@dataclass(frozen=True)
class NewData:
    """What the named datasets have that is not published yet. No result depends on this."""

    settings: Settings
    published: Manifest
    names: Collection[str]

    def is_likely(self) -> bool:
        """It keeps the raw copies of changed files, which spares their tasks that work."""
        return any(
            stored is None or not dataset.path or self._changed_files(dataset, stored)
            for dataset, stored in self._datasets()
        )

    @contextmanager
    def read_meanwhile(self) -> Iterator[None]:
        """A fork reads as many files as it has time for, and their tasks then find them read.

        It is killed at the end, which is safe, since a file counts as read only once it all is.
        """
        with ExitStack() as stack:
            if can_fork() and (self.settings.pipeline.workers or usable_workers()) > 1:
                with suppress(OSError):  # the tasks will then read them all
                    stack.callback(self._stop, Fork(self._read))
            yield

    def _read(self) -> None:
        stop_with_parent()
        gc.enable()
        for dataset, stored in self._datasets():
            with suppress(Exception):  # the dataset's own task will meet it too, and record it
                for snapshot in self._changed_files(dataset, stored):
                    if snapshot.role == "rows":
                        stage(self._run, dataset, snapshot)

    def _stop(self, reader: Fork) -> None:
        stop(reader)
        self.settings.home.drop_drafts_of(reader.pid)

    @property
    def _run(self) -> Run:
        return Run(self.settings.home, run_id="")

    def _datasets(self) -> Iterator[tuple[Dataset, Version | None]]:
        for name, dataset in self.settings.datasets.items():
            if name in self.names:
                yield dataset, self.published.version_of(name, dataset.kind)

    def _changed_files(self, dataset: Dataset, stored: Version | None) -> list[Snapshot]:
        """A service is left to its task, which retries it and keeps to its limits."""
        if not dataset.path:
            return []
        try:
            return changed_files(pull(self._run, dataset, self.settings.config.parent), stored)
        except Exception:  # the dataset's own task will say so
            return []
