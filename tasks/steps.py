"""The Prefect tasks. Each names itself for the UI and has the engine execute a plain function."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE

from termvol.tasks.errors import TransientError
from termvol.tasks.exports.export import export_published
from termvol.tasks.exports.outcome import ExportOutcome
from termvol.tasks.exports.settings import Export
from termvol.tasks.report.problems import write_report_noting_problems
from termvol.tasks.runs.commit import commit
from termvol.tasks.runs.journal import RunRecord
from termvol.tasks.runs.ledger import Ledger
from termvol.tasks.runs.run import Run
from termvol.tasks.sources.batches import FileBatch, MonthBatch
from termvol.tasks.sources.load import load, rebuild
from termvol.tasks.sources.pull import pull
from termvol.tasks.sources.settings import Dataset
from termvol.tasks.sources.snapshots import Snapshot
from termvol.tasks.studies.framework.execution import BatchRun, StudyRun
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Job, Plan, Study
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Manifest, Version

T = TypeVar("T")

# Results are reused by our own content keys, so nothing may depend on Prefect's cache or storage.
UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}


class Execute(Protocol):
    """Returns `work(*arguments)`, perhaps from another process, so all of them must pickle."""

    def __call__(self, work: Callable[..., T], /, *arguments: object) -> T: ...


def _is_transient(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.data, TransientError)


@task(task_run_name="import the models of {name}", **UNCACHED)
def import_models(execute: Execute, name: str, study: Study) -> Study:
    return execute(study.with_user_models_imported)


@task(
    task_run_name="pull {name}",
    retries=2,
    retry_delay_seconds=[1, 4],
    retry_condition_fn=_is_transient,
    **UNCACHED,
)
def pull_dataset(
    execute: Execute, run: Run, name: str, dataset: Dataset, folder: Path, previous: Version | None
) -> list[Snapshot]:
    return execute(pull, run, dataset, folder, previous)


@task(task_run_name="read {name}, {batch.label}", **UNCACHED)
def read_files(execute: Execute, run: Run, name: str, batch: FileBatch) -> Counter[str]:
    return execute(batch.read, run)


@task(task_run_name="validate {name}, {batch.label}", **UNCACHED)
def check_months(execute: Execute, run: Run, name: str, batch: MonthBatch) -> None:
    execute(batch.check, run, name)


@task(task_run_name="read and validate {name}", **UNCACHED)
def load_dataset(
    execute: Execute,
    run: Run,
    name: str,
    dataset: Dataset,
    snapshots: list[Snapshot],
    previous: Version | None,
) -> Version:
    return execute(load, run, name, dataset, snapshots, previous)


@task(task_run_name="rebuild {name} from raw copies", **UNCACHED)
def rebuild_dataset(execute: Execute, run: Run, name: str, damaged: Version) -> Version:
    return execute(rebuild, run, name, damaged)


@task(task_run_name="plan {study.name}", **UNCACHED)
def plan_study(execute: Execute, study: StudyRun) -> Plan:
    return execute(study.plan)


@task(task_run_name="{study}: {job.label}", **UNCACHED)
def run_job(execute: Execute, study: str, job: Job) -> StoredResults:
    return execute(job.work)


@task(task_run_name="score and validate {batch.study}: {batch.label}", **UNCACHED)
def finish_batch(execute: Execute, batch: BatchRun, of_jobs: StoredResults) -> StoredResults:
    return execute(batch.finish, of_jobs)


@task(task_run_name="score and validate {study}", **UNCACHED)
def finish_study(
    execute: Execute, study: str, finish: Callable[[], tuple[Version, int]]
) -> tuple[Version, int]:
    return execute(finish)


@task(task_run_name="check {name} for fail_on", **UNCACHED)
def find_alarms(execute: Execute, name: str, find: Callable[[], list[str]]) -> list[str]:
    return execute(find)


@task(task_run_name="publish", **UNCACHED)
def publish_run(
    execute: Execute,
    run: Run,
    record: RunRecord,
    ledger: Ledger,
    datasets: list[str],
    studies: list[str],
) -> Manifest:
    return execute(commit, run, record, ledger, datasets, studies)


@task(task_run_name="report", **UNCACHED)
def report_run(execute: Execute, run: Run) -> list[str]:
    """Returns a line for each part of the report that could not be drawn."""
    problems = execute(write_report_noting_problems, run.home, run.as_of)
    for problem in problems:
        get_run_logger().error("%s", problem)
    return [problem.splitlines()[0] for problem in problems]


@task(task_run_name="export {name}", **UNCACHED)
def export_run(
    execute: Execute, home: Home, name: str, export: Export, folder: Path
) -> ExportOutcome:
    return execute(export_published, home, name, export, folder)
