"""What a process must do once before it can work, for doing while it would otherwise wait."""

import gc
from collections.abc import Iterable

from expectations.checks import great_expectations
from flows.settings import Settings
from tasks.errors import UpdateError
from tasks.runs.code_hash import code_hash
from tasks.runs.run import Run
from tasks.sources import load
from tasks.sources.pull import pull
from tasks.studies.framework import execution
from tasks.studies.kinds import study_class
from warehouse.manifest import Manifest


def warm_up(kinds: Iterable[str], validates: bool = True) -> None:
    """Hash the code of these kinds of study, and import Great Expectations if it will be used."""
    code_hash(load.__name__, execution.__name__, *(study_class(kind).__module__ for kind in kinds))
    if validates:
        with great_expectations():
            pass
    gc.freeze()  # all this stays, and a fork shares its memory while the collector leaves it alone


def has_new_data(settings: Settings, published: Manifest, names: Iterable[str]) -> bool:
    """A guess of whether any of the named datasets has changed. Hashes the files that have."""
    run = Run(settings.home, run_id="")
    for name in set(names) & set(settings.datasets):
        dataset = settings.datasets[name]
        stored = published.version_of(name, dataset.kind)
        if stored is None or not dataset.path:
            return True
        try:
            snapshots = pull(run, dataset, settings.config.parent)
        except (UpdateError, OSError):  # the dataset's own task will say so
            continue
        if any(stored.inputs.get(snapshot.name) != snapshot.sha256 for snapshot in snapshots):
            return True
    return False
