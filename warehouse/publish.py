"""The one commit: swap the manifest, then rename its database into place."""

import os
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from termvol.warehouse.database import attached, build_database
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home, move_into_place
from termvol.warehouse.integrity import require_intact
from termvol.warehouse.locks import publishing_lock
from termvol.warehouse.manifest import Manifest
from termvol.warehouse.tables import TABLES
from termvol.warehouse.terms import Term
from termvol.warehouse.views import VIEWS


def publish(home: Home, manifest: Manifest, terms: Sequence[Term]) -> None:
    """Make `manifest` what readers see. An as-of manifest gets a database of its own."""
    with home.draft() as draft:
        _build_checked(home, manifest, terms, draft)
        with publishing_lock(home):
            if manifest.as_of is None:
                if home.has_sound_manifest():  # its own run may have been killed before this step
                    _archive(home, home.read_manifest())
                home.write_text(home.manifest, manifest.model_dump_json(indent=1))
                home.note_published(manifest.run_id)
            _install(draft, home.database(manifest.as_of))
            _archive(home, manifest)


def current_database(home: Home, terms: Sequence[Term], damaged: bool = False) -> Path:
    """The published database, rebuilt first if it is gone, damaged, altered, behind or moved.

    One that an earlier release built is behind if it lacks a table or a view.
    """
    path = home.database()
    if not home.manifest.exists() and path.exists():  # a copy of the file alone
        return path
    manifest = home.read_manifest()
    if not manifest.run_id:
        raise WarehouseError(f"Nothing is published in {home.root} yet. Run termvol refresh.")
    if os.access(home.outputs, os.W_OK) and (damaged or not _holds(path, home, manifest)):
        with publishing_lock(home):
            manifest = home.read_manifest()
            if damaged or not _holds(path, home, manifest):
                _rebuild(home, manifest, terms)
    return path


def _archive(home: Home, manifest: Manifest) -> None:
    path = home.manifest_of(manifest.run_id)
    if not path.exists():
        home.write_text(path, manifest.model_dump_json(indent=1))


def _rebuild(home: Home, manifest: Manifest, terms: Sequence[Term]) -> None:
    with home.draft() as draft:
        _build_checked(home, manifest, terms, draft)
        _install(draft, home.database())


def _build_checked(home: Home, manifest: Manifest, terms: Sequence[Term], draft: Path) -> None:
    require_intact(home, [part for table in TABLES for part in manifest.parts_of(table)])
    built_at = datetime.now(UTC).replace(microsecond=0)
    try:
        build_database(home, manifest, terms, draft, built_at)
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise WarehouseError(
            f"The database could not be written in {home.root}: {error}. "
            "What was published is unchanged."
        ) from None
    # Any later write to the file moves this time away from the one inside it.
    os.utime(draft, (built_at.timestamp(), built_at.timestamp()))


def _install(draft: Path, path: Path) -> None:
    # Read-only, because a notebook that connects to write would lock out every other reader.
    draft.chmod(0o444)
    # A log that such a connection left would be replayed onto the new file.
    log = _write_ahead_log(path)
    if log.exists():
        log.replace(log.with_name(f"{log.name}.set-aside-{datetime.now(UTC):%Y%m%dT%H%M%S}"))
    move_into_place(draft, path)


def _write_ahead_log(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")


def _holds(path: Path, home: Home, manifest: Manifest) -> bool:
    if _write_ahead_log(path).exists():
        return False
    try:
        with attached(path) as connection:
            sql = "SELECT manifest, home, epoch(built_at) FROM publication"
            built_from = connection.execute(sql).fetchall()
            relations = {name for (name,) in connection.execute("SHOW TABLES").fetchall()}
    except (duckdb.Error, UnicodeDecodeError):
        return False
    is_complete = relations >= {*TABLES, *(view.name for view in VIEWS)}
    return is_complete and built_from == [(manifest.digest, str(home.root), path.stat().st_mtime)]
