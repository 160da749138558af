"""Exports the published run again, without Prefect: for `termvol export`, and after a rollback."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from termvol.flows.config_file import SettingsError, find_home
from termvol.flows.published import published_database
from termvol.flows.settings import load_exports
from termvol.models.names import unknown_name
from termvol.tasks.errors import UpdateError
from termvol.tasks.exports.export import export_published
from termvol.tasks.exports.settings import Export
from termvol.warehouse.locks import writer_lock
from termvol.warehouse.scratch import remove_abandoned_scratch


def run_export(config: Path, names: Sequence[str]) -> None:
    """Run the exports of these names, or all. Exits with 1 if any fails."""
    exports = load_exports(config)
    if not exports:
        raise SettingsError(f"{config} has no export. Add one as [exports.NAME].")
    for name in names:
        if name not in exports:
            raise SettingsError(f"{config}: {unknown_name('export', name, exports)}")
    if not _all_succeed(config, {name: exports[name] for name in names or exports}):
        sys.exit(1)


def export_after_rollback(config: Path) -> None:
    """Run every export. Exits with 1 if any fails, or if their settings are wrong."""
    try:
        if _all_succeed(config, load_exports(config)):
            return
    except SettingsError as error:
        print(error, file=sys.stderr)
    print("The rollback itself stands. termvol export tries the exports again.", file=sys.stderr)
    sys.exit(1)


def _all_succeed(config: Path, exports: Mapping[str, Export]) -> bool:
    home, folder, failures = find_home(config), config.resolve().parent, 0
    published_database(home, None)  # before the lock, which would make a home where none is
    remove_abandoned_scratch()
    # The lock keeps a newer run from being published, and exported, before this one is done.
    with writer_lock(home):
        for name, export in exports.items():
            try:
                print(export_published(home, name, export, folder), flush=True)
            except UpdateError as error:
                print(f"{name}: {error}", file=sys.stderr, flush=True)
                failures += 1
    return not failures
