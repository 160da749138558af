"""Work on threads of the flow's own process.

A thread cannot be killed. One whose work is cancelled is left to run, and ends with the process.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

from termvol.flows.engine.limits import Limits

T = TypeVar("T")


class Threads:
    def __init__(self, count: int, warm_up: Callable[[], object]) -> None:
        self._count = count
        self._warm_up = warm_up

    def capacity(self) -> int:
        return self._count

    def call(self, work: Callable[[], T], limits: Limits) -> T:
        limits.untimed().result_of(in_background(self._warm_up))
        return limits.result_of(in_background(work))

    def close(self) -> None:
        """Do nothing, since a thread cannot be killed."""


def in_background(work: Callable[[], T]) -> Future[T]:
    """Start work on a daemon thread. A ThreadPoolExecutor's would keep the process from ending."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=[run], daemon=True).start()
    return future
