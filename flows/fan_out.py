"""Submits the tasks of datasets and studies, and enters each one's fate in the ledger."""

from collections.abc import Collection
from typing import Any

from prefect.futures import PrefectFuture, as_completed

from flows.progress import log, log_progress
from flows.settings import Settings
from tasks.errors import UpdateError
from tasks.ledger import Ledger
from tasks.run import Run
from tasks.steps import finish_study, load_dataset, plan_study, pull_dataset, run_job
from tasks.studies.base import Plan
from tasks.studies.execution import StudyRun

Future = PrefectFuture[Any]


def update_datasets(
    run: Run, settings: Settings, selected: Collection[str], ledger: Ledger
) -> None:
    pulls, loads = {}, {}
    for name, dataset in settings.datasets.items():
        if name not in selected:
            ledger.leave(name, dataset.kind)
            continue
        previous = ledger.last_good(name, dataset.kind)
        pulls[name] = pull_dataset.submit(run, name, dataset, settings.config.parent, previous)
        loads[name] = _submit(load_dataset, run, name, dataset, pulls[name], previous)
    for done, name in enumerate(loads):
        log_progress("Loading datasets", done, len(loads))
        try:
            pulls[name].result()
            ledger.succeed(name, loads[name].result())
        except Exception as error:
            ledger.fail(name, settings.datasets[name].kind, error)
    log_progress("Loading datasets", len(loads), len(loads))


def update_studies(
    run: Run, settings: Settings, stage: list[str], selected: Collection[str], ledger: Ledger
) -> None:
    outdated = [
        study for name in stage if (study := _outdated(run, settings, name, selected, ledger))
    ]
    planning = {study: plan_study.submit(study) for study in outdated}
    plans: dict[StudyRun, Plan] = {}
    for study, future in planning.items():
        try:
            plans[study] = future.result()
        except Exception as error:
            ledger.fail(study.name, study.study.kind, error)

    # The longest first, so that no core waits at the end for one slow job.
    queue = [(study, job) for study, plan in plans.items() for job in plan.jobs]
    jobs: dict[StudyRun, list[Future]] = {study: [] for study in plans}
    for study, job in sorted(queue, key=lambda entry: -entry[1].seconds):
        jobs[study].append(_submit(run_job, study.name, job, wait_for=[planning[study]]))
    finishes = {
        study: _submit(finish_study, study, [plan.ready, *jobs[study]])
        for study, plan in plans.items()
    }

    running = [*(future for futures in jobs.values() for future in futures), *finishes.values()]
    label = f"Running {', '.join(study.name for study in plans)}"
    log_progress(label, 0, len(running))
    for done, _ in enumerate(as_completed(running), start=1):
        log_progress(label, done, len(running))
    for study, finish in finishes.items():
        try:
            for future in jobs[study]:
                future.result()
            ledger.succeed(study.name, *finish.result())
        except Exception as error:
            ledger.fail(study.name, study.study.kind, error)


def _submit(task: Any, *arguments: Any, **options: Any) -> Future:
    """Prefect takes futures as arguments, which its type hints do not allow."""
    return task.submit(*arguments, **options)


def _outdated(
    run: Run, settings: Settings, name: str, selected: Collection[str], ledger: Ledger
) -> StudyRun | None:
    """The study, if it has to run. Otherwise the ledger is told why it does not."""
    study = settings.studies[name]
    if name not in selected:
        ledger.leave(name, study.kind, study.input_names.values())
        return None
    try:
        inputs = {role: ledger.current(source) for role, source in study.input_names.items()}
    except UpdateError as error:
        ledger.fail(name, study.kind, error)
        return None
    study_run = StudyRun(run, name, study, inputs)
    if version := study_run.recall():
        log.info("%s is up to date", name)
        ledger.succeed(name, version)
        return None
    return study_run
