"""The default engine: this process, and a worker process for each further core once that pays.

Every task runs in Prefect's thread pool, where it costs 11 ms, and hands its work to a place: this
process or a worker. Prefect's own pool of processes costs 300 ms a task, and would import the
user's script again.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner

from flows.dispatch import Call, Engine
from flows.forks import Fork, can_fork, stop
from flows.worker_process import work_for
from tasks.placement import PLACE

SECONDS_TO_START = 4.0  # of waiting work that justify one more worker
MOST_FORKS = 3  # each that gets work loads its own copy of the data

_forked: list["Worker"] = []


class Worker:
    """A process that does one piece of work at a time."""

    def __init__(self, connection: Connection, process: subprocess.Popen[bytes] | Fork) -> None:
        self._connection = connection
        self._process = process
        self._has_said_ready = False
        self.has_ended = False

    @property
    def is_ready(self) -> bool:
        self.has_ended |= self._process.poll() is not None
        if not (self.has_ended or self._has_said_ready) and self._connection.poll():
            try:
                self._has_said_ready = bool(self._connection.recv_bytes())
            except (EOFError, OSError):
                self.has_ended = True
        return self._has_said_ready and not self.has_ended

    def __call__(self, work: Callable[[], Any]) -> Any:
        try:
            self._connection.send_bytes(cloudpickle.dumps(work))
            outcome = self._connection.recv_bytes()
        except (EOFError, OSError):
            self.has_ended = True
            raise BrokenExecutor(f"a worker ended with status {self._process.wait()}") from None
        value, error = cloudpickle.loads(outcome)
        if error is not None:
            raise error
        return value

    def stop(self) -> None:
        stop(self._process)


def start_worker(kinds: Iterable[str]) -> Worker:
    """A new interpreter, which takes seconds to import what these kinds of study need."""
    ours, theirs = Pipe()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.worker_process", str(theirs.fileno()), *kinds],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            stdin=subprocess.PIPE,
            pass_fds=[theirs.fileno()],
            start_new_session=True,  # Ctrl-C is for the parent, which then stops it
        )
    return Worker(ours, process)


def fork_workers(count: int) -> None:
    """Copies of this process for the next engine, which are ready at once with all its imports.

    Only the command may do so, before Prefect has threads and connections to be copied too.
    """
    for _ in range(min(count, MOST_FORKS) if can_fork() else 0):
        ours, theirs = Pipe()
        with theirs, suppress(OSError):  # then the engine starts workers as it needs them
            _forked.append(Worker(ours, Fork(partial(work_for, theirs), keeping=theirs.fileno())))


class GrowingEngine(Engine):
    """A worker is given tasks only once it has started, so no task ever waits for one."""

    def __init__(self, runner: TaskRunner[Any], cores: int, kinds: Iterable[str]) -> None:
        super().__init__(runner, cores)
        self._kinds = sorted(set(kinds))
        self._workers = [_forked.pop() for _ in range(len(_forked))]
        self._places: dict[Call, Worker | None] = {}  # None is this process
        self._queued_since: float | None = None

    def has_room(self, call: Call) -> bool:
        if call.only_waits:
            return sum(running.only_waits for running in self.running) < self.at_once
        return bool(self._free_places())

    def submit(self, call: Call) -> PrefectFuture[Any]:
        context = copy_context()
        if not call.only_waits:
            self._places[call] = place = next(iter(self._free_places()), None)
            context.run(PLACE.set, place)
        return context.run(super().submit, call)

    def release(self, call: Call) -> None:
        super().release(call)
        self._places.pop(call, None)

    def expect(self, waiting: list[Call]) -> None:
        """Estimates can be far too low, so the time that tasks have waited counts as well."""
        computing = [call for call in waiting if not call.only_waits]
        now = time.monotonic()
        self._queued_since = (self._queued_since or now) if computing else None
        seconds = sum(call.seconds for call in computing) + now - (self._queued_since or now)
        starting = sum(not (worker.is_ready or worker.has_ended) for worker in self._workers)
        wanted = min(len(computing), int(seconds / SECONDS_TO_START)) - starting
        # One that has ended is not replaced, since memory may be what ended it.
        for _ in range(min(wanted, self.at_once - 1 - len(self._workers))):
            self._workers.append(start_worker(self._kinds))

    def stop(self) -> None:
        for worker in self._workers:
            worker.stop()

    def _free_places(self) -> list[Worker | None]:
        busy = list(self._places.values())
        places = [None, *self._workers]
        return [place for place in places if place not in busy and (not place or place.is_ready)]
