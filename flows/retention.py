"""What keeps a home from growing for ever: the rules for old runs, and for Prefect's files."""

import os
import time
from contextlib import suppress
from pathlib import Path

from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.garbage import RUNS_KEPT, collect
from termvol.warehouse.home import Home

# termvol serve names its settings file here, for the runs that it starts.
SERVED_CONFIG = "TERMVOL_SERVED_CONFIG"
SECONDS_OF_PREFECT_HISTORY = 365 * 24 * 3600
LOG_BYTES = 1_000_000


def collect_garbage_if_served(config: Path, home: Home) -> str | None:
    """Run termvol gc if termvol serve started this run, and return its message. Needs the lock."""
    if os.environ.get(SERVED_CONFIG) != str(config):
        return None
    try:
        return collect(home, RUNS_KEPT)
    except (
        OSError,
        WarehouseError,
    ) as error:  # the run has published, and the next one tries again
        return f"Old runs could not be collected: {str(error).removesuffix('.')}."


def trim_log(log: Path) -> None:
    """Move the end of a long log to NAME.1. The server appends to it, so it is emptied in place."""
    with suppress(OSError):  # there is no log yet, or the disk is full: neither stops the schedule
        if log.stat().st_size <= LOG_BYTES:
            return
        with log.open("r+b") as file:
            file.seek(-LOG_BYTES, os.SEEK_END)
            end = file.read(LOG_BYTES)
            file.truncate(0)
        log.with_name(f"{log.name}.1").write_bytes(end)


def remove_old_damaged_databases(folder: Path) -> None:
    """Remove the databases that were set aside as damaged, once all their runs are too old."""
    for file in folder.glob("set-aside-*-prefect.db*"):
        if file.stat().st_mtime < time.time() - SECONDS_OF_PREFECT_HISTORY:
            file.unlink()
