"""What a refresh says as it goes: to Prefect's log of the run, and to the command's console."""

import logging
from collections.abc import Iterable

from prefect import get_run_logger

from termvol.flows.summary import Summary

# The command listens here. Elsewhere nobody does, since Prefect prints its own log.
console = logging.getLogger("termvol.console")
console.setLevel(logging.INFO)
console.addHandler(logging.NullHandler())
console.propagate = False


def tell(message: str, level: int = logging.INFO, detail: str = "") -> None:
    """The console leaves the `detail` to the summary."""
    get_run_logger().log(level, "%s", f"{message}: {detail}" if detail else message)
    console.log(level, "%s", message)


def show_progress(busy: Iterable[str], done: int, total: int) -> None:
    message = f"{done} of {total} tasks so far; working on {', '.join(busy)}"
    console.info("%s", message, extra={"progress": (done, total)})


def log_summary(summary: Summary) -> None:
    """The warnings of each dataset and study are left out, since its own task has logged them."""
    log = get_run_logger()
    warnings = [line for line in summary.lines if line.lstrip().startswith("warning")]
    log.info("%s", "\n".join(line for line in summary.lines if line not in warnings))
    for warning in warnings:
        if not warning.startswith(" "):
            log.warning("%s", warning)
    # The command prints it even if Prefect's server then fails to record the end of the run.
    console.info("Published", extra={"summary": summary})
