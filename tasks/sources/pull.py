"""Keeps a raw copy of every file or reply that a dataset is read from."""

import glob
from pathlib import Path

from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.known_files import snapshot_files
from termvol.tasks.sources.redaction import redacted, redacting_errors
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import Snapshot, located, snapshot_file
from termvol.tasks.sources.splits import pull_splits
from termvol.warehouse.manifest import Version


def pull(
    run: Run, dataset: Dataset, folder: Path, previous: Version | None = None
) -> list[Snapshot]:
    """Copy the dataset's files, from paths relative to `folder`, or download them.

    `previous` is the dataset as it is stored, which tells a service where its history begins.
    """
    with redacting_errors(dataset) as expanded:
        snapshots = _pull(run, expanded, folder, previous)
    return [
        each.model_copy(update={"warnings": tuple(redacted(w, dataset) for w in each.warnings)})
        for each in snapshots
    ]


def _pull(run: Run, dataset: Dataset, folder: Path, previous: Version | None) -> list[Snapshot]:
    snapshots = _rows(run, dataset, folder, previous) + pull_splits(run, dataset, folder, previous)
    if name := dataset.expectations:
        suite = snapshot_file(run.home, name, located(folder, name))
        snapshots.append(suite.model_copy(update={"role": "expectations"}))
    return snapshots


def _rows(run: Run, dataset: Dataset, folder: Path, previous: Version | None) -> list[Snapshot]:
    if dataset.is_downloaded:
        from termvol.tasks.sources.services.catalog import download

        return download(run, dataset, previous)
    patterns = dataset.path or ()
    names = dict.fromkeys(name for pattern in patterns for name in _matches(pattern, folder))
    return snapshot_files(run, patterns, {name: located(folder, name) for name in names})


def _matches(pattern: str, folder: Path) -> list[str]:
    if pattern.startswith(("http://", "https://")):
        raise UpdateError("path takes files, not addresses. Give it as url.")
    path = located(folder, pattern)
    if path.is_file():
        return [pattern]
    if path.is_dir():
        raise UpdateError(f'{pattern} is a folder. Name its files, as in "{pattern}/*.csv".')
    found = glob.glob(str(located(Path(), pattern)), root_dir=folder, recursive=True)  # noqa: PTH207
    # Excel keeps a lock file beside each workbook that it has open.
    files = [name for name in found if (folder / name).is_file() and Path(name).name[:2] != "~$"]
    if not files:
        raise UpdateError(f"{pattern}: no such file (looked for {path}).")
    return sorted(files)
