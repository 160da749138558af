"""Republishes an earlier run."""

from collections.abc import Sequence

from termvol.warehouse.errors import UnknownRun, WarehouseError
from termvol.warehouse.home import Home
from termvol.warehouse.integrity import damage_message, damaged_parts
from termvol.warehouse.manifest import FORMAT_VERSION, Manifest
from termvol.warehouse.publish import publish
from termvol.warehouse.revision_history import recorded_revisions
from termvol.warehouse.terms import Term

# What has happened is not undone: these stay as the newest run left them.
HISTORY_TABLES = (
    "runs",
    "validations",
    "forecasts_issued",
    "issued_in_hindsight",
    "revision_history",
)


def roll_back(home: Home, run_id: str | None, terms: Sequence[Term]) -> Manifest:
    """Publish that run again; by default, the one that the published run replaced."""
    runs = {manifest.run_id: manifest for manifest in home.archive() if manifest.as_of is None}
    if not runs:
        raise UnknownRun(f"Nothing is published in {home.root} yet. Run termvol refresh.")
    newest = runs[max(runs)]
    if not home.has_sound_manifest():
        last_published = home.last_published()
        published, default = newest, last_published if last_published in runs else newest.run_id
    else:
        published = home.read_manifest()
        lineage = (run for run in runs if published.follows_from(run))
        default = max((run for run in lineage if run != published.run_id), default="")

    target = runs.get(run_id or default)
    if target is None:
        problem = f'No kept run is called "{run_id}"' if run_id else "No earlier run is kept"
        raise UnknownRun(f"{problem}. These can be published: {', '.join(runs)}.")
    for part in damaged_parts(home, [part for v in target.versions for part in v.parts])[:1]:
        raise WarehouseError(
            f"Run {target.run_id} cannot be published again: {damage_message(home, part)} Restore "
            "it from a backup, or name another run."
        )
    history = dict.fromkeys([*published.log, *recorded_revisions(home, published)])
    log = (
        *(part for part in target.log if part.table not in HISTORY_TABLES),
        *(part for part in history if part.table in HISTORY_TABLES),
    )
    manifest = target.model_copy(update={"log": log, "format_version": FORMAT_VERSION})
    publish(home, manifest, terms)
    return manifest
