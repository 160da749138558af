"""The one place where the pipeline hands a task to Prefect."""

from collections.abc import Iterable
from typing import TypeVar

from prefect import Task
from prefect.futures import PrefectFuture
from prefect.utilities.annotations import quote

T = TypeVar("T")


class Orchestrator:
    """Runs tasks under Prefect, which records and retries them. A test may pass its own.

    `wait_for` holds the futures or results of the tasks upstream, which are edges in Prefect's
    graph. The arguments are quoted, or Prefect would search each of them for more.
    """

    def submit(
        self, task: Task[..., T], *arguments: object, wait_for: Iterable[object] = ()
    ) -> PrefectFuture[T]:
        """Start the task on one of Prefect's threads."""
        return task.submit(*map(quote, arguments), wait_for=list(wait_for))

    def call(self, task: Task[..., T], *arguments: object, wait_for: Iterable[object] = ()) -> T:
        """Run the task on this thread, where a signal can interrupt it."""
        return task(*map(quote, arguments), wait_for=list(wait_for))
