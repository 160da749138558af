"""A record of each run, written when it starts, so that a run that is killed has one too."""

from datetime import UTC, date, datetime
from importlib.metadata import version
from typing import Literal

from pydantic import ValidationError

from termvol.tasks.runs.run import Run
from termvol.warehouse.home import Home
from termvol.warehouse.manifest import Record


class RunRecord(Record):
    """A row of the table `runs`."""

    run_id: str
    started_at: datetime
    version: str
    as_of: date | None = None
    flow_run_id: str | None = None
    status: Literal["ok", "failed", "interrupted"] = "interrupted"
    seconds: float | None = None
    fits_computed: int = 0
    fits_reused: int = 0
    message: str | None = None


def begin_run(
    home: Home, as_of: date | None, full: bool, flow_run_id: str | None
) -> tuple[Run, RunRecord]:
    now = datetime.now(UTC)
    record = RunRecord(
        run_id=f"{now:%Y%m%d-%H%M%S}-{now.microsecond // 1000:03d}",
        started_at=now,
        version=version("termvol"),
        as_of=as_of,
        flow_run_id=flow_run_id,
    )
    write_record(home, record)
    return Run(home, record.run_id, as_of, full), record


def write_record(home: Home, record: RunRecord) -> None:
    home.write_text(home.root / "runs" / f"{record.run_id}.json", record.model_dump_json())


def read_records(home: Home) -> list[RunRecord]:
    records = []
    for path in sorted((home.root / "runs").glob("*.json")):
        try:
            records.append(RunRecord.model_validate_json(path.read_bytes()))
        except ValidationError:
            continue  # the published table still has its row
    return records
