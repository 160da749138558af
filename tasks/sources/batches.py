"""Shares a dataset's new files and months among tasks, which cache their work for its load."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from termvol.tasks.runs.code_hash import code_hash
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.merging import Merger
from termvol.tasks.sources.part_reader import PartReader
from termvol.tasks.sources.reading.dates import AmbiguousDates
from termvol.tasks.sources.reading.macro import ShiftedVintage
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.sources.staging import stage, stage_all
from termvol.warehouse.manifest import Version

SECONDS_PER_BATCH = 3.0
SECONDS_PER_FILE = 0.03
BYTES_PER_SECOND = 10e6
SECONDS_PER_MONTH, BARS_PER_SECOND = 0.15, 1e6
MOST_BATCHES_OF_MONTHS = 32  # since each looks up every file again


class FileBatch:
    """Files to read into staged Parquet."""

    def __init__(self, dataset: Dataset, first: int) -> None:
        self.dataset = dataset
        self.first = first  # the number of its first file, among the new ones
        self.files: list[Snapshot] = []
        self.seconds = 0.0

    @property
    def label(self) -> str:
        last = self.first + len(self.files) - 1
        return f"files {self.first} to {last}" if last > self.first else f"file {last}"

    def read(self, run: Run) -> Counter[str]:
        """Stage the files, and count the rows of each partition. Those of bars are months."""
        rows: Counter[str] = Counter()
        for snapshot in self.files:
            # These two are no refusals until the dataset's task has seen the other files.
            with suppress(AmbiguousDates, ShiftedVintage):
                for part in stage(run, self.dataset, snapshot).parts:
                    rows[str(part.partition)] += part.rows
        return rows


class MonthBatch:
    """Months of bars to screen, store and summarise."""

    def __init__(self, dataset: Dataset, snapshots: Sequence[Snapshot]) -> None:
        self.dataset = dataset
        self.files = _of_rows(snapshots)
        self.months: list[str] = []
        self.seconds = 0.0

    @property
    def label(self) -> str:
        return " to ".join(dict.fromkeys([self.months[0], self.months[-1]]))

    def check(self, run: Run, name: str) -> None:
        staged = stage_all(run, self.dataset, self.files)
        merger = Merger(run, name, self.dataset, staged)
        for month in self.months:
            PartReader(run, name, self.dataset).references(merger.month_of_bars(month).parts)


def changed_files(snapshots: Sequence[Snapshot], previous: Version | None) -> list[Snapshot]:
    """List the raw copies that the stored version has not read, or has read with other code."""
    is_alike = previous and previous.code == code_hash()
    known = previous.inputs if previous and is_alike else {}
    return [snapshot for snapshot in snapshots if known.get(snapshot.name) != snapshot.sha256]


def batches_to_read(run: Run, dataset: Dataset, changed: Sequence[Snapshot]) -> list[FileBatch]:
    """Group files into tasks. There are none if the load is quick alone, or reuses nothing."""
    batches: list[FileBatch] = []
    for number, snapshot in enumerate(_of_rows(changed), 1):
        if not batches or batches[-1].seconds >= SECONDS_PER_BATCH:
            batches.append(FileBatch(dataset, number))
        size = (run.home.root / snapshot.path).stat().st_size
        batches[-1].files.append(snapshot)
        batches[-1].seconds += SECONDS_PER_FILE + size / BYTES_PER_SECOND
    # Bars take longer to check than to read, and only reading shows which months they have.
    seconds = sum(batch.seconds for batch in batches)
    may_have_many_months = dataset.kind == "bars" and seconds >= SECONDS_PER_BATCH / 3
    return batches if (len(batches) > 1 or may_have_many_months) and not run.full else []


def batches_to_check(
    dataset: Dataset, snapshots: Sequence[Snapshot], new_rows: Counter[str]
) -> list[MonthBatch]:
    """Group months of bars into tasks, by their `new_rows`. There are none if one would do."""
    if dataset.kind != "bars":
        return []
    seconds = {month: SECONDS_PER_MONTH + n / BARS_PER_SECOND for month, n in new_rows.items()}
    enough = max(SECONDS_PER_BATCH, sum(seconds.values()) / MOST_BATCHES_OF_MONTHS)
    batches: list[MonthBatch] = []
    for month in sorted(seconds):
        if not batches or batches[-1].seconds >= enough:
            batches.append(MonthBatch(dataset, snapshots))
        batches[-1].months.append(month)
        batches[-1].seconds += seconds[month]
    return batches if len(batches) > 1 else []


def _of_rows(snapshots: Sequence[Snapshot]) -> list[Snapshot]:
    return [snapshot for snapshot in snapshots if snapshot.role == "rows"]
