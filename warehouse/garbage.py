"""Finds the files of a home that no kept run needs."""

import re
import shutil
import time
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home
from termvol.warehouse.kept_runs import BUILT, marked_runs
from termvol.warehouse.locks import publishing_lock
from termvol.warehouse.manifest import Manifest, Stored

# Only files named as termvol names them are ever removed: a home may hold a user's files too.
_CONTENT_FOLDERS = ("parquet", "raw", "memory")
_CONTENT_NAME = re.compile(r"[0-9a-f]{32,64}(\.parquet|\.json)?")
_RUN_NAMES = "[0-9]" * 8 + "-" + "[0-9]" * 6 + "-*"
SECONDS_A_DRAFT_LIVES = 600
RUNS_KEPT = 12


def collect(home: Home, keep: int, dry_run: bool = False) -> str:
    """Remove the garbage, and say how much it was. The caller holds the writer lock."""
    with publishing_lock(home):  # so that termvol keep marks no run that is on its way out
        kept = kept_runs(home, keep)
        kept_ids = {manifest.run_id for manifest in kept if manifest.run_id}
        folders = [f for f in (home.root / BUILT).glob(_RUN_NAMES) if f.name not in kept_ids]
        built = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
        files = list(dict.fromkeys([*garbage(home, kept), *built]))
        megabytes = sum(file.stat().st_size for file in files) / 1e6
        for file in () if dry_run else files:
            file.unlink()
        for folder in () if dry_run else folders:
            shutil.rmtree(folder)
    verb = "Would remove" if dry_run else "Removed"
    return f"{verb} {len(files):,} files ({megabytes:,.1f} MB). Runs kept: {len(kept_ids)}."


def kept_runs(home: Home, keep: int) -> list[Manifest]:
    """The published run, the newest `keep`, the last `keep` that rollback would go back along,
    the newest behind each as-of database, and those that termvol keep has marked."""
    archive = home.archive()
    live = [manifest for manifest in archive if manifest.as_of is None]
    past = {m.as_of: m for m in archive if m.as_of and home.database(m.as_of).exists()}
    published = home.read_manifest()
    lineage = [manifest for manifest in live if published.follows_from(manifest.run_id)]
    # A dataset whose files are damaged is not published, and may yet be restored from a backup.
    unpublished = [(name, s.kind) for name, s in published.datasets.items() if not s.version]
    last_good = [[m for m in lineage if m.version_of(*each)][-1:] for each in unpublished]
    usual = [published, *live[-keep:], *lineage[-keep:], *past.values(), *chain(*last_good)]
    return [*usual, *_marked(home, archive)]


def _marked(home: Home, archive: list[Manifest]) -> list[Manifest]:
    marks = marked_runs(home)
    for run_id in sorted(marks.keys() - {manifest.run_id for manifest in archive}):
        raise WarehouseError(
            f"{home.manifest_of(run_id)} is damaged or missing, so gc cannot tell what that run "
            f"needs. Restore it from a backup, or run termvol keep {run_id} --undo."
        )
    wanted = {*marks, *chain(*marks.values())}
    return [manifest for manifest in archive if manifest.run_id in wanted]


def garbage(home: Home, kept: list[Manifest]) -> list[Path]:
    """Manifests come first, so that a removal cut short leaves none that lacks its files."""
    kept_ids = {manifest.run_id for manifest in kept}
    manifests = [home.manifest_of(m.run_id) for m in home.archive() if m.run_id not in kept_ids]
    roots = [item for m in kept for item in (Stored(parts=m.log), *m.versions)]
    needed = _reachable(home, roots)
    unneeded = [
        path
        for folder in _CONTENT_FOLDERS
        for path in _content_files(home.root / folder)
        if path.relative_to(home.root).as_posix() not in needed
    ]
    # The table `runs` has a row for each run before the published one.
    published = home.read_manifest().run_id
    records = [
        path
        for path in (home.root / "runs").glob("[0-9]" * 8 + "-*.json")
        if path.stem < published and path.stem not in kept_ids
    ]
    return manifests + records + unneeded + abandoned_drafts(home)


def abandoned_drafts(home: Home) -> list[Path]:
    """What killed runs were writing. A young draft may be a reader's rebuild."""
    cutoff = time.time() - SECONDS_A_DRAFT_LIVES
    name = "drafts/" + "[0-9a-f]" * 32 + "*"
    drafts = chain(home.root.glob(name), home.root.glob(f"{BUILT}/*/{name}"))
    return [path for path in drafts if _written_before(path, cutoff)]


def _reachable(home: Home, roots: Iterable[Stored]) -> set[str]:
    needed: set[str] = set()
    waiting = list(roots)
    while waiting:
        stored = waiting.pop()
        needed.update(part.path for part in stored.parts)
        for path in set(stored.references) - needed:
            needed.add(path)
            if path.startswith("memory/") and (record := home.read_record(path, Stored)):
                waiting.append(record)
    return needed


def _content_files(folder: Path) -> list[Path]:
    return [p for p in folder.rglob("*") if _CONTENT_NAME.fullmatch(p.name) and p.is_file()]


def _written_before(path: Path, cutoff: float) -> bool:
    try:
        return path.is_file() and path.stat().st_mtime < cutoff
    except FileNotFoundError:
        return False
