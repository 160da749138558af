"""Work on a Dask cluster: someone else's, or one that is started for the run."""

import logging
import os
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import TypeVar
from uuid import uuid4

from distributed import Client, KilledWorker, Variable, get_worker

from termvol.flows.engine import worker_process
from termvol.flows.engine.limits import SECONDS_BETWEEN_CHECKS, Limits, RunInterrupted, current_task
from termvol.flows.engine.threads import in_background
from termvol.tasks.errors import TaskEnded, TaskTimedOut, WorkerDied
from termvol.warehouse.errors import WarehouseError

T = TypeVar("T")

SECONDS_TO_RESTART = 30


class Cluster:
    def __init__(
        self, address: str | None, count: int | None, warm_up: Callable[[], object]
    ) -> None:
        self._count = count
        self._warm_up = warm_up if address else partial(_warm_up_locally, warm_up)
        self._client = _connect(address) if address else _start_locally(count)

    def capacity(self) -> int:
        """Allow one task more than the cluster has threads, so that an adaptive one can grow."""
        return self._count or sum(self._client.nthreads().values()) + 1

    def call(self, work: Callable[[], T], limits: Limits) -> T:
        key = f"termvol-{uuid4().hex}"
        future = self._client.submit(_register_and_execute, key, self._warm_up, work, key=key)
        ended = in_background(future.result)
        worker_address = Variable(key, self._client)
        try:
            return self._result_of(ended, worker_address, limits)
        except KilledWorker as error:
            raise WorkerDied(
                f"a worker died each time that Dask ran {current_task()}. Its log may say why."
            ) from error
        except TaskEnded:
            future.cancel()
            if worker := self._live_worker(worker_address):
                with suppress(Exception):  # only a worker with a nanny can be restarted
                    self._client.restart_workers([worker], SECONDS_TO_RESTART)
            raise
        finally:
            if limits.run_stopped.is_set():  # any error is then that of the closed client
                raise RunInterrupted
            worker_address.delete()

    def close(self) -> None:
        self._client.close()

    def _result_of(self, ended: Future[T], worker_address: Variable, limits: Limits) -> T:
        """Wait for the result. The timeout starts when a worker takes the task, or retakes it."""
        while True:
            worker = None
            while not (ended.done() or (worker := self._live_worker(worker_address))):
                limits.check()
                wait([ended], SECONDS_BETWEEN_CHECKS)
            try:
                return limits.result_of(ended)
            except TaskTimedOut:
                if worker == self._live_worker(worker_address):
                    raise

    def _live_worker(self, worker_address: Variable) -> str | None:
        try:
            worker = worker_address.get(timeout=SECONDS_BETWEEN_CHECKS)
        except TimeoutError:
            return None
        return worker if worker in self._client.nthreads() else None


def _connect(address: str) -> Client:
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WarehouseError(
            f"dask_address: no scheduler answers at {address} ({error}). "
            "What was published is unchanged."
        ) from None


def _start_locally(count: int | None) -> Client:
    numerical = worker_process.NUMERICAL_SETTINGS
    return Client(
        n_workers=count,
        threads_per_worker=1,
        silence_logs=logging.ERROR,
        dashboard_address=None,
        set_as_default=False,
        env={name: os.environ.get(name, value) for name, value in numerical.items()},
    )


def _warm_up_locally(warm_up: Callable[[], object]) -> None:
    worker_process.kill_children_on_exit()
    warm_up()


def _register_and_execute(key: str, warm_up: Callable[[], object], work: Callable[[], T]) -> T:
    """Publish this worker's address under `key`, so that it can be restarted, and do the work."""
    warm_up()
    Variable(key).set(get_worker().address)
    return worker_process.execute(work)
