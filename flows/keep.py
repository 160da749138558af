"""termvol keep: spares a run from gc, with the earlier runs that it cannot be shown without."""

from collections.abc import Iterator

from termvol.tasks.report.changes import last_with_other_data
from termvol.warehouse.home import Home
from termvol.warehouse.integrity import require_intact
from termvol.warehouse.kept_runs import KeptRun, mark, marked_runs, require_run, unmark
from termvol.warehouse.locks import publishing_lock
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.inputs import REVISION_HISTORY, REVISIONS


def keep_run(home: Home, run_id: str) -> str:
    require_run(home, run_id)  # before the lock, which would make a home where there is none
    with publishing_lock(home):  # which gc holds too
        require_run(home, run_id)
        mark(home, run_id, set(_needed_by(KeptRun(home.root, run_id, home.root))))
    return f"Run {run_id} is kept: gc spares it."


def release_run(home: Home, run_id: str) -> str:
    if run_id in marked_runs(home):
        unmark(home, run_id)
    else:
        require_run(home, run_id)
    return f"Run {run_id} is not kept: gc removes it once it is old enough."


def _needed_by(run: KeptRun) -> Iterator[str]:
    manifest = run.read_manifest()
    require_intact(run, [part for table in TABLES for part in manifest.parts_of(table)])
    if manifest.as_of:
        return
    if compared_with := last_with_other_data(run, manifest):  # in the report's "What changed"
        yield compared_with.run_id
    if not manifest.parts_of(REVISION_HISTORY.name):  # an earlier release left it with each run
        for earlier in run.archive():
            if any(version.rows_of(REVISIONS.name) for version in earlier.versions):
                yield earlier.run_id
