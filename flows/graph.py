"""A task for each dataset and study, which starts as soon as its own inputs have ended.

These tasks are the graph that Prefect's UI shows. The steps of each are nested inside it.
"""

import logging
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from graphlib import TopologicalSorter
from queue import Empty, SimpleQueue

from prefect import get_run_logger, task
from prefect.futures import PrefectFuture
from prefect.states import Cancelled, Completed, Failed, State
from prefect.transactions import CommitMode, transaction

from termvol.flows.datasets import rebuild_if_damaged, update_dataset
from termvol.flows.engine.engine import Engine
from termvol.flows.progress import log_status, log_unchanged, show_progress
from termvol.flows.settings import Settings
from termvol.flows.studies import update_study
from termvol.tasks.errors import InputFailed
from termvol.tasks.runs.fail_on import SERIES_OF, stale_series, study_alarms
from termvol.tasks.runs.ledger import Ledger, describe
from termvol.tasks.runs.run import Run
from termvol.tasks.steps import UNCACHED, find_alarms
from termvol.tasks.studies.framework.execution import StudyRun
from termvol.tasks.studies.framework.study import Study, setting_of
from termvol.warehouse.manifest import Version

SECONDS_BETWEEN_PROGRESS = 0.25
MOST_WARNINGS_LOGGED = 50  # of one dataset or study; a panel may have one for every symbol


@dataclass(frozen=True)
class GraphContext:
    """What the tasks of the graph share."""

    run: Run
    settings: Settings
    selected: Collection[str]
    import_errors: Mapping[str, Exception]  # the studies whose models crashed or hung on import
    ledger: Ledger
    engine: Engine


class Node:
    """A dataset or study in the graph.

    Its task returns it, whatever the state, and Prefect draws an edge to each task that waits for
    that result. A future would not do, since Prefect starts no task after one that was skipped.
    """

    def __init__(self, context: GraphContext, name: str) -> None:
        self.context = context
        self.name = name
        self.role = "dataset" if name in context.settings.datasets else "study"


def run_graph(context: GraphContext) -> list[Node]:
    """Update every dataset and study in order of dependency, and record each in the ledger.

    Returns the leaves of the graph: the nodes that no study reads.
    """
    settings = context.settings
    inputs = {name: settings.inputs_of(name) for name in [*settings.datasets, *settings.studies]}
    nodes = {name: Node(context, name) for name in inputs}
    order = TopologicalSorter(inputs)
    order.prepare()
    running: dict[PrefectFuture[State], str] = {}
    ended: SimpleQueue[PrefectFuture[State]] = SimpleQueue()
    while order.is_active():
        for name in order.get_ready():
            upstream = [nodes[source] for source in inputs[name]]
            future = context.engine.orchestrator.submit(update, nodes[name], wait_for=upstream)
            running[future] = name
            future.add_done_callback(ended.put)
        try:
            future = ended.get(timeout=SECONDS_BETWEEN_PROGRESS)
        except Empty:
            show_progress(running.values(), context.engine.tasks_done, context.engine.tasks_total)
            continue
        name = running.pop(future)
        if name not in context.ledger.subjects:  # even its failure could not be recorded
            future.result()
        order.done(name)
    read = {source for sources in inputs.values() for source in sources}
    return [node for name, node in nodes.items() if name not in read]


@task(task_run_name="{node.role} {node.name}", **UNCACHED)
def update(node: Node) -> State:
    """Bring one dataset or study up to date, or keep its last good version."""
    context, name = node.context, node.name
    ledger = context.ledger
    # Otherwise Prefect would call the finished steps "rolled back" when a later one fails.
    with transaction(commit_mode=CommitMode.EAGER):
        if name not in context.selected:
            return _skip_unselected(node)
        try:
            _bring_up_to_date(context, name)
        except Exception as error:
            return _keep_last_good(node, error)

    _log_warnings(name, ledger.current(name).warnings)
    if problem := ledger.problems.get(name):
        outcome = "too old" if name in ledger.overdue else "done, but fails the run"
        log_status(f"{name}: {outcome}", logging.ERROR, detail=problem)
        return Failed(data=node, message=f"It is published, but {problem}")
    if not ledger.has_changed(name):
        log_unchanged(name)
        return Completed(data=node, message="unchanged")
    log_status(f"{name}: done")
    return Completed(data=node, message="done")


def _bring_up_to_date(context: GraphContext, name: str) -> None:
    run, settings, ledger = context.run, context.settings, context.ledger
    fail_on = settings.pipeline.fail_on
    alarms: list[str] = []
    if dataset := settings.datasets.get(name):
        previous = ledger.last_stored(name, dataset.kind)
        folder = settings.config.parent
        version = update_dataset(context.engine, run, name, dataset, folder, previous)
        most, today = dataset.max_age_days, run.as_of or datetime.now(UTC).date()
        if "stale_series" in fail_on and most is not None and dataset.kind in SERIES_OF:
            alarms = _alarms(context, name, partial(stale_series, run, version, most, today))
        ledger.record_success(name, version, alarms=alarms)
        ledger.check_age(name, most, today)
    elif name in context.import_errors:
        raise context.import_errors[name]
    else:
        study = settings.studies[name]
        inputs = _current_inputs(ledger, study)
        previous = ledger.last_good(name, study.kind)
        version, fits = update_study(context.engine, run, name, study, inputs, previous)
        if {"doubt", "no_latest_forecast"} & {*fail_on}:
            of_run = StudyRun(run, name, study, inputs)
            alarms = _alarms(context, name, partial(study_alarms, of_run, version, fail_on))
        ledger.record_success(name, version, fits, alarms)


def _alarms(context: GraphContext, name: str, find: Callable[[], list[str]]) -> list[str]:
    """Have a worker look for the conditions of `fail_on`. If it cannot, the rows still publish."""
    try:
        with context.engine.task_group() as tasks:
            return tasks.submit(find_alarms, name, find).result()
    except Exception as error:
        return [f"it could not be checked for fail_on: {describe(error)}"]


def _current_inputs(ledger: Ledger, study: Study) -> dict[str, Version]:
    """Get the inputs by role, less any that failed and that some of the models can do without."""
    names = study.input_names
    optional = (role for role in names if setting_of(role) in study.optional_roles)
    failed = [role for role in optional if names[role] in ledger.failures]
    spared = failed if failed and study.can_run_without(failed) else []
    return {role: ledger.current(name) for role, name in names.items() if role not in spared}


def _keep_last_good(node: Node, error: Exception) -> State:
    """Record a failure. The last good version stays published."""
    context, name = node.context, node.name
    _rebuild_damaged_dataset(node)
    context.ledger.record_failure(name, context.settings.kind_of(name), error)
    message = context.ledger.failures[name]
    if isinstance(error, InputFailed):
        log_status(f"{name}: skipped", logging.WARNING, detail=message)
        return Cancelled(name="Skipped", data=node, message=message)
    log_status(f"{name}: failed", logging.ERROR, detail=message)
    return Failed(data=node, message=message)


def _skip_unselected(node: Node) -> State:
    """Record a dataset or study that --only leaves out, and whether it is now stale."""
    context, name = node.context, node.name
    settings, ledger = context.settings, context.ledger
    kind = settings.kind_of(name)
    _rebuild_damaged_dataset(node)
    version = ledger.last_good(name, kind)
    matches_settings = name not in context.import_errors and (
        version is None or settings.matches_version(name, version)
    )
    ledger.carry_over(name, kind, settings.inputs_of(name), matches_settings)
    if name in ledger.failures:
        return Failed(data=node, message=ledger.failures[name])
    return Cancelled(name="Skipped", data=node, message="It was left out by --only.")


def _rebuild_damaged_dataset(node: Node) -> None:
    """Restore any damaged file of a dataset that will be published at its last good version."""
    context = node.context
    if dataset := context.settings.datasets.get(node.name):
        rebuild_if_damaged(context.engine, context.run, node.name, dataset, context.ledger)


def _log_warnings(name: str, warnings: tuple[str, ...]) -> None:
    log = get_run_logger()
    for warning in warnings[:MOST_WARNINGS_LOGGED]:
        log.warning("%s: %s", name, warning)
    if (hidden := len(warnings) - MOST_WARNINGS_LOGGED) > 0:
        log.warning("%s: and %d more warnings, which are in the database.", name, hidden)
