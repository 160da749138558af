"""The steps of one dataset: pull, read, validate and store."""

from collections import Counter
from contextlib import suppress
from pathlib import Path

from prefect.futures import PrefectFuture

from termvol.flows.engine.engine import Engine
from termvol.tasks.errors import UpdateError
from termvol.tasks.runs.ledger import Ledger
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.batches import batches_to_check, batches_to_read, changed_files
from termvol.tasks.sources.load import is_unchanged
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.steps import (
    check_months,
    load_dataset,
    pull_dataset,
    read_files,
    rebuild_dataset,
)
from termvol.warehouse.manifest import Version


def update_dataset(
    engine: Engine, run: Run, name: str, dataset: Dataset, folder: Path, previous: Version | None
) -> Version:
    """Pull a dataset and return its new version, or `previous` if nothing has changed."""
    pulled = engine.submit_download(pull_dataset, run, name, dataset, folder, previous)
    snapshots = pulled.result()
    if previous and is_unchanged(run, dataset, snapshots, previous):
        return previous
    prepared = _read_in_batches(engine, run, name, dataset, snapshots, previous, pulled)
    with engine.task_group() as tasks:  # this task finds the batches' work in the cache
        arguments = run, name, dataset, snapshots, previous
        return tasks.submit(load_dataset, *arguments, wait_for=prepared or [pulled]).result()


def rebuild_if_damaged(
    engine: Engine, run: Run, name: str, dataset: Dataset, ledger: Ledger
) -> None:
    """Make the last good version again from its raw copies, if a file of it is damaged."""
    version = ledger.last_good(name, dataset.kind)
    if ledger.is_damaged(version):
        # If this fails too, the ledger finds the version damaged and leaves it out.
        with suppress(Exception), engine.task_group() as tasks:
            ledger.rebuilt[name] = tasks.submit(rebuild_dataset, run, name, version).result()


def _read_in_batches(
    engine: Engine,
    run: Run,
    name: str,
    dataset: Dataset,
    snapshots: list[Snapshot],
    previous: Version | None,
    pulled: PrefectFuture[list[Snapshot]],
) -> list[PrefectFuture[Counter[str]] | PrefectFuture[None]]:
    """Read and validate a large update in parallel, which fills the cache for `load_dataset`."""
    files = batches_to_read(run, dataset, changed_files(snapshots, previous))
    try:
        with engine.task_group(expected=len(files)) as tasks:
            read = [tasks.submit(read_files, run, name, each, wait_for=[pulled]) for each in files]
        new_rows = sum((future.result() for future in read), Counter[str]())
        months = batches_to_check(dataset, snapshots, new_rows)
        with engine.task_group(expected=len(months)) as tasks:
            checked = [
                tasks.submit(check_months, run, name, each, wait_for=read) for each in months
            ]
    except UpdateError:  # loading meets the same refusal, and records it among the checks
        return []
    return [*(checked or read)]
