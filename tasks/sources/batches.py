"""Shares the reading of many new files among tasks. The dataset's own task then finds them read."""

from collections.abc import Sequence
from contextlib import suppress

from tasks.errors import UpdateError
from tasks.runs.code_hash import code_hash
from tasks.runs.run import Run
from tasks.sources import load
from tasks.sources.settings import Dataset
from tasks.sources.snapshots import Snapshot
from tasks.sources.staging import stage
from warehouse.manifest import Version

SECONDS_PER_BATCH = 3.0
SECONDS_PER_FILE = 0.03
BYTES_PER_SECOND = 10e6
SECONDS_TO_CHECK = 1.5


class FileBatch:
    """Not a dataclass, because Prefect would walk through one's fields in search of futures."""

    def __init__(self, dataset: Dataset, first: int) -> None:
        self.dataset = dataset
        self.first = first  # the number of its first file, among the new ones
        self.files: list[Snapshot] = []
        self.seconds = 0.0

    @property
    def label(self) -> str:
        last = self.first + len(self.files) - 1
        return f"files {self.first} to {last}" if last > self.first else f"file {last}"

    def read(self, run: Run) -> None:
        for snapshot in self.files:
            # What a refusal means depends on the other files, so the dataset's task decides.
            with suppress(UpdateError):
                stage(run, self.dataset, snapshot)


def batches_to_read(
    run: Run, dataset: Dataset, snapshots: Sequence[Snapshot], previous: Version | None
) -> list[FileBatch]:
    """Empty if one task can do it, or if the run is to reuse nothing."""
    batches: list[FileBatch] = []
    for number, snapshot in enumerate(_new_files(snapshots, previous), 1):
        if not batches or batches[-1].seconds >= SECONDS_PER_BATCH:
            batches.append(FileBatch(dataset, number))
        size = (run.home.root / snapshot.path).stat().st_size
        batches[-1].files.append(snapshot)
        batches[-1].seconds += SECONDS_PER_FILE + size / BYTES_PER_SECOND
    return batches if len(batches) > 1 and not run.full else []


def seconds_to_load(snapshots: Sequence[Snapshot], previous: Version | None) -> float:
    """A guess of the work of the dataset's own task."""
    return SECONDS_TO_CHECK if _new_files(snapshots, previous) else 0.0


def _new_files(snapshots: Sequence[Snapshot], previous: Version | None) -> list[Snapshot]:
    is_alike = previous and previous.code == code_hash(load.__name__)
    known = previous.inputs if previous and is_alike else {}
    return [s for s in snapshots if s.role == "rows" and known.get(s.name) != s.sha256]
