"""The one commit: swap the manifest, then rename its database into place."""

import os
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from warehouse.database import NO_DOWNLOADS, build_database
from warehouse.errors import WarehouseError
from warehouse.home import Home, move_into_place
from warehouse.integrity import require_intact
from warehouse.locks import publishing_lock
from warehouse.manifest import Manifest
from warehouse.tables import TABLES


def publish(home: Home, manifest: Manifest) -> None:
    """Make `manifest` what readers see. An as-of manifest gets a database of its own."""
    document = manifest.model_dump_json(indent=1)
    with home.draft() as draft:
        _build_checked(home, manifest, draft)
        with publishing_lock(home):
            home.write_text(home.manifest_of(manifest.run_id), document)
            if manifest.as_of is None:
                home.write_text(home.manifest, document)
            _install(draft, home.database(manifest.as_of))


def current_database(home: Home) -> Path:
    """The published database, rebuilt first if it is gone, damaged, behind or has moved."""
    path = home.database()
    if not home.manifest.exists():
        if path.exists():  # a copy of the file alone
            return path
        raise WarehouseError(f"Nothing is published in {home.root} yet. Run termvol refresh.")
    can_rebuild = os.access(home.root, os.W_OK)
    if can_rebuild and not _holds(path, home, home.read_manifest()):
        with publishing_lock(home):
            manifest = home.read_manifest()
            if not _holds(path, home, manifest):
                _rebuild(home, manifest)
    return path


def _rebuild(home: Home, manifest: Manifest) -> None:
    with home.draft() as draft:
        _build_checked(home, manifest, draft)
        _install(draft, home.database())


def _build_checked(home: Home, manifest: Manifest, draft: Path) -> None:
    require_intact(home, [part for table in TABLES for part in manifest.parts_of(table)])
    try:
        build_database(home, manifest, draft)
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise WarehouseError(f"The database could not be written in {home.root}: {error}") from None


def _install(draft: Path, path: Path) -> None:
    # Read-only, because a notebook that connects to write would lock out every other reader.
    draft.chmod(0o444)
    # A log that such a connection left would be replayed onto the new file.
    log = path.with_name(f"{path.name}.wal")
    if log.exists():
        log.replace(log.with_name(f"{log.name}.set-aside-{datetime.now(UTC):%Y%m%dT%H%M%S}"))
    move_into_place(draft, path)


def _holds(path: Path, home: Home, manifest: Manifest) -> bool:
    try:
        with duckdb.connect(path, read_only=True, config=NO_DOWNLOADS) as connection:
            built_from = connection.execute("SELECT manifest, home FROM publication").fetchall()
    except duckdb.Error:
        return False
    return built_from == [(manifest.digest, str(home.root))]
