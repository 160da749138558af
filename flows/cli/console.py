"""Shows a refresh's progress as a bar on a terminal, and as plain log lines anywhere else."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from rich import progress as bars
from rich.console import Console

from termvol.flows.progress import console
from termvol.flows.summary import Summary

SECONDS_BETWEEN_LINES = 15


class Display(logging.Handler):
    """Shows log records. The caller closes the bar, since Prefect closes handlers early."""

    def __init__(self, bar: bars.Progress | None) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
        self.summary: Summary | None = None  # once the run has published
        self._bar = bar
        self._last_progress_line = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        progress = getattr(record, "progress", None)
        if summary := getattr(record, "summary", None):
            self.summary = summary
        elif self._bar:
            _show_on_bar(self._bar, record.getMessage(), progress)
        elif not progress or self._is_time_for_a_progress_line():
            print(self.format(record), file=sys.stderr, flush=True)

    def _is_time_for_a_progress_line(self) -> bool:
        is_due = time.monotonic() - self._last_progress_line >= SECONDS_BETWEEN_LINES
        if is_due:
            self._last_progress_line = time.monotonic()
        return is_due


@contextmanager
def showing_progress() -> Iterator[Display]:
    with ExitStack() as stack:
        display = Display(stack.enter_context(_bar()) if sys.stderr.isatty() else None)
        console.addHandler(display)
        stack.callback(console.removeHandler, display)
        yield display


def _bar() -> bars.Progress:
    bar = bars.Progress(
        bars.SpinnerColumn(),
        bars.TimeElapsedColumn(),
        bars.BarColumn(bar_width=16),
        bars.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
    )
    bar.add_task("Starting", total=None)
    return bar


def _show_on_bar(bar: bars.Progress, message: str, progress: tuple[int, int] | None) -> None:
    [task] = bar.task_ids
    room = max(bar.console.width - 30, 10)
    bar.update(task, description=message if len(message) <= room else f"{message[: room - 1]}…")
    if progress:
        done, total = progress
        # One step more than there are, because rich stops the clock of a finished bar.
        bar.update(task, completed=done, total=total + 1)
