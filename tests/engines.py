"""The engines that tests pass to `run_pipeline`."""

from concurrent.futures import Future

from prefect import flow
from prefect.logging import disable_run_logger

from termvol.flows.engine.engine import Engine
from termvol.flows.engine.limits import Limits
from termvol.flows.engine.orchestrator import Orchestrator
from termvol.flows.refresh import run_pipeline
from termvol.flows.settings import load_settings
from termvol.tasks.steps import report_run
from termvol.warehouse.locks import writer_lock


class InPlaceOrchestrator(Orchestrator):
    """Runs each task at once as a plain function, with no server and no retries."""

    def __init__(self, report):
        self._report = report

    def submit(self, task, *arguments, wait_for=()):
        future = FinishedFuture()
        try:
            future.set_result(self.call(task, *arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def call(self, task, *arguments, wait_for=()):
        if task is report_run and not self._report:
            return []
        return task.fn(*arguments)


class FinishedFuture(Future):
    def wait(self):
        pass


class InPlaceWorkers:
    def capacity(self):
        return 1

    def call(self, work, limits):
        return work()

    def close(self):
        pass


def run_in_place(config, as_of, only, full, report):
    """Run the pipeline task after task on this thread, where a test's mocks reach it."""
    engine = Engine(InPlaceOrchestrator(report), InPlaceWorkers(), Limits())
    with disable_run_logger():
        return _run(engine, config, as_of, only, full)


def run_on_prefect(processes, config, as_of, only, full):
    """Run the pipeline as `refresh` does, but on worker processes that have already started.

    Starting them takes ten times as long as a small refresh. It needs a Prefect server.
    """

    @flow(name="termvol", persist_result=False)
    def refresh():
        engine = Engine(Orchestrator(), processes, Limits(seconds=600))
        return _run(engine, config, as_of, only, full)

    return refresh()


def _run(engine, config, as_of, only, full):
    settings = load_settings(config)
    selected = settings.select(only)
    with writer_lock(settings.home):
        return run_pipeline(engine, settings, selected, as_of, full)
