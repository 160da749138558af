"""Raw copies in, a checked version of a dataset out."""

from functools import partial

import pandas as pd

from expectations.checks import declared_checks, run_checks
from expectations.inputs import row_checks
from tasks.code_hash import code_hash
from tasks.run import Run
from tasks.sources.pull import Snapshot
from tasks.sources.read import read_rows
from tasks.sources.settings import Dataset
from tasks.validations import Audit
from warehouse.manifest import Part, Version, content_key
from warehouse.parquet import write_part
from warehouse.schema import Table
from warehouse.tables import TABLES
from warehouse.tables.audit import QUARANTINE


def load(
    run: Run, name: str, dataset: Dataset, snapshots: list[Snapshot], previous: Version | None
) -> Version:
    """Read, validate and store a dataset, unless these very files have been before."""
    blank = Version(
        kind=dataset.kind,
        run_id=run.run_id,
        settings=dataset.model_dump(mode="json"),
        inputs={snapshot.name: snapshot.sha256 for snapshot in snapshots},
        code=code_hash(__name__),
        keeps=tuple(snapshot.path for snapshot in snapshots),
    )
    key = "datasets/" + content_key(name, blank.settings, blank.inputs, blank.code)
    return run.once(key, Version, partial(_load, run, name, dataset, snapshots, blank))


def _load(
    run: Run, name: str, dataset: Dataset, snapshots: list[Snapshot], blank: Version
) -> Version:
    table = TABLES[dataset.kind]
    pieces = [
        read_rows(run.home.root / snapshot.path, snapshot.name, dataset).assign(file=snapshot.name)
        for snapshot in snapshots
    ]
    rows = pd.concat(pieces, ignore_index=True).assign(dataset=name)
    stored = [column for column in table.names if column in rows]
    rows = rows.drop_duplicates(stored)

    def locate(label: int) -> str:
        return f"{rows.at[label, 'file']}, line {rows.at[label, 'row']}"

    audit = Audit(run, name)
    findings = run_checks(rows, row_checks(table))
    audit.add(findings, locate)
    reasons = {label: finding.check.problem for finding in findings for label in finding.rows}
    bad, good = rows.loc[list(reasons)], rows.drop(list(reasons))
    audit.add(run_checks(good, declared_checks(table, good)), locate)

    quarantine = bad[["dataset", "file", "row"]].assign(
        reason=list(reasons.values()),
        record=[record.to_json(date_format="iso") for _, record in bad[stored].iterrows()],
    )
    parts = (
        audit.conclude(),
        write_part(run.home, QUARANTINE, quarantine),
        *_write(run, table, good[stored].sort_values(list(table.key))),
    )
    warnings = audit.messages("warning", "quarantine")
    return blank.model_copy(update={"parts": parts, "warnings": warnings})


def _write(run: Run, table: Table, rows: pd.DataFrame) -> list[Part]:
    if table.name != "bars":
        return [write_part(run.home, table, rows)]
    months = rows["bar_end"].dt.tz_localize(None).dt.to_period("M")
    return [write_part(run.home, table, bars, str(month)) for month, bars in rows.groupby(months)]
