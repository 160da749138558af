"""The Prefect tasks. Each names itself for the UI and hands the work to a plain function."""

from collections import Counter
from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from threadpoolctl import threadpool_limits

from tasks.errors import TransientError
from tasks.placement import in_place
from tasks.report.page import write_report
from tasks.runs.commit import commit
from tasks.runs.journal import RunRecord
from tasks.runs.ledger import Ledger
from tasks.runs.run import Run
from tasks.sources.batches import FileBatch, MonthBatch
from tasks.sources.load import load, rebuild
from tasks.sources.pull import pull
from tasks.sources.settings import Dataset
from tasks.sources.snapshots import Snapshot
from tasks.studies.framework.execution import Checked, Conclusion, StudyRun
from tasks.studies.framework.output import Output
from tasks.studies.framework.study import Job, Plan
from warehouse.manifest import Manifest, Version

# Results are reused by our own content keys, so nothing may depend on Prefect's cache or storage.
_UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}


def _is_transient(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.data, TransientError)


@cache
def _one_blas_thread() -> None:
    """The workers already fill the cores, also on a cluster that termvol did not start."""
    threadpool_limits(1)


@task(
    task_run_name="pull {name}",
    retries=2,
    retry_delay_seconds=[1, 4],
    retry_condition_fn=_is_transient,
    **_UNCACHED,
)
def pull_dataset(
    run: Run, name: str, dataset: Dataset, folder: Path, previous: Version | None
) -> list[Snapshot]:
    return pull(run, dataset, folder, previous)


@task(task_run_name="read {name}, {batch.label}", **_UNCACHED)
def read_files(run: Run, name: str, batch: FileBatch) -> Counter[str]:
    return in_place(batch.read, run)


@task(task_run_name="validate {name}, {batch.label}", **_UNCACHED)
def check_months(run: Run, name: str, batch: MonthBatch) -> None:
    in_place(batch.check, run, name)


@task(task_run_name="read and validate {name}", **_UNCACHED)
def load_dataset(
    run: Run, name: str, dataset: Dataset, snapshots: list[Snapshot], previous: Version | None
) -> Version:
    return in_place(load, run, name, dataset, snapshots, previous)


@task(task_run_name="rebuild {name} from raw copies", **_UNCACHED)
def rebuild_dataset(run: Run, name: str, damaged: Version) -> Version:
    return in_place(rebuild, run, name, damaged)


@task(task_run_name="plan {study.name}", **_UNCACHED)
def plan_study(study: StudyRun) -> Plan:
    return in_place(study.plan)


@task(task_run_name="{study}: {job.label}", **_UNCACHED)
def run_job(study: str, job: Job) -> Output:
    _one_blas_thread()
    return in_place(job.work)


@task(task_run_name="score and validate {batch.study}: {batch.label}", **_UNCACHED)
def conclude_batch(batch: Conclusion, output: Output) -> Checked:
    _one_blas_thread()
    return in_place(batch.work, output)


@task(task_run_name="score and validate {study.name}", **_UNCACHED)
def finish_study(study: StudyRun, finish: Callable[[], tuple[Version, int]]) -> tuple[Version, int]:
    """`finish` has the outputs inside it, where Prefect will not walk through them for futures."""
    return in_place(finish)


@task(task_run_name="publish", **_UNCACHED)
def publish_run(run: Run, record: RunRecord, ledger: Ledger, datasets: Collection[str]) -> Manifest:
    return commit(run, record, ledger, datasets)


@task(task_run_name="report", **_UNCACHED)
def report_run(run: Run) -> Path:
    return write_report(run.home, run.as_of)
