"""Keeps a raw copy of every file or reply that a dataset is read from."""

from pathlib import Path

from termvol.tasks.runs.run import Run
from termvol.tasks.sources.copies import snapshot_all, snapshot_one
from termvol.tasks.sources.paths import files_matching, one_file
from termvol.tasks.sources.redaction import redacted, redacting_errors
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.sources.splits import pull_splits
from termvol.warehouse.manifest import Version


def pull(
    run: Run, dataset: Dataset, folder: Path, previous: Version | None = None
) -> list[Snapshot]:
    """Copy the dataset's files, from paths relative to `folder`; download them; or run its query.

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
        suite = snapshot_one(run, name, one_file(name, folder))
        snapshots.append(suite.model_copy(update={"role": "expectations"}))
    return snapshots


def _rows(run: Run, dataset: Dataset, folder: Path, previous: Version | None) -> list[Snapshot]:
    if dataset.is_downloaded:
        from termvol.tasks.sources.services.catalog import download

        return download(run, dataset, previous)
    if dataset.query:
        from termvol.tasks.sources.queries.result import snapshot_query

        return [snapshot_query(run, dataset, folder, previous)]
    patterns = dataset.path or ()
    found = (files_matching(pattern, folder) for pattern in patterns)
    files = {name: file for matches in found for name, file in matches.items()}
    return snapshot_all(run, patterns, files)
