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

    def submit(self, task, *arguments, wait_for=()):
        future = FinishedFuture()
        try:
            future.set_result(self.call(task, *arguments))
        except Exception as error:
            future.set_exception(error)
        return future

    def call(self, task, *arguments, wait_for=()):
        return task.fn(*arguments)


class FinishedFuture(Future):
    def wait(self):
        pass


class WithoutReport(Orchestrator):
    """Leaves out the report, which is slow to draw, and passes every other task on."""

    def __init__(self, orchestrator):
        self._orchestrator = orchestrator

    def submit(self, task, *arguments, wait_for=()):
        return self._orchestrator.submit(task, *arguments, wait_for=wait_for)

    def call(self, task, *arguments, wait_for=()):
        if task is report_run:
            return []
        return self._orchestrator.call(task, *arguments, wait_for=wait_for)


class InPlaceWorkers:
    def capacity(self):
        return 1

    def call(self, work, limits):
        return work()

    def close(self):
        pass


def run_in_place(config, as_of, only, full, report):
    """Run the pipeline task after task on this thread, where a test's mocks reach it."""
    with disable_run_logger():
        return _run(InPlaceOrchestrator(), InPlaceWorkers(), config, as_of, only, full, report)


def run_on_prefect(processes, config, as_of, only, full, report):
    """Run the pipeline as `refresh` does, but on worker processes that have already started.

    Starting them takes ten times as long as a small refresh. It needs a Prefect server.
    """

    @flow(name="termvol", persist_result=False)
    def refresh():
        return _run(Orchestrator(), processes, config, as_of, only, full, report)

    return refresh()


def _run(orchestrator, workers, config, as_of, only, full, report):
    engine = Engine(orchestrator if report else WithoutReport(orchestrator), workers, Limits(3600))
    settings = load_settings(config)
    selected = settings.select(only)
    with writer_lock(settings.home):
        return run_pipeline(engine, settings, selected, as_of, full)
