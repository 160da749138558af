"""Progress as a bar on a terminal, and as plain log lines anywhere else."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

log = logging.getLogger("termvol")
LINES_PER_STEP = 5


def log_progress(label: str, done: int, total: int) -> None:
    """Every step moves the bar, and a few of them are worth a line in a log."""
    if total:
        is_milestone = done * LINES_PER_STEP // total != (done - 1) * LINES_PER_STEP // total
        level = logging.INFO if is_milestone else logging.DEBUG
        log.log(level, "%s: %d of %d", label, done, total, extra={"progress": (done, total)})


@contextmanager
def showing_progress() -> Iterator[None]:
    handler = _Bar() if sys.stderr.isatty() else _lines()
    log.setLevel(logging.DEBUG)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        handler.close()


def _lines() -> logging.Handler:
    handler = logging.StreamHandler(sys.stderr)
    handler.setLevel(logging.INFO)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    return handler


class _Bar(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._bar = Progress(
            SpinnerColumn(),
            BarColumn(bar_width=24),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            transient=True,
        )
        self._task = self._bar.add_task("Starting", total=None)
        self._bar.start()

    def emit(self, record: logging.LogRecord) -> None:
        done, total = getattr(record, "progress", (0, 0))
        # One step more than there are, because rich stops the clock of a finished bar.
        self._bar.update(
            self._task, description=record.getMessage(), completed=done, total=total + 1
        )

    def close(self) -> None:
        self._bar.stop()
        super().close()
