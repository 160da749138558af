"""One writer at a time. The system drops a lock when its process dies, so none goes stale."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from filelock import BaseFileLock, FileLock, Timeout

from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home


@contextmanager
def writer_lock(home: Home) -> Iterator[None]:
    """Held for a whole command that changes the home. Its holder may take it again."""
    home.root.mkdir(parents=True, exist_ok=True)
    lock = FileLock(home.root / "writer.lock", is_singleton=True)
    holder = home.root / "writer.txt"
    try:
        lock.acquire(blocking=False)
    except Timeout:
        who = holder.read_text() if holder.exists() else "another process"
        raise WarehouseError(
            f"{home.root} is locked by {who}. Try again when it has finished."
        ) from None
    try:
        since = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
        home.write_text(holder, f"process {os.getpid()} on {socket.gethostname()} since {since}")
        yield
    finally:
        lock.release()


def publishing_lock(home: Home) -> BaseFileLock:
    """Held while the manifest and the database are swapped, so that they change as a pair."""
    return FileLock(home.outputs / "publishing.lock")
