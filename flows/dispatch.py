"""Hands tasks to the engine as their inputs become ready, the most urgent first."""

import heapq
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count
from queue import SimpleQueue
from typing import Any
from uuid import UUID

from prefect import Task
from prefect.client.schemas.objects import TaskRunResult
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner
from prefect.utilities.callables import get_call_parameters


@dataclass(frozen=True)
class Ended:
    """A task's outcome, taken from the engine at once so that a worker's death cannot lose it."""

    task_run_id: UUID
    value: Any = None
    error: Exception | None = None

    def result(self) -> Any:
        if self.error:
            raise self.error
        return self.value


class Call:
    """A task with its arguments. `after` draws the edges of the graph in Prefect's UI."""

    def __init__(
        self,
        task: Task[..., Any],
        *arguments: object,
        after: Iterable[Ended] = (),
        urgency: float = float("inf"),
    ) -> None:
        self.task = task
        self.parameters = get_call_parameters(task.fn, arguments, {})
        upstream: set[Any] = {TaskRunResult(id=ended.task_run_id) for ended in after}
        self.dependencies = {next(iter(self.parameters)): upstream}
        self.urgency = urgency


# Yields calls that may run side by side, and is sent their outcomes when all have ended.
Chain = Generator[Sequence[Call], list[Ended], None]


@dataclass
class _Batch:
    chain: Chain
    size: int
    ended: dict[int, Ended] = field(default_factory=dict)


class Dispatcher:
    """Runs chains side by side. No worker ever waits on another's task."""

    def __init__(self, runner: TaskRunner[Any], at_once: int) -> None:
        self._runner = runner
        self._at_once = at_once
        self._order = count()
        self._waiting: list[tuple[float, int, Call, _Batch]] = []
        self._finished: SimpleQueue[tuple[int, _Batch, PrefectFuture[Any]]] = SimpleQueue()
        self._running: dict[int, PrefectFuture[Any]] = {}
        self.done = 0

    @property
    def remaining(self) -> int:
        return len(self._running) + len(self._waiting)

    def start(self, chain: Chain) -> None:
        self._advance(chain, None)

    def step(self) -> None:
        """Fill the engine, wait for one task to end, and move its chain on if it was the last."""
        while self._waiting and len(self._running) < self._at_once:
            self._submit(*heapq.heappop(self._waiting)[1:])
        order, batch, future = self._finished.get()
        try:
            batch.ended[order] = Ended(future.task_run_id, future.result())
        except Exception as error:
            batch.ended[order] = Ended(future.task_run_id, error=error)
        del self._running[order]
        self.done += 1
        if len(batch.ended) == batch.size:
            self._advance(batch.chain, [batch.ended[order] for order in sorted(batch.ended)])

    def _submit(self, order: int, call: Call, batch: _Batch) -> None:
        future = self._runner.submit(call.task, call.parameters, dependencies=call.dependencies)
        self._running[order] = future
        future.add_done_callback(lambda future: self._finished.put((order, batch, future)))

    def _advance(self, chain: Chain, outcomes: list[Ended] | None) -> None:
        try:
            calls = next(chain) if outcomes is None else chain.send(outcomes)
        except StopIteration:
            return
        if not calls:
            self._advance(chain, [])
        batch = _Batch(chain, len(calls))
        for call in calls:
            heapq.heappush(self._waiting, (-call.urgency, next(self._order), call, batch))
