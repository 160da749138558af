"""Runs the flow's tasks one after another on the calling thread, with no Prefect server."""

from concurrent.futures import Future
from contextlib import contextmanager
from unittest import mock

from prefect import Task
from prefect.logging import disable_run_logger
from prefect.utilities.annotations import quote


@contextmanager
def tasks_as_plain_calls():
    with (
        disable_run_logger(),
        mock.patch.object(Task, "__call__", _call),
        mock.patch.object(Task, "submit", _submit),
        mock.patch("termvol.flows.graph.transaction"),
        mock.patch("termvol.flows.engine.engine._start_workers", return_value=_Here()),
        mock.patch("termvol.flows.engine.engine.threadpool_limits"),
        mock.patch("termvol.flows.refresh.show_artifacts"),
        mock.patch("termvol.flows.refresh.mark_crashed"),
    ):
        yield


class _Here:
    def capacity(self):
        return 1

    def call(self, work, limits):
        return work()

    def close(self):
        pass


class _Ended(Future):
    def wait(self):
        pass


def _call(task, *arguments, **options):
    return task.fn(*(each.unwrap() if isinstance(each, quote) else each for each in arguments))


def _submit(task, *arguments, **options):
    future = _Ended()
    try:
        future.set_result(_call(task, *arguments))
    except Exception as error:
        future.set_exception(error)
    return future
