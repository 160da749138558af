"""Where tasks run: on threads, on processes, or on a Dask cluster."""

import os
from typing import Any

from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner, ThreadPoolTaskRunner

from flows.config_file import SettingsError
from flows.settings import Pipeline


def task_runner(pipeline: Pipeline) -> TaskRunner[Any]:
    workers = pipeline.workers or _cores()
    if pipeline.engine == "threads":
        return ThreadPoolTaskRunner(max_workers=workers)
    if pipeline.engine == "processes":
        return ProcessPoolTaskRunner(max_workers=workers)
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise SettingsError('engine = "dask" needs the extra: pip install ".[dask]"') from None
    if pipeline.dask_address:
        return DaskTaskRunner(address=pipeline.dask_address)
    cluster = {"n_workers": workers, "threads_per_worker": 1, "dashboard_address": None}
    return DaskTaskRunner(cluster_kwargs=cluster)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
