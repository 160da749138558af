"""Progress as a bar on a terminal, and as plain log lines anywhere else."""

import logging
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

log = logging.getLogger("termvol")
log.setLevel(logging.INFO)
SECONDS_BETWEEN_LINES = 15


class Progress:
    """Every task moves the bar, and now and then one is worth a line in the log."""

    def __init__(self) -> None:
        self._last_line = time.monotonic()

    def show(self, busy: Sequence[str], done: int, total: int) -> None:
        message = f"{done} of {total} tasks so far; working on {', '.join(busy)}"
        for handler in log.handlers:
            if isinstance(handler, _Bar):
                handler.update(message, done, total)
        if time.monotonic() - self._last_line >= SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            log.info("%s", message)


@contextmanager
def showing_progress() -> Iterator[None]:
    handler = _Bar() if sys.stderr.isatty() else _lines()
    handler.addFilter(lambda record: getattr(record, "on_console", True))
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        handler.close()


def _lines() -> logging.Handler:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    return handler


class _Bar(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._bar = Bar(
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
        self._bar.update(self._task, description=record.getMessage())

    def update(self, message: str, done: int, total: int) -> None:
        # One step more than there are, because rich stops the clock of a finished bar.
        self._bar.update(self._task, description=message, completed=done, total=total + 1)

    def close(self) -> None:
        self._bar.stop()
        super().close()
