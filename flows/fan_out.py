"""The tasks of each dataset and study. A study starts as soon as its own inputs are ready."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial

from flows.dispatch import Call, Chain, Dispatcher, Ended
from flows.engines import running_engine
from flows.progress import Progress, log
from flows.settings import Settings
from tasks.runs.ledger import Ledger
from tasks.runs.run import Run
from tasks.sources.batches import SECONDS_TO_CHECK, batches_to_check, batches_to_read, changed_files
from tasks.steps import (
    check_months,
    conclude_batch,
    finish_study,
    load_dataset,
    plan_study,
    pull_dataset,
    read_files,
    rebuild_dataset,
    run_job,
)
from tasks.studies.framework.execution import StudyRun
from tasks.studies.framework.output import Output
from tasks.studies.framework.study import Batch, Plan


@dataclass
class FanOut:
    run: Run
    settings: Settings
    selected: Collection[str]
    ledger: Ledger
    last_tasks: dict[str, Ended] = field(default_factory=dict)  # of each that was updated

    def update_all(self) -> None:
        """Enter the fate of every dataset and study in the ledger."""
        progress = Progress()
        unstarted = [*self.settings.datasets, *self.settings.studies]
        started: list[str] = []
        with running_engine(self.settings) as engine:
            dispatcher = Dispatcher(engine)
            while unstarted or dispatcher.remaining:
                if name := next(filter(self._is_ready, unstarted), None):
                    unstarted.remove(name)
                    started.append(name)
                    dispatcher.start(self._update(name))
                else:
                    busy = [name for name in started if name not in self.ledger.subjects]
                    progress.show(busy, dispatcher.done, dispatcher.done + dispatcher.remaining)
                    dispatcher.step()

    def _dataset(self, name: str) -> Chain:
        dataset, folder = self.settings.datasets[name], self.settings.config.parent
        previous = self.ledger.history_of(name, dataset.kind)
        rows = sum(part.rows for part in previous.parts) if previous else 0
        # Stored files are soon looked over, and a small dataset must not take the core meanwhile.
        is_quick = bool(previous and dataset.path)
        source = self.run, name, dataset, folder, previous
        [pulled] = yield [Call(pull_dataset, *source, rows=rows, only_waits=not is_quick)]
        snapshots = pulled.result()
        changed = changed_files(snapshots, previous)
        read = yield [
            Call(read_files, self.run, name, batch, after=[pulled], seconds=batch.seconds)
            for batch in batches_to_read(self.run, dataset, changed)
        ]
        # A batch that failed has only left its work to the dataset's own task.
        new_rows = sum((batch.value for batch in read if not batch.error), Counter[str]())
        checked = yield [
            Call(check_months, self.run, name, batch, after=read, seconds=batch.seconds)
            for batch in batches_to_check(dataset, snapshots, new_rows)
        ]
        arguments = self.run, name, dataset, snapshots, previous
        upstream, seconds = [pulled, *(checked or read)], SECONDS_TO_CHECK if changed else 0
        [loaded] = yield [
            Call(load_dataset, *arguments, after=upstream, seconds=seconds, rows=rows)
        ]
        self.ledger.succeed(name, loaded.result())
        today = self.run.as_of or datetime.now(UTC).date()
        self.ledger.check_age(name, dataset.max_age_days, today)
        self.last_tasks[name] = loaded

    def _mend(self, name: str) -> Chain:
        """Make the last good version of a dataset whole again, if it is to stand and is damaged."""
        version = self.ledger.last_good(name, self.settings.kind_of(name))
        if name in self.settings.datasets and self.ledger.is_damaged(version):
            [rebuilt] = yield [Call(rebuild_dataset, self.run, name, version)]
            if rebuilt.error is None:
                self.ledger.rebuilt[name] = rebuilt.value

    def _study(self, name: str) -> Chain:
        settings = self.settings.studies[name]
        sources = settings.input_names
        inputs = {role: self.ledger.current(source) for role, source in sources.items()}
        study = StudyRun(
            self.run, name, settings, inputs, self.ledger.last_good(name, settings.kind)
        )
        if version := study.recall():
            self.ledger.succeed(name, version)
            return
        upstream = filter(None, map(self.last_tasks.get, sources.values()))
        [planned] = yield [Call(plan_study, study, after=upstream)]
        plan = planned.result()
        jobs = dict.fromkeys(plan.jobs, 0.0)  # each with the seconds of scoring that wait for it
        jobs |= {job: batch.seconds for batch in plan.batches for job in batch.jobs}
        ended = yield [
            Call(run_job, name, job, after=[planned], seconds=job.seconds, holds_up=scoring)
            for job, scoring in jobs.items()
        ]
        by_job = dict(zip(jobs, ended, strict=True))

        def output_of(work: Plan | Batch) -> Output:
            return Output.merged([work.ready, *(by_job[job].result() for job in work.jobs)])

        output = output_of(plan)
        batches = yield [
            Call(
                conclude_batch,
                study.conclusion_of(batch),
                output_of(batch),
                after=[by_job[job] for job in batch.jobs] or [planned],
                seconds=batch.seconds,
                holds_up=0,
            )
            for batch in plan.batches
        ]
        concluded = [batch.result() for batch in batches]
        last = [*(by_job[job] for job in plan.jobs), *batches] or [planned]
        finish = partial(study.finish, output, concluded)
        [finished] = yield [Call(finish_study, study, finish, after=last)]
        self.ledger.succeed(name, *finished.result())
        self.last_tasks[name] = finished

    def _update(self, name: str) -> Chain:
        kind = self.settings.kind_of(name)
        if name not in self.selected:
            yield from self._mend(name)
            version = self.ledger.last_good(name, kind)
            is_as_set = version is None or self.settings.are_those_of(name, version)
            self.ledger.leave(name, kind, self.settings.inputs_of(name), is_as_set)
            return
        try:
            yield from self._dataset(name) if name in self.settings.datasets else self._study(name)
        except Exception as error:
            yield from self._mend(name)
            self.ledger.fail(name, kind, error)
            log.error("%s: failed", name)
        else:
            log.info("%s: %s", name, "done" if self.ledger.has_moved(name) else "unchanged")

    def _is_ready(self, name: str) -> bool:
        return all(source in self.ledger.subjects for source in self.settings.inputs_of(name))
