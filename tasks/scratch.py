"""Temporary folders that can be found and removed when the process that made them is killed."""

import os
import shutil
import socket
import tempfile
from pathlib import Path


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=_prefix(os.getpid()))


def drop_scratch_of(process: int) -> None:
    for folder in Path(tempfile.gettempdir()).glob(f"{_prefix(process)}*"):
        shutil.rmtree(folder, ignore_errors=True)


def _prefix(process: int) -> str:
    """Containers may share the temporary folder, and each numbers its own processes."""
    return f"termvol-{socket.gethostname()}-{process}-"
