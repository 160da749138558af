"""Logs the progress of a refresh, to Prefect and to the command's console."""

import logging
from collections.abc import Iterable

from prefect import get_run_logger

from termvol.flows.summary import Summary

# The command listens here. Elsewhere nobody does, since Prefect prints its own log.
console = logging.getLogger("termvol.console")
console.setLevel(logging.INFO)
console.addHandler(logging.NullHandler())
console.propagate = False


def log_status(message: str, level: int = logging.INFO, detail: str = "") -> None:
    """Log a line to Prefect and to the console. Only Prefect gets the `detail`."""
    get_run_logger().log(level, "%s", f"{message}: {detail}" if detail else message)
    console.log(level, "%s", message)


def log_unchanged(name: str) -> None:
    """The console is spared this, since the summary says it of all in one line."""
    get_run_logger().info("%s: unchanged", name)


def show_progress(busy: Iterable[str], done: int, total: int) -> None:
    message = f"{done} of {total} tasks so far; working on {', '.join(busy)}"
    console.info("%s", message, extra={"progress": (done, total)})


def log_summary(summary: Summary) -> None:
    """Log the summary, less the warnings that each dataset's or study's task has logged already."""
    log = get_run_logger()
    warnings = [line for line in summary.lines if line.lstrip().startswith("warning")]
    log.info("%s", "\n".join(line for line in summary.lines if line not in warnings))
    for warning in warnings:
        if not warning.startswith(" "):
            log.warning("%s", warning)
    # The command prints it even if Prefect's server then fails to record the end of the run.
    console.info("Published", extra={"summary": summary})
