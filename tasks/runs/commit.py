"""Adds the tables about the home itself to what a run made, and publishes the whole."""

import json
from collections.abc import Collection, Mapping
from datetime import UTC, datetime

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from termvol.tasks.runs.journal import RunRecord, read_records, write_record
from termvol.tasks.runs.ledger import Ledger
from termvol.tasks.runs.outcomes import issued_in_hindsight, recorded_hindsight, write_outcomes
from termvol.tasks.runs.outlook_records import write_records
from termvol.tasks.runs.run import Run
from termvol.tasks.studies.framework.kept import KEPT
from termvol.tasks.studies.kinds import model_catalog
from termvol.tasks.studies.terms import declared_terms
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Manifest, Part, Subject, Version
from termvol.warehouse.parquet import read_arrow, read_frame, read_in_pieces, to_arrow, write_part
from termvol.warehouse.publish import publish
from termvol.warehouse.revision_history import recorded_revisions, revisions_in
from termvol.warehouse.schema import Table
from termvol.warehouse.tables.audit import DATASETS, RUNS, STUDIES, VALIDATIONS
from termvol.warehouse.tables.inputs import REVISION_HISTORY
from termvol.warehouse.tables.results import (
    FORECASTS,
    FORECASTS_ISSUED,
    ISSUED_IN_HINDSIGHT,
    MODELS,
)


def commit(
    run: Run, record: RunRecord, ledger: Ledger, dataset_names: list[str], study_names: list[str]
) -> Manifest:
    """Publish a run: write its log tables, replace the manifest, and rebuild the database."""
    home = run.home
    # The report follows this order, which is that of the settings and not that of finishing.
    datasets = {name: ledger.subjects[name] for name in dataset_names if name in ledger.subjects}
    studies = {name: ledger.subjects[name] for name in study_names if name in ledger.subjects}
    manifest = Manifest(run_id=run.run_id, as_of=run.as_of, datasets=datasets, studies=studies)
    record = _finished_record(record, ledger)
    history = ledger.previous.log
    checks = [*history, *manifest.parts_of(VALIDATIONS.name), *ledger.failed_validations]
    refreshed = [ledger.current(name) for name in ledger.attempted if name not in ledger.failures]
    runs = _write_runs(home, history, record)
    log = (
        *write_records(run, manifest, ledger.previous),
        write_part(home, MODELS, pd.DataFrame(model_catalog(), columns=MODELS.names)),
        _write_statuses(ledger, DATASETS, datasets),
        _write_statuses(ledger, STUDIES, studies),
        runs,
        _write_distinct(home, VALIDATIONS, read_frame(home, VALIDATIONS, checks)),
        *_write_issued_forecasts(run, ledger.previous.parts_of(FORECASTS_ISSUED.name), refreshed),
    )
    manifest = manifest.model_copy(
        update={"log": log, "rolled_back": _rolled_back(run, ledger, runs)}
    )
    if run.as_of is None:
        records = (
            *_write_revisions(run, manifest, ledger),
            *_write_hindsight(run, manifest, ledger),
        )
        outcomes = write_outcomes(run, manifest, ledger.previous)
        manifest = manifest.model_copy(update={"log": (outcomes, *log, *records)})
    publish(home, manifest, declared_terms())
    write_record(home, record)
    return manifest


def _finished_record(record: RunRecord, ledger: Ledger) -> RunRecord:
    failures = " ".join(f"{name}: {message}" for name, message in ledger.problems.items())
    ending = {
        "status": "failed" if failures else "ok",
        "message": failures or None,
        "seconds": (datetime.now(UTC) - record.started_at).total_seconds(),
        "fits_computed": ledger.fits_computed,
        "fits_reused": ledger.fits_reused,
    }
    return record.model_copy(update=ending)


def _write_runs(home: Home, history: Collection[Part], record: RunRecord) -> Part:
    # What was published outranks the journal, which a run updates only after it has published.
    this_run = to_arrow(RUNS, pd.DataFrame([dict(record)]))
    journal = to_arrow(RUNS, pd.DataFrame([dict(entry) for entry in read_records(home)]))
    rows = pa.concat_tables([this_run, read_arrow(home, RUNS, history), journal])
    return _write_distinct(home, RUNS, rows.to_pandas())


def _rolled_back(run: Run, ledger: Ledger, runs: Part) -> tuple[str, ...]:
    """List the runs that published and were undone: the published run does not follow from them."""
    if run.as_of:
        return ()
    rows = read_frame(run.home, RUNS, [runs])
    published = rows.loc[rows["as_of"].isna() & (rows["status"] != "interrupted"), "run_id"]
    earlier = published[published != run.run_id]
    return tuple(run_id for run_id in earlier if not ledger.previous.follows_from(run_id))


def _write_distinct(home: Home, table: Table, rows: pd.DataFrame) -> Part:
    key = list(table.key)
    return write_part(home, table, rows.drop_duplicates(key).sort_values(key))


def _write_statuses(ledger: Ledger, table: Table, subjects: Mapping[str, Subject]) -> Part:
    rows = []
    for name, subject in subjects.items():
        row = {table.key[0]: name, **subject.model_dump(exclude={"version"})}
        if version := subject.version:
            row |= {
                "notes": "; ".join(version.notes) or None,
                "warnings": " ".join(version.warnings) or None,
                "settings": json.dumps(
                    {**version.settings, **ledger.written.get(name, {})}, default=str
                ),
                "inputs": json.dumps(version.inputs),
                "code": version.code,
                "run_id": version.run_id,
            }
            if table is DATASETS:
                row["newest_date"] = version.last_date
                row["layout"] = version.layout or None
                row["kept_rows"] = version.kept_rows
                row["max_age_days"] = version.settings.get("max_age_days")
        rows.append(row)
    return write_part(ledger.home, table, pd.DataFrame(rows))


def _write_issued_forecasts(
    run: Run, before: list[Part], versions: Collection[Version]
) -> list[Part]:
    """Add the newest origin's forecasts, stamped with this run, to those that were issued before.

    An --as-of run issues none, and nor does a model that only keeps its last good results.
    """
    pieces = []
    for version in versions if run.as_of is None else ():
        fresh = [part for part in version.parts if part.partition != KEPT]
        # File by file, since a panel's forecasts may not fit in memory.
        files = read_in_pieces(run.home, FORECASTS, fresh)
        if of_files := [_from_newest_origins(rows) for rows in files]:
            newest = _from_newest_origins(pa.concat_tables(of_files))
            pieces += [newest.drop_columns("actual").to_pandas()] if len(newest) else []
    if not pieces:
        return before
    now = datetime.now(UTC)
    new = to_arrow(FORECASTS_ISSUED, pd.concat(pieces).assign(run_id=run.run_id, issued_at=now))
    return _append(run.home, FORECASTS_ISSUED, before, new)


def _write_hindsight(run: Run, manifest: Manifest, ledger: Ledger) -> list[Part]:
    late = issued_in_hindsight(run, manifest, manifest.parts_of(FORECASTS_ISSUED.name))
    before = recorded_hindsight(run, ledger.previous)
    return _append(run.home, ISSUED_IN_HINDSIGHT, before, to_arrow(ISSUED_IN_HINDSIGHT, late))


def _write_revisions(run: Run, manifest: Manifest, ledger: Ledger) -> list[Part]:
    """Add what the datasets' new versions revised to the revisions that were recorded before."""
    versions = []
    for name, subject in manifest.datasets.items():
        stored = ledger.previous.version_of(name, subject.kind)
        if subject.version and subject.version != (
            stored or ledger.last_stored(name, subject.kind)
        ):
            versions.append(subject.version)
    before = recorded_revisions(run.home, ledger.previous)
    return _append(run.home, REVISION_HISTORY, before, revisions_in(run.home, versions, run.run_id))


def _append(home: Home, table: Table, before: list[Part], new: pa.Table) -> list[Part]:
    """Add rows to a table that only grows. A year's rows share a file."""
    if not len(new):
        return before
    year = str(datetime.now(UTC).year)
    this_year = [part for part in before if part.partition == year]
    rows = pa.concat_tables([read_arrow(home, table, this_year), new])
    earlier = [part for part in before if part not in this_year]
    return [*earlier, write_part(home, table, rows, year)]


def _from_newest_origins(forecasts: pa.Table) -> pa.Table:
    """Select each variable's rows of its own newest origin."""
    newest = forecasts.group_by("variable").aggregate([("origin", "max")])
    of_row = newest["origin_max"].take(pc.index_in(forecasts["variable"], newest["variable"]))
    return forecasts.filter(pc.equal(forecasts["origin"], of_row))
