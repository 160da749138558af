"""Where tasks run: on threads, on processes, or on a Dask cluster."""

import multiprocessing
import os
import threading
from typing import Any

from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner, ThreadPoolTaskRunner

from flows.environment import prepare_process
from flows.settings import Pipeline

# The size of someone else's cluster is unknown and may change, so it is given plenty to do.
TASKS_FOR_A_CLUSTER = 512


def task_runner(pipeline: Pipeline) -> TaskRunner[Any]:
    workers = _workers(pipeline)
    if pipeline.engine == "threads":
        return ThreadPoolTaskRunner(max_workers=workers)
    if pipeline.engine == "processes":
        return ProcessPoolTaskRunner(max_workers=workers, initializer=_prepare_worker)
    from prefect_dask import DaskTaskRunner

    if pipeline.dask_address:
        return DaskTaskRunner(address=pipeline.dask_address)
    cluster = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None}
    return DaskTaskRunner(cluster_kwargs=cluster)


def tasks_at_once(pipeline: Pipeline) -> int:
    """How many tasks the engine is handed: enough that no worker waits for the next."""
    if pipeline.dask_address and not pipeline.workers:
        return TASKS_FOR_A_CLUSTER
    return 2 * _workers(pipeline)


def _workers(pipeline: Pipeline) -> int:
    if pipeline.workers:
        return pipeline.workers
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _prepare_worker() -> None:
    def exit_with_parent() -> None:
        """A pool's worker would otherwise wait for ever once the refresh is killed."""
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    prepare_process()
    threading.Thread(target=exit_with_parent, daemon=True).start()
