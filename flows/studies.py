"""The steps of one study: plan, fit, score and validate."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from termvol.flows.config_file import SettingsError
from termvol.flows.engine.engine import Engine
from termvol.flows.settings import Settings
from termvol.tasks.errors import UserModelError
from termvol.tasks.runs.run import Run
from termvol.tasks.steps import finish_batch, finish_study, import_models, plan_study, run_job
from termvol.tasks.studies.framework.execution import StudyRun
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Batch, Job, Plan, Study
from termvol.warehouse.manifest import Version


def import_user_models(engine: Engine, settings: Settings) -> tuple[Settings, dict[str, Exception]]:
    """Finish checking the settings, by importing users' models where a crash does no harm.

    Returns the settings with the version of that code, and the error of each study whose import
    crashed or hung. A model that is merely wrong is an error of the settings.
    """
    studies, import_errors = dict(settings.studies), {}
    for name, study in settings.studies.items():
        if not study.user_models():
            continue
        try:
            with engine.task_group() as tasks:
                studies[name] = tasks.submit(import_models, name, study).result()
        except UserModelError as error:
            problem = str(error).removesuffix(".")
            raise SettingsError(f"{settings.config}, [studies.{name}]: {problem}.") from None
        except Exception as error:
            import_errors[name] = error
    return replace(settings, studies=studies), import_errors


def update_study(
    engine: Engine,
    run: Run,
    name: str,
    settings: Study,
    inputs: dict[str, Version],
    previous: Version | None,
) -> tuple[Version, int]:
    """Run a study. Returns its validated results, and how many fits this run computed."""
    study = StudyRun(run, name, settings, inputs, previous)
    if version := study.cached_version():
        return version, 0
    with engine.task_group() as tasks:
        planned = tasks.submit(plan_study, study)
        plan = planned.result()

    jobs = _longest_first([*plan.jobs, *(job for batch in plan.batches for job in batch.jobs)])
    with engine.task_group(expected=len(jobs) + len(plan.batches) + 1) as tasks:
        fitted = {job: tasks.submit(run_job, name, job, wait_for=[planned]) for job in jobs}

        def results_of(work: Plan | Batch) -> StoredResults:
            return StoredResults.merged([work.stored, *(fitted[job].result() for job in work.jobs)])

        scored = []
        for batch in plan.batches:
            upstream = [planned, *(fitted[job] for job in batch.jobs)]
            batch_run = study.batch_run(batch)
            scored.append(
                tasks.submit(finish_batch, batch_run, results_of(batch), wait_for=upstream)
            )

        finish = partial(study.finish, results_of(plan), [future.result() for future in scored])
        last = [planned, *(fitted[job] for job in plan.jobs), *scored]
        return tasks.submit(finish_study, name, finish, wait_for=last).result()


def _longest_first(jobs: Iterable[Job]) -> list[Job]:
    """Sort jobs by their expected time, so that no worker is idle beside a long one at the end."""
    return sorted(jobs, key=lambda job: -job.seconds)
