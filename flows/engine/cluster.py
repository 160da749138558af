"""Work on a Dask cluster: someone else's, or one that is started for the run."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar
from uuid import uuid4

from distributed import Client, KilledWorker, Variable, get_worker

from termvol.flows.engine import worker_process
from termvol.flows.engine.limits import Limits, Stopped, current_task
from termvol.flows.engine.threads import in_background
from termvol.tasks.errors import TaskEnded, WorkerDied
from termvol.warehouse.errors import WarehouseError

T = TypeVar("T")

SECONDS_TO_RESTART = 30


class Cluster:
    def __init__(
        self, address: str | None, count: int | None, warm_up: Callable[[], object]
    ) -> None:
        self._count = count
        self._warm_up = warm_up
        self._client = _connect(address) if address else _start_locally(count)

    def capacity(self) -> int:
        """A cluster may change size, and one that adapts grows only if a task is waiting."""
        return self._count or sum(self._client.nthreads().values()) + 1

    def call(self, work: Callable[[], T], limits: Limits) -> T:
        key = f"termvol-{uuid4().hex}"
        future = self._client.submit(_announce_and_do, key, self._warm_up, work, key=key)
        ended = in_background(future.result)
        announced, worker = Variable(key, self._client), None
        try:
            while not (ended.done() or worker):  # the time limit counts from when it is taken
                limits.check()
                with suppress(TimeoutError):
                    worker = announced.get(timeout=1)
            return limits.result_of(ended)
        except KilledWorker as error:
            raise WorkerDied(
                f"a worker died each time that Dask ran {current_task()}. Its log may say why."
            ) from error
        except TaskEnded:
            future.cancel()
            with suppress(Exception):  # only a worker with a nanny can be restarted
                self._client.restart_workers([worker] if worker else [], SECONDS_TO_RESTART)
            raise
        finally:
            if limits.run_stopped.is_set():  # any error is then that of the closed client
                raise Stopped
            announced.delete()

    def close(self) -> None:
        self._client.close()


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
        dashboard_address=None,
        set_as_default=False,
        env={name: os.environ.get(name, value) for name, value in numerical.items()},
    )


def _announce_and_do(key: str, warm_up: Callable[[], object], work: Callable[[], T]) -> T:
    warm_up()
    Variable(key).set(get_worker().address)
    return worker_process.do(work)
