"""Keeps stdout for the one object of refresh --format json, however the run ends."""

import io
import json
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TextIO

from termvol.tasks.secrets import hidden


def take_stdout() -> TextIO:
    """Return stdout, and send to stderr all that would have gone there, until the process ends.

    The descriptor itself is moved, since users' models may print from C or from a worker, and
    even as the interpreter exits.
    """
    stdout = sys.stdout
    stdout.flush()
    with suppress(io.UnsupportedOperation):  # it is no file, as when a test calls the command
        descriptor = stdout.fileno()
        stdout = os.fdopen(os.dup(descriptor), "w")
        os.dup2(sys.stderr.fileno(), descriptor)
    return stdout


def print_result(result: Mapping[str, Any], stdout: TextIO) -> None:
    print(json.dumps(result, default=dict), file=stdout, flush=True)


def without_summary(message: str, run_id: str | None = None) -> dict[str, Any]:
    """The result of a command that stopped early. It has a `run_id` only if it had published."""
    nothing: dict[str, Any] = {"database": None, "report": None, "subjects": []}
    return {"run_id": run_id, "status": "failed", **nothing, "message": hidden(message)}
