"""The rows of `revision_history`. A dataset's version lists only what its own update revised."""

from collections.abc import Iterable

import pyarrow as pa

from termvol.warehouse.home import Home
from termvol.warehouse.integrity import damaged_parts
from termvol.warehouse.manifest import Manifest, Part, Version
from termvol.warehouse.parquet import arrow_schema, read_arrow, write_part
from termvol.warehouse.tables.inputs import REVISION_HISTORY, REVISIONS


def revisions_in(home: Home, versions: Iterable[Version], run_id: str) -> pa.Table:
    """List what these versions revised, under the run that publishes them.

    That need not be the run that made them, which may have been killed, rolled back or --as-of.
    """
    parts = [part for version in versions for part in version.parts_of(REVISIONS.name)]
    rows = read_arrow(home, REVISIONS, parts)
    return rows.append_column("run_id", pa.repeat(run_id, len(rows)))


def revisions_of_kept_runs(home: Home, published: Manifest) -> pa.Table:
    """Gather the history from the manifests, for a home of a release that had no such table."""
    runs = {run.run_id: run for run in (*home.archive(), published) if run.as_of is None}
    pieces = [arrow_schema(REVISION_HISTORY).empty_table()]
    first_published: dict[tuple[str, str], list[str]] = {}
    for run_id, run in sorted(runs.items()):
        for name, subject in run.datasets.items():
            version = subject.version
            if version is None or damaged_parts(home, version.parts_of(REVISIONS.name)):
                continue
            earlier = first_published.setdefault((name, version.run_id), [])
            if not any(map(run.follows_from, earlier)):
                earlier.append(run_id)
                pieces.append(revisions_in(home, [version], run_id))
    return pa.concat_tables(pieces)


def recorded_revisions(home: Home, published: Manifest) -> list[Part]:
    """Give the files of `revision_history`, writing the first if the home has none yet."""
    return published.parts_of(REVISION_HISTORY.name) or [
        write_part(home, REVISION_HISTORY, revisions_of_kept_runs(home, published))
    ]
