"""The splits that a user or a vendor states for a dataset of prices."""

from collections.abc import Sequence
from pathlib import Path

from tasks.errors import UpdateError
from tasks.runs.run import Run
from tasks.sources.settings import Dataset
from tasks.sources.snapshots import Snapshot, keep_file
from warehouse.manifest import Version


def pull_splits(run: Run, dataset: Dataset, folder: Path) -> list[Snapshot]:
    name = dataset.option("splits")
    if name in (None, "detect", "none"):
        return []
    snapshot = keep_file(run.home, name, folder / Path(name).expanduser())
    return [snapshot.model_copy(update={"role": "splits"})]


def with_splits(
    run: Run, name: str, dataset: Dataset, snapshots: Sequence[Snapshot], version: Version
) -> Version:
    """The checked version, with the splits that `snapshots` state among its parts."""
    if snapshots:
        raise UpdateError(f"{snapshots[0].name}: a file of splits cannot be read yet.")
    return version
