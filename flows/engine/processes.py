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
_UNLESS_SET = {
    **worker_process.NUMERICAL_SETTINGS,
    # A crash is told in one line. Set this to 1 for the Python frames as well.
    "PYTHONFAULTHANDLER": "",
    # loky would take a large study's data for a leak, and restart the worker after every task.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",
}


class Worker:
    """A process that does one piece of work at a time, and ends with all that it has started."""

    def __init__(self, warm_up: Callable[[], object]) -> None:
        theirs, self._lifeline = Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(
            max_workers=1,
            initializer=worker_process.tie_to_lifeline,
            initargs=(theirs,),
            env={name: os.environ.get(name, value) for name, value in _UNLESS_SET.items()},
        )
        with theirs:
            self.warmed_up = self.submit(warm_up)

    def submit(self, work: Callable[[], T]) -> Future[T]:
        return self._executor.submit(worker_process.do, work)

    def is_alive(self) -> bool:
        """For a worker that has no task. One that is still starting is taken to be."""
        try:
            if self.warmed_up.done():
                self.submit(int).result(SECONDS_TO_ANSWER)
        except (BrokenExecutor, TimeoutError):
            return False
        return True

    def kill(self) -> None:
        self._lifeline.close()
        self._executor.shutdown(kill_workers=True)


class Processes:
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
        worker = self._take(limits)
        is_sound = False
        try:
            limits.untimed().result_of(worker.warmed_up)  # which is no part of the task's time
            is_sound = True
            return limits.result_of(worker.submit(work))
        except BrokenExecutor as error:
            is_sound = False
            raise WorkerDied(_cause_of_death(error)) from error
        except (TaskEnded, MemoryError, KeyboardInterrupt):
            is_sound = False
            raise
        finally:
            self._give_back(worker, is_sound)

    def close(self) -> None:
        with self._lock:
            for worker in [*self._idle, *self._busy]:
                worker.kill()
            self._idle.clear()
            self._busy.clear()

    def _take(self, limits: Limits) -> Worker:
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

    def _give_back(self, worker: Worker, is_sound: bool) -> None:
        with self._lock:
            if worker in self._busy:  # or else `close` has killed it
                self._busy.remove(worker)
                if is_sound:
                    self._idle.append(worker)
                else:
                    worker.kill()


def _cause_of_death(error: BrokenExecutor) -> str:
    """loky gives the exit code only in its message, as in {SIGSEGV(-11)} or {EXIT(3)}."""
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
