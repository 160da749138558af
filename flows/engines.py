"""Where tasks run: in this process and its workers, on threads, on processes, or on Dask."""

import multiprocessing
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner, ThreadPoolTaskRunner

from flows.capacity import usable_cores, usable_workers
from flows.dispatch import Engine
from flows.environment import prepare_process
from flows.settings import Pipeline, Settings
from flows.workers import GrowingEngine, fork_workers
from tasks.studies.backtest.user_imports import IMPORTS

# The size of someone else's cluster is unknown and may change, so it is given plenty to do.
TASKS_FOR_A_CLUSTER = 512


@contextmanager
def running_engine(settings: Settings) -> Iterator[Engine]:
    pipeline = settings.pipeline
    with _task_runner(pipeline) as runner:
        if pipeline.engine == "auto":
            kinds = (study.kind for study in settings.studies.values())
            engine: Engine = GrowingEngine(runner, _workers(pipeline), kinds)
        else:
            engine = Engine(runner, _tasks_at_once(pipeline))
        try:
            yield engine
        finally:
            engine.stop()


def prepare_engine(pipeline: Pipeline) -> None:
    """For the command, once it has imported all that the tasks need.

    A fork has none of the open files and threads that a user's model may have made as it was
    imported, so it would read nothing or wait for ever. A new worker imports the model itself.
    """
    if pipeline.engine == "auto" and not IMPORTS.may_hold_resources:
        fork_workers(_workers(pipeline) - 1)


def _task_runner(pipeline: Pipeline) -> TaskRunner[Any]:
    workers = _workers(pipeline)
    if pipeline.engine == "auto":  # a thread for each place, and as many for downloads
        return ThreadPoolTaskRunner(max_workers=2 * workers)
    if pipeline.engine == "threads":
        return ThreadPoolTaskRunner(max_workers=workers)
    if pipeline.engine == "processes":
        return ProcessPoolTaskRunner(max_workers=workers, initializer=_prepare_worker)
    from prefect_dask import DaskTaskRunner

    if pipeline.dask_address:
        return DaskTaskRunner(address=pipeline.dask_address)
    cluster = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None}
    return DaskTaskRunner(cluster_kwargs=cluster)


def _tasks_at_once(pipeline: Pipeline) -> int:
    """How many tasks the engine is handed: enough that no worker waits for the next."""
    if pipeline.dask_address and not pipeline.workers:
        return TASKS_FOR_A_CLUSTER
    return 2 * _workers(pipeline)


def _workers(pipeline: Pipeline) -> int:
    if pipeline.workers:
        return pipeline.workers
    return usable_workers() if pipeline.engine == "auto" else usable_cores()


def _prepare_worker() -> None:
    def exit_with_parent() -> None:
        """A pool's worker would otherwise wait for ever once the refresh is killed."""
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    prepare_process()
    threading.Thread(target=exit_with_parent, daemon=True).start()
