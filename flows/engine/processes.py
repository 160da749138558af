"""Work in processes of this machine, which loky runs.

Each worker is a pool of one, since loky gives up a whole pool when one of its processes dies.
"""

import math
import os
import re
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from multiprocessing import Pipe
from typing import TypeVar

from loky import ProcessPoolExecutor

from termvol.flows.engine import worker_process
from termvol.flows.engine.limits import Limits, current_task
from termvol.tasks.errors import TaskEnded, WorkerDied

T = TypeVar("T")

# The others start when there is work for them, since each holds its own copy of the libraries.
WORKERS_STARTED_AT_ONCE = 4
SECONDS_TO_ANSWER = 3
_DEFAULT_ENVIRONMENT = {
    **worker_process.NUMERICAL_SETTINGS,
    # A crash is reported in one line. Set this to 1 for the Python frames as well.
    "PYTHONFAULTHANDLER": "",
    # loky would take a large study's data for a leak, and restart the worker after every task.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",
}


class Worker:
    """A process that does one piece of work at a time, and ends with all that it has started."""

    def __init__(self, warm_up: Callable[[], object]) -> None:
        worker_end, self._parent_end = Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(
            max_workers=1,
            initializer=worker_process.exit_with_parent,
            initargs=(worker_end,),
            env={name: os.environ.get(name, value) for name, value in _DEFAULT_ENVIRONMENT.items()},
        )
        with worker_end:
            self.warmed_up = self.submit(warm_up)

    def submit(self, work: Callable[[], T]) -> Future[T]:
        return self._executor.submit(worker_process.execute, work)

    def is_alive(self) -> bool:
        """Ping an idle worker. One that is still starting counts as alive."""
        try:
            if self.warmed_up.done():
                self.submit(int).result(SECONDS_TO_ANSWER)
        except (BrokenExecutor, TimeoutError):
            return False
        return True

    def kill(self) -> None:
        self._parent_end.close()
        self._executor.shutdown(kill_workers=True)


class Processes:
    """The default workers. Each runs `warm_up` once, and is replaced after a crash or a hang."""

    def __init__(self, count: int, warm_up: Callable[[], object]) -> None:
        self._count = count
        self._warm_up = warm_up
        self._lock = threading.Lock()
        self._idle: list[Worker] = []
        self._has_started = False
        self._busy: set[Worker] = set()

    def capacity(self) -> int:
        return self._count

    def call(self, work: Callable[[], T], limits: Limits) -> T:
        worker = self._acquire(limits)
        is_healthy = False
        try:
            limits.untimed().result_of(worker.warmed_up)  # which is no part of the task's time
            is_healthy = True
            return limits.result_of(worker.submit(work))
        except BrokenExecutor as error:
            is_healthy = False
            raise WorkerDied(_describe_exit(error)) from error
        except (TaskEnded, MemoryError, KeyboardInterrupt):
            is_healthy = False
            raise
        finally:
            self._release(worker, is_healthy)

    def close(self) -> None:
        with self._lock:
            for worker in [*self._idle, *self._busy]:
                worker.kill()
            self._idle.clear()
            self._busy.clear()

    def _acquire(self, limits: Limits) -> Worker:
        with self._lock:
            limits.check()  # so that none starts after `close`
            # Work with no time limit can import what it needs. In a run with nothing new, that is
            # all the work there is.
            is_timed = math.isfinite(limits.seconds)
            if is_timed and not self._has_started:
                self._has_started = True
                count = min(self._count, WORKERS_STARTED_AT_ONCE)
                self._idle += [Worker(self._warm_up) for _ in range(count)]
            # One that was killed while it was idle must not cost a task.
            while self._idle and not self._idle[-1].is_alive():
                self._idle.pop().kill()
            worker = self._idle.pop() if self._idle else Worker(self._warm_up if is_timed else int)
            self._busy.add(worker)
            return worker

    def _release(self, worker: Worker, is_healthy: bool) -> None:
        with self._lock:
            if worker in self._busy:  # or else `close` has killed it
                self._busy.remove(worker)
                if is_healthy:
                    self._idle.append(worker)
                else:
                    worker.kill()


def _describe_exit(error: BrokenExecutor) -> str:
    """Say why a worker died, from the exit code in loky's message, such as {SIGSEGV(-11)}."""
    place = f"a worker died in {current_task()}"
    match = re.search(r"\{\w+\((-?\d+)\)", str(error))
    if not match:
        return f"{place}."
    code = int(match[1])
    if code == -signal.SIGKILL:
        return f"{place}, of SIGKILL. If the system ran out of memory, set fewer workers."
    with suppress(ValueError):
        return f"{place}, of {signal.Signals(-code).name} ({signal.strsignal(-code)})."
    return f"{place}, with exit status {code}."
