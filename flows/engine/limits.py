"""The three things that end the wait for a task's work before it is done."""

import math
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass, field, replace
from threading import Event
from typing import Self, TypeVar

from prefect.runtime import task_run

from termvol.tasks.errors import TaskEnded, TaskTimedOut

T = TypeVar("T")

SECONDS_BETWEEN_CHECKS = 0.2


class Stopped(KeyboardInterrupt):
    """The run was interrupted. No task may take that for a failure of its own, and carry on."""


@dataclass(frozen=True)
class Limits:
    seconds: float = math.inf
    run_stopped: Event = field(default_factory=Event)
    group_given_up: Event = field(default_factory=Event)

    def untimed(self) -> Self:
        return replace(self, seconds=math.inf)

    def check(self) -> None:
        if self.run_stopped.is_set():
            raise Stopped
        if self.group_given_up.is_set():
            raise TaskEnded(f"{current_task()} was ended, since one beside it crashed or hung.")

    def result_of(self, future: Future[T]) -> T:
        deadline = time.monotonic() + self.seconds
        while not wait([future], SECONDS_BETWEEN_CHECKS).done:
            self.check()
            if time.monotonic() > deadline:
                minutes = f"task_timeout_minutes is {self.seconds / 60:g}"
                raise TaskTimedOut(f"{current_task()} timed out: {minutes}.")
        if self.run_stopped.is_set():  # which may be what ended the work
            raise Stopped
        return future.result()


def current_task() -> str:
    """The Prefect task that this thread is running, as a message names it."""
    return f'the task "{task_run.name}"'
