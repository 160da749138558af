"""Submits Prefect tasks as workers fall free, and gives each task the means to do its work.

Every task runs on one of Prefect's threads in the flow's process, where it costs milliseconds, and
hands its work to the workers that the setting `engine` chooses.
"""

import multiprocessing
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, TypeVar

from prefect import Task, get_run_logger
from prefect.futures import PrefectFuture
from threadpoolctl import threadpool_limits

from termvol.flows.engine.capacity import usable_cores, usable_workers
from termvol.flows.engine.limits import SECONDS_BETWEEN_CHECKS, Limits
from termvol.flows.engine.orchestrator import Orchestrator
from termvol.flows.engine.processes import Processes
from termvol.flows.engine.threads import Threads
from termvol.flows.engine.worker_process import import_libraries
from termvol.flows.settings import Settings
from termvol.tasks.errors import TaskEnded
from termvol.warehouse.scratch import remove_abandoned_scratch

T = TypeVar("T")


class Workers(Protocol):
    """A pool of processes, threads or Dask workers."""

    def capacity(self) -> int:
        """Return how many tasks the workers can run at a time."""

    def call(self, work: Callable[[], T], limits: Limits) -> T:
        """Return the result of `work`. Raises TaskEnded if its worker dies or meets a limit."""

    def close(self) -> None:
        """End the workers, and any work that they are doing."""


class Engine:
    """Runs the tasks of tasks/steps.py: the orchestrator starts each, and a worker does it."""

    def __init__(self, orchestrator: Orchestrator, workers: Workers, limits: Limits) -> None:
        self.orchestrator = orchestrator
        self.workers = workers
        self.limits = limits
        self.tasks_total = self.tasks_done = 0
        self._running = 0
        self._changed = threading.Condition()

    @contextmanager
    def task_group(self, expected: int = 1) -> Iterator["TaskGroup"]:
        """Open a group of about `expected` tasks. On exit, wait for them and raise any failure."""
        group = TaskGroup(self)
        self._add_to_total(expected)
        try:
            yield group
        except Exception:  # and not a signal, which must wait for nothing
            group.wait()
            raise
        else:
            group.wait()
        finally:
            self._add_to_total(len(group.futures) - expected)

    def submit_download(self, task: Task[..., T], *arguments: object) -> PrefectFuture[T]:
        """Submit a task that mostly waits. It does its work on a thread, and takes no worker."""
        return self.orchestrator.submit(task, self._execute_on_a_thread, *arguments)

    def run_untimed(self, task: Task[..., T], *arguments: object, wait_for: Iterable[object]) -> T:
        """Run a task of the whole run, which has no time limit but must not outlast the run."""
        return self.orchestrator.call(task, self._execute_untimed, *arguments, wait_for=wait_for)

    def reserve_worker(self) -> None:
        """Wait for a free worker, so that Prefect never shows a queued task as running."""
        with self._changed:
            self.limits.check()
            while self._running >= self.workers.capacity():
                self._changed.wait(SECONDS_BETWEEN_CHECKS)
                self.limits.check()
            self._running += 1

    def release_worker(self, was_used: bool) -> None:
        with self._changed:
            self._running -= 1
            self.tasks_done += was_used
            self._changed.notify()

    def _execute_on_a_thread(self, work: Callable[..., T], /, *arguments: object) -> T:
        return Threads(1, warm_up=int).call(partial(work, *arguments), self.limits)

    def _execute_untimed(self, work: Callable[..., T], /, *arguments: object) -> T:
        if isinstance(self.workers, Processes):  # no other workers can be made to stop
            return self.workers.call(partial(work, *arguments), self.limits.untimed())
        return work(*arguments)

    def _add_to_total(self, tasks: int) -> None:
        with self._changed:
            self.tasks_total += tasks


class TaskGroup:
    """Tasks that succeed or fail together.

    After one fails, no more are submitted. After one crashes or hangs, the running ones are ended.
    """

    def __init__(self, engine: Engine) -> None:
        self.futures: list[PrefectFuture[Any]] = []
        self._engine = engine
        self._limits = replace(engine.limits, group_cancelled=threading.Event())
        self._errors: list[BaseException] = []

    def submit(
        self, task: Task[..., T], *arguments: object, wait_for: Iterable[object] = ()
    ) -> PrefectFuture[T]:
        """Submit a task of tasks/steps.py. The futures in `wait_for` are upstream of it."""
        self._raise_first_failure()
        self._engine.reserve_worker()
        try:
            self._raise_first_failure()
            orchestrator = self._engine.orchestrator
            future = orchestrator.submit(task, self._execute, *arguments, wait_for=wait_for)
        except BaseException:
            self._engine.release_worker(was_used=False)
            raise
        future.add_done_callback(lambda _: self._engine.release_worker(was_used=True))
        self.futures.append(future)
        return future

    def wait(self) -> None:
        for future in self.futures:
            future.wait()
        self._raise_first_failure()

    def _raise_first_failure(self) -> None:
        """Raise the group's first error, which is the cause of any later one."""
        if self._errors:
            raise self._errors[0]

    def _execute(self, work: Callable[..., T], /, *arguments: object) -> T:
        try:
            return self._engine.workers.call(partial(work, *arguments), self._limits)
        except BaseException as error:
            self._errors.append(error)
            if isinstance(error, TaskEnded):
                self._limits.group_cancelled.set()
            raise


@contextmanager
def running_engine(settings: Settings) -> Iterator[Engine]:
    """Provide the engine that the settings choose, and kill its worker processes on exit."""
    limits = Limits(seconds=60 * settings.pipeline.task_timeout_minutes)
    workers = _start_workers(settings)
    try:
        with threadpool_limits(1):  # the workers already fill the cores
            yield Engine(Orchestrator(), workers, limits)
    finally:
        limits.run_stopped.set()
        workers.close()
        remove_abandoned_scratch()  # of the workers that were killed


def _start_workers(settings: Settings) -> Workers:
    pipeline = settings.pipeline
    warm_up = partial(import_libraries, *sorted({s.kind for s in settings.studies.values()}))
    count = pipeline.workers or (usable_workers() if pipeline.engine == "auto" else usable_cores())
    if pipeline.engine == "dask":
        from termvol.flows.engine.cluster import Cluster

        address = pipeline.dask_address
        return Cluster(address, pipeline.workers if address else count, warm_up)
    if pipeline.engine == "threads":
        return Threads(count, warm_up)
    if multiprocessing.current_process().daemon:  # as a worker of Celery or Dask is
        get_run_logger().warning(
            'A daemonic process may start no workers, so this run is as with engine = "threads".'
        )
        return Threads(count, warm_up)
    return Processes(count, warm_up)
