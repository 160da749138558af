"""Runs the exports of a published run, each as a task whose failure stops no other."""

import logging

from termvol.flows.engine.engine import Engine
from termvol.flows.progress import log_status
from termvol.flows.settings import Settings
from termvol.tasks.exports.export import cause_of
from termvol.tasks.exports.outcome import ExportOutcome
from termvol.tasks.steps import export_run
from termvol.warehouse.manifest import Manifest


def run_exports(engine: Engine, settings: Settings, published: Manifest) -> list[ExportOutcome]:
    """Run them one at a time, which bounds the memory. A run as of a past day is not exported."""
    if published.as_of:
        return []
    outcomes, home, folder = [], settings.home, settings.config.parent
    for name, export in settings.exports.items():
        log_status(f"Exporting {name}")
        try:
            with engine.task_group() as group:
                future = group.submit(export_run, home, name, export, folder, wait_for=[published])
            outcomes.append(future.result())
        except Exception as error:
            outcomes.append(ExportOutcome(name, export.where(folder), cause_of(error)))
            log_status(f"export {name}: failed", logging.ERROR, detail=cause_of(error))
    return outcomes
