"""Hands tasks to the engine as their inputs become ready, the most urgent first."""

import heapq
import math
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple
from uuid import UUID

from prefect import Task
from prefect.client.schemas.objects import TaskRunResult
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner
from prefect.utilities.callables import get_call_parameters

SECONDS_BETWEEN_LOOKS = 0.2  # at whether the engine has gained room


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
    """A task with its arguments. `after` draws the edges of the graph in Prefect's UI.

    `seconds` is a guess of its work, and `holds_up` of the work that must wait for it. The call
    with most of the two goes first, so that no core is idle at the end. By default that is without
    end, since all of a study waits for its data and its plan; then the most `rows` go first. One
    that `only_waits`, as a download does, needs no core.
    """

    def __init__(
        self,
        task: Task[..., Any],
        *arguments: object,
        after: Iterable[Ended] = (),
        seconds: float = 0.0,
        holds_up: float = math.inf,
        rows: int = 0,
        only_waits: bool = False,
    ) -> None:
        self.task = task
        self.parameters = get_call_parameters(task.fn, arguments, {})
        upstream: set[Any] = {TaskRunResult(id=ended.task_run_id) for ended in after}
        self.dependencies = {next(iter(self.parameters)): upstream}
        self.seconds = seconds
        self.rank = (-(seconds + holds_up), -rows)  # the lowest goes first
        self.only_waits = only_waits


class Engine:
    """One of Prefect's task runners, which is handed up to `at_once` tasks."""

    def __init__(self, runner: TaskRunner[Any], at_once: int) -> None:
        self._runner = runner
        self.at_once = at_once
        self.running: dict[Call, PrefectFuture[Any]] = {}

    def has_room(self, call: Call) -> bool:
        return len(self.running) < self.at_once

    def submit(self, call: Call) -> PrefectFuture[Any]:
        future = self._runner.submit(call.task, call.parameters, dependencies=call.dependencies)
        self.running[call] = future
        return future

    def release(self, call: Call) -> None:
        del self.running[call]

    def expect(self, waiting: list[Call]) -> None:
        """Hear of the calls that it has no room for."""

    def stop(self) -> None:
        """End what it has started, besides the runner."""


# Yields calls that may run side by side, and is sent their outcomes when all have ended.
Chain = Generator[Sequence[Call], list[Ended], None]


@dataclass
class _Round:
    """The calls that a chain yielded together."""

    chain: Chain
    size: int
    ended: dict[int, Ended] = field(default_factory=dict)


class _Entry(NamedTuple):
    rank: tuple[float, int]
    order: int
    call: Call
    together: _Round


class Dispatcher:
    """Runs chains side by side. No worker ever waits on another's task."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._order = count()
        self._waiting: list[_Entry] = []
        self._finished: SimpleQueue[tuple[_Entry, PrefectFuture[Any]]] = SimpleQueue()
        self.done = 0

    @property
    def remaining(self) -> int:
        return len(self._engine.running) + len(self._waiting)

    def start(self, chain: Chain) -> None:
        self._advance(chain, None)

    def step(self) -> None:
        """Fill the engine, wait a little for a task to end, and move its chain on if it can."""
        while self._waiting and self._engine.has_room(self._waiting[0].call):
            self._submit(heapq.heappop(self._waiting))
        self._engine.expect([entry.call for entry in self._waiting])
        try:
            (_, order, call, together), future = self._finished.get(timeout=SECONDS_BETWEEN_LOOKS)
        except Empty:
            return
        try:
            together.ended[order] = Ended(future.task_run_id, future.result())
        except Exception as error:
            together.ended[order] = Ended(future.task_run_id, error=error)
        self._engine.release(call)
        self.done += 1
        if len(together.ended) == together.size:
            outcomes = [together.ended[order] for order in sorted(together.ended)]
            self._advance(together.chain, outcomes)

    def _submit(self, entry: _Entry) -> None:
        future = self._engine.submit(entry.call)
        future.add_done_callback(lambda future: self._finished.put((entry, future)))

    def _advance(self, chain: Chain, outcomes: list[Ended] | None) -> None:
        try:
            calls = next(chain) if outcomes is None else chain.send(outcomes)
        except StopIteration:
            return
        if not calls:
            self._advance(chain, [])
        together = _Round(chain, len(calls))
        for call in calls:
            heapq.heappush(self._waiting, _Entry(call.rank, next(self._order), call, together))
