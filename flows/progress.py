"""Progress as a bar on a terminal, and as plain log lines anywhere else."""

import logging
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from rich import progress as bars
from rich.console import Console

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
            if isinstance(handler, _OnBar):
                handler.update(message, done, total)
        if time.monotonic() - self._last_line >= SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            log.info("%s", message)


@contextmanager
def showing_progress() -> Iterator[None]:
    with ExitStack() as stack:
        handler = _OnBar(stack.enter_context(_bar())) if sys.stderr.isatty() else _lines()
        handler.addFilter(lambda record: getattr(record, "on_console", True))
        log.addHandler(handler)
        stack.callback(log.removeHandler, handler)
        yield


def _lines() -> logging.Handler:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    return handler


def _bar() -> bars.Progress:
    return bars.Progress(
        bars.SpinnerColumn(),
        bars.TimeElapsedColumn(),
        bars.BarColumn(bar_width=16),
        bars.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
    )


class _OnBar(logging.Handler):
    """It does not own the bar, because importing Prefect closes every handler."""

    def __init__(self, bar: bars.Progress) -> None:
        super().__init__()
        self._bar = bar
        self._task = bar.add_task("Starting", total=None)

    def emit(self, record: logging.LogRecord) -> None:
        self._bar.update(self._task, description=self._fitted(record.getMessage()))

    def update(self, message: str, done: int, total: int) -> None:
        # One step more than there are, because rich stops the clock of a finished bar.
        self._bar.update(
            self._task, description=self._fitted(message), completed=done, total=total + 1
        )

    def _fitted(self, message: str) -> str:
        room = max(self._bar.console.width - 30, 10)
        return message if len(message) <= room else f"{message[: room - 1]}…"
