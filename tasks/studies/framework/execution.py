"""The steps that every study goes through, whatever its kind."""

from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from termvol.expectations.checks import run_checks
from termvol.expectations.results import result_checks
from termvol.tasks.runs.cache import cache_key
from termvol.tasks.runs.code_hash import code_hash
from termvol.tasks.runs.run import Run
from termvol.tasks.runs.validations import Audit, Tally
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.framework.stored_results import StoredResults
from termvol.tasks.studies.framework.study import Batch, Plan, Study
from termvol.warehouse.manifest import Part, Version
from termvol.warehouse.parquet import batches, read_categorical
from termvol.warehouse.schema import Table
from termvol.warehouse.tables import TABLES

ROWS_CHECKED_AT_ONCE = 1_500_000


class Checked(StoredResults):
    """A batch's results, with what the checks found in them."""

    tallies: dict[str, Tally] = {}  # noqa: RUF012


class StudyRun:
    """One study in one refresh. Holds references only, so it travels to any worker."""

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
        self.study = study
        start = pd.Timestamp(study.start) if study.start else None
        self.context = Context(run, name, inputs, start, min(ends, default=None))
        # A study that reads this one needs the exchange's calendar too.
        calendars = [c for version in inputs.values() if (c := version.settings.get("calendar"))]
        inherited = {"calendar": calendars[0]} if calendars else {}
        self._blank = Version(
            kind=study.kind,
            run_id=run.run_id,
            settings=inherited | study.model_dump(mode="json"),
            inputs={study.input_names[role]: version.content for role, version in inputs.items()},
            code=code_hash() + study.outside_code(),
        )
        blank = self._blank
        is_alike = previous is not None and previous.code == blank.code and not run.full
        self._validated = set(previous.parts) if previous and is_alike else set()
        # The as-of date chooses the vintages, also for a study that ends before it.
        self._key = cache_key(
            name, blank.settings, blank.inputs, blank.code, self.context.end, run.as_of
        )

    def recall(self) -> Version | None:
        """The finished study, if an earlier run had the same inputs, settings and code."""
        return self.context.run.cache.get(self._key, Version)

    def plan(self) -> Plan:
        return self.study.plan(self.context)

    def conclusion_of(self, batch: Batch) -> "Conclusion":
        key = cache_key(self._key, batch.label)
        return Conclusion(self.context.run, self.name, batch.label, batch.conclude, key)

    def finish(
        self, output: StoredResults, concluded: Sequence[Checked] = ()
    ) -> tuple[Version, int]:
        """The study's validated results, and how many of its fits this run computed."""
        output = self.study.finish(self.context, StoredResults.merged([output, *concluded]))
        audit = Audit(self.context.run, self.name)
        for batch in concluded:
            audit.absorb(batch.tallies)
        checked = self._validated.union(*(batch.parts for batch in concluded))
        _validate(audit, (part for part in output.parts if part not in checked))
        results = {
            "parts": (*output.parts, audit.conclude()),
            "references": output.references,
            "notes": output.notes,
            "warnings": output.warnings + audit.messages("warning"),
            "fits": output.fits,
        }
        version = self._blank.model_copy(update=results)
        if not output.needs_retry:
            version = self.context.run.cache.put(self._key, version)
        return version, output.fits_computed


class Conclusion:
    """The last task of one batch. It carries nothing of the other batches to its worker."""

    def __init__(
        self,
        run: Run,
        study: str,
        label: str,
        conclude: Callable[[StoredResults], StoredResults],
        key: str,
    ) -> None:
        self.study = study
        self.label = label
        self._run = run
        self._conclude = conclude
        self._key = key

    def work(self, output: StoredResults) -> Checked:
        """The batch's results and their checks, which are not redone after a run was cut short."""
        if found := self._run.cache.get(self._key, Checked):
            return found.as_reused(but_for=output.fits_computed)
        output = self._conclude(output)
        audit = Audit(self._run, self.study)
        _validate(audit, output.parts)
        checked = Checked(**dict(output), tallies=audit.tallies)
        return checked if checked.needs_retry else self._run.cache.put(self._key, checked)


def _validate(audit: Audit, parts: Iterable[Part]) -> None:
    fresh = StoredResults(parts=tuple(parts))
    for table in dict.fromkeys(part.table for part in fresh.parts):
        for some in batches(fresh.parts_of(table), ROWS_CHECKED_AT_ONCE):
            _validate_together(audit, TABLES[table], some)


def _validate_together(audit: Audit, table: Table, parts: list[Part]) -> None:
    rows = read_categorical(audit.run.home, table, parts)

    def locate(label: int) -> str:
        key = ", ".join(str(value) for value in rows.loc[label, list(table.key)].dropna())
        return f"{table.name} row ({key})"

    audit.add(run_checks(rows, result_checks(table, rows)), locate)
