"""Adds the tables about the home itself to what a run made, and publishes the whole."""

import json
from collections.abc import Collection, Mapping
from datetime import UTC, datetime

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tasks.runs.journal import RunRecord, read_records, write_record
from tasks.runs.ledger import Ledger
from tasks.runs.run import Run
from tasks.studies.kinds import model_catalog
from tasks.studies.terms import declared_terms
from warehouse.home import Home
from warehouse.manifest import Manifest, Part, Subject, Version
from warehouse.parquet import read_arrow, read_frame, to_arrow, write_part
from warehouse.publish import publish
from warehouse.schema import Table
from warehouse.tables.audit import DATASETS, RUNS, STUDIES, VALIDATIONS
from warehouse.tables.results import FORECASTS, FORECASTS_ISSUED, MODELS


def commit(run: Run, record: RunRecord, ledger: Ledger, dataset_names: Collection[str]) -> Manifest:
    home = run.home
    datasets = {name: s for name, s in ledger.subjects.items() if name in dataset_names}
    studies = {name: s for name, s in ledger.subjects.items() if name not in dataset_names}
    manifest = Manifest(run_id=run.run_id, as_of=run.as_of, datasets=datasets, studies=studies)
    record = _concluded(record, ledger)
    history = ledger.previous.log
    checks = [*history, *manifest.parts_of(VALIDATIONS.name), *ledger.refusals]
    refreshed = [ledger.current(name) for name in ledger.attempted if name not in ledger.failures]
    log = (
        write_part(home, MODELS, pd.DataFrame(model_catalog(), columns=MODELS.names)),
        _states(home, DATASETS, datasets),
        _states(home, STUDIES, studies),
        _runs(home, history, record),
        _merged(home, VALIDATIONS, read_frame(home, VALIDATIONS, checks)),
        *ledger.previous.parts_of(FORECASTS_ISSUED.name),
        *_issue(run, refreshed),
    )
    manifest = manifest.model_copy(update={"log": log})
    publish(home, manifest, declared_terms())
    write_record(home, record)
    return manifest


def _concluded(record: RunRecord, ledger: Ledger) -> RunRecord:
    failures = " ".join(f"{name}: {message}" for name, message in ledger.failures.items())
    outcome = {
        "status": "failed" if failures else "ok",
        "message": failures or None,
        "seconds": (datetime.now(UTC) - record.started_at).total_seconds(),
        "fits_computed": ledger.fits_computed,
        "fits_reused": ledger.fits_reused,
    }
    return record.model_copy(update=outcome)


def _runs(home: Home, history: Collection[Part], record: RunRecord) -> Part:
    # What was published outranks the journal, which a run updates only after it has published.
    this_run = to_arrow(RUNS, pd.DataFrame([dict(record)]))
    journal = to_arrow(RUNS, pd.DataFrame([dict(entry) for entry in read_records(home)]))
    rows = pa.concat_tables([this_run, read_arrow(home, RUNS, history), journal])
    return _merged(home, RUNS, rows.to_pandas())


def _merged(home: Home, table: Table, rows: pd.DataFrame) -> Part:
    key = list(table.key)
    return write_part(home, table, rows.drop_duplicates(key).sort_values(key))


def _states(home: Home, table: Table, subjects: Mapping[str, Subject]) -> Part:
    rows = []
    for name, subject in subjects.items():
        row = {table.key[0]: name, **subject.model_dump(exclude={"version"})}
        if version := subject.version:
            row |= {
                "notes": "; ".join(version.notes) or None,
                "warnings": " ".join(version.warnings) or None,
                "settings": json.dumps(version.settings),
                "inputs": json.dumps(version.inputs),
                "code": version.code,
                "run_id": version.run_id,
            }
        rows.append(row)
    return write_part(home, table, pd.DataFrame(rows))


def _issue(run: Run, versions: Collection[Version]) -> list[Part]:
    """The newest origin's forecasts, stamped with this run. A look at the past issues none."""
    pieces = []
    for version in versions if run.as_of is None else ():
        forecasts = read_arrow(run.home, FORECASTS, version.parts)
        newest = forecasts.group_by("variable").aggregate([("origin", "max")])
        for variable, origin in zip(newest["variable"], newest["origin_max"], strict=True):
            is_newest = (pc.field("variable") == variable) & (pc.field("origin") == origin)
            pieces.append(forecasts.filter(is_newest).drop_columns("actual").to_pandas())
    if not pieces:
        return []
    rows = pd.concat(pieces).assign(run_id=run.run_id, issued_at=datetime.now(UTC))
    return [write_part(run.home, FORECASTS_ISSUED, rows)]
