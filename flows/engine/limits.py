"""What cuts a task short: its timeout, an interrupted run, or a cancelled task group."""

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


class RunInterrupted(KeyboardInterrupt):
    """The run was interrupted. No task may take that for a failure of its own, and carry on."""


@dataclass(frozen=True)
class Limits:
    seconds: float = math.inf
    run_stopped: Event = field(default_factory=Event)
    group_cancelled: Event = field(default_factory=Event)

    def untimed(self) -> Self:
        return replace(self, seconds=math.inf)

    def check(self) -> None:
        """Raise if the run was interrupted or the task's group was cancelled."""
        if self.run_stopped.is_set():
            raise RunInterrupted
        if self.group_cancelled.is_set():
            raise TaskEnded(f"{current_task()} was ended, since one beside it crashed or hung.")

    def result_of(self, future: Future[T]) -> T:
        """Wait for the future's result, or raise at the timeout or an interruption."""
        deadline = time.monotonic() + self.seconds
        while not wait([future], SECONDS_BETWEEN_CHECKS).done:
            self.check()
            if time.monotonic() > deadline:
                minutes = f"task_timeout_minutes is {self.seconds / 60:g}"
                raise TaskTimedOut(f"{current_task()} timed out: {minutes}.")
        if self.run_stopped.is_set():  # which may be what ended the work
            raise RunInterrupted
        return future.result()


def current_task() -> str:
    """Name the Prefect task that this thread is running, for an error message."""
    return f'the task "{task_run.name}"'
