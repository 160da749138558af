"""The steps that every study goes through, whatever its kind: plan, finish, check and validate."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from termvol.expectations.checks import run_checks
from termvol.expectations.results import result_checks
from termvol.tasks.runs.code_hash import code_hash
from termvol.tasks.runs.run import Run
from termvol.tasks.runs.validations import ValidationLog
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.doubts import doubt_warnings
from termvol.tasks.studies.framework.kept import KEPT_NOTE, copy_rows, kept_warning
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Batch, Plan, Study
from termvol.warehouse.integrity import damaged_parts
from termvol.warehouse.manifest import Part, Stored, Version
from termvol.warehouse.parquet import batches, read_categorical
from termvol.warehouse.schema import Table
from termvol.warehouse.tables import TABLES

ROWS_CHECKED_AT_ONCE = 1_500_000


class StudyRun:
    """One study in one refresh. It holds no data, so it can be sent to any worker.

    If `inputs` lacks one that is optional, only the models that do not read it run.
    """

    def __init__(
        self,
        run: Run,
        name: str,
        study: Study,
        inputs: dict[str, Version],
        previous: Version | None = None,
    ) -> None:
        ends = [pd.Timestamp(day) for day in (study.end, run.as_of) if day]
        self.name = name
        self._as_set, self._previous = study, previous
        self._lacking = [role for role in study.input_names if role not in inputs]
        self.study = study.without(self._lacking) if self._lacking else study
        start = pd.Timestamp(study.start) if study.start else None
        self.context = Context(run, name, inputs, start, min(ends, default=None))
        # A study that reads this one needs the exchange's calendar too.
        calendars = [c for version in inputs.values() if (c := version.settings.get("calendar"))]
        inherited = {"calendar": calendars[0]} if calendars else {}
        self._without_results = version = Version(
            kind=study.kind,
            run_id=run.run_id,
            settings=inherited | study.model_dump(mode="json"),
            inputs={study.input_names[role]: each.content for role, each in inputs.items()},
            code=code_hash() + study.user_code_hash(),
        )
        has_same_checks = previous is not None and previous.code == version.code and not run.full
        self._validated_before = set(previous.parts) if previous and has_same_checks else set()
        # The as-of date chooses the vintages, also for a study that ends before it.
        self._key = self.context.cache_key(
            version.settings, version.inputs, version.code, self.context.end, run.as_of
        )

    def cached_version(self) -> Version | None:
        """Find the finished study, if an earlier run had the same inputs, settings and code."""
        return self.context.run.cache.get(self._key, Version)

    def plan(self) -> Plan:
        # --full is for a change that no key can see, such as of a file that a user's model reads.
        # So no earlier fit may come back, also under other dates or settings than this run's.
        if self.context.run.full:
            self.context.run.cache.clear(owner=self.name)
        return self.study.plan(self.context)

    def batch_run(self, batch: Batch) -> "BatchRun":
        key = self.context.cache_key(self._key, batch.label)
        return BatchRun(self.context.run, self.name, batch.label, batch.finish, key)

    def finish(
        self, of_jobs: StoredResults, of_batches: Sequence[StoredResults] = ()
    ) -> tuple[Version, int]:
        """Finish and validate the study. Returns its version, and the count of this run's fits."""
        stored = self.study.finish(self.context, StoredResults.merged([of_jobs, *of_batches]))
        stored = self.study.check(self.context, stored)
        log = ValidationLog(self.context.run, self.name)
        log.merge(stored.checks)
        validated = self._validated_before.union(*(batch.parts for batch in of_batches))
        _validate(log, (part for part in stored.parts if part not in validated))
        kept = self._last_good_rows(stored) if self._lacking else StoredResults()
        warnings = stored.warnings
        stored = StoredResults.merged([stored, kept])
        results = {
            "parts": (*stored.parts, log.store_or_raise()),
            "references": stored.references,
            "notes": stored.notes,
            "warnings": (*kept.warnings, *doubt_warnings(self.context, stored), *warnings),
            "fits": stored.fits,
        }
        version = self._without_results.model_copy(update=results)
        # What is kept depends on the earlier runs, which the key does not name.
        if not stored.needs_retry and not self._lacking:
            version = self.context.run.cache.put(self._key, version)
        return version, stored.fits_computed

    def _last_good_rows(self, fresh: StoredResults) -> StoredResults:
        """Collect what was last published of the models that did not run, and say so."""
        study, home, previous = self._as_set, self.context.run.home, self._previous
        readers = study.models_reading(self._lacking)
        names = [*readers, *(n for n, role in study.by_products.items() if role in self._lacking)]
        last_good = Stored()
        if readers and previous and self._is_of_the_same_study(previous):
            last_good = last_good if damaged_parts(home, previous.parts) else previous
        parts, found = copy_rows(
            home, last_good.parts, names, study.reconciler(self.context, fresh)
        )
        kept = [name for name in readers if name in found]
        failed = list(dict.fromkeys(study.input_names[role] for role in self._lacking))
        return StoredResults(
            parts=tuple(parts),
            # So that gc spares these models' fits for the day when the input is back.
            references=tuple(sorted({*last_good.references} - {*fresh.references})),
            notes=(KEPT_NOTE + ", ".join(kept),) if kept else (),
            warnings=(kept_warning(failed, kept, [n for n in readers if n not in found]),),
        )

    def _is_of_the_same_study(self, previous: Version) -> bool:
        """Rows that were made with other horizons, say, must not stand among this run's."""
        free = {*self.study.model_lists, *self.study.optional_roles}
        settings = self.study.model_dump(mode="json", exclude=free)
        return all(previous.settings.get(name, value) == value for name, value in settings.items())


@dataclass(frozen=True)
class BatchRun:
    """One batch in one refresh. It carries nothing of the other batches to its worker."""

    run: Run
    study: str
    label: str
    finish_batch: Callable[[StoredResults], StoredResults]
    key: str

    def finish(self, of_jobs: StoredResults) -> StoredResults:
        """Finish and validate the batch, unless a run that was cut short got that far."""
        if found := self.run.cache.get(self.key, StoredResults):
            return found.with_fits_computed(of_jobs.fits_computed)
        stored = self.finish_batch(of_jobs)
        log = ValidationLog(self.run, self.study)
        log.merge(stored.checks)
        _validate(log, stored.parts)
        validated = stored.model_copy(update={"checks": log.checks})
        return validated if stored.needs_retry else self.run.cache.put(self.key, validated)


def _validate(log: ValidationLog, parts: Iterable[Part]) -> None:
    """Run each table's expectations on its files, a bounded number of rows at a time."""
    files = Stored(parts=tuple(parts))
    for table in dict.fromkeys(part.table for part in files.parts):
        for some in batches(files.parts_of(table), ROWS_CHECKED_AT_ONCE):
            _validate_together(log, TABLES[table], some)


def _validate_together(log: ValidationLog, table: Table, parts: list[Part]) -> None:
    rows = read_categorical(log.run.home, table, parts)

    def locate(label: int) -> str:
        key = ", ".join(str(value) for value in rows.loc[label, list(table.key)].dropna())
        return f"{table.name} row ({key})"

    log.add(run_checks(rows, result_checks(table, rows)), locate)
