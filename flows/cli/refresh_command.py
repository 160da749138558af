"""Runs the flow for the command: finds it a server, shows its progress, and says how it ended."""

import atexit
import os
import signal
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from datetime import date
from functools import partial
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, NoReturn

from termvol.flows.cli.failures import describe_failure, describe_full_disk
from termvol.flows.cli.json_result import print_result, take_stdout, without_summary
from termvol.flows.config_file import SettingsError, find_home
from termvol.flows.server.client import prefect_folder
from termvol.flows.server.selection import Server, server_for_refresh
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home
from termvol.warehouse.locks import writer_lock

if TYPE_CHECKING:
    from termvol.flows.summary import Summary

# As the interpreter exits, Prefect tries for minutes to send what its server has not received.
SECONDS_TO_EXIT = 4


class Terminated(KeyboardInterrupt):
    """SIGTERM, which ends a run as Ctrl-C does."""


class Stopped(SystemExit):
    """The exit of a command whose flow did not return, with what is known of the run."""

    def __init__(
        self, status: int, message: str, summary: "Summary | None", run_id: str | None
    ) -> None:
        super().__init__(status)
        self.result = summary or without_summary(message, run_id)


def run_refresh(
    config: Path, as_of: date | None, only: list[str] | None, full: bool, as_json: bool = False
) -> None:
    """Run the flow and print its summary. Exits with a failing status unless all was published."""
    run = partial(_run_and_print, config, as_of, only, full)
    summary = _answering_in_json(run) if as_json else run()
    if summary.failures:
        sys.exit(1)


def _answering_in_json(run: Callable[[], "Summary"]) -> "Summary":
    """Print one object, whatever happens. All that is meant for a person goes to stderr."""
    stdout = take_stdout()
    try:
        with redirect_stdout(sys.stderr):
            summary = run()
    except Stopped as stop:
        print_result(stop.result, stdout)
        raise
    except BaseException as error:
        print_result(without_summary(str(error) or type(error).__name__), stdout)
        raise
    print_result(summary, stdout)
    return summary


def _run_and_print(
    config: Path, as_of: date | None, only: list[str] | None, full: bool
) -> "Summary":
    # The alarm of `_exit_soon` would kill the process once Python has dropped its handlers.
    atexit.register(signal.alarm, 0)
    handler_before = signal.signal(signal.SIGTERM, _raise_terminated)
    try:
        # The settings take a second to check, in which the server can start. But wrong ones
        # must make no new home.
        home = find_home(config)
        if not prefect_folder(home).exists():
            _check_settings(config, only)
        home.read_manifest()
        with writer_lock(home):
            server = server_for_refresh(home)
            _check_settings(config, only)
            summary = _run_flow(config, home, server, as_of, only, full)
    except KeyboardInterrupt as interruption:
        number = signal.SIGTERM if isinstance(interruption, Terminated) else signal.SIGINT
        _exit_soon("Interrupted. The next run reuses the work that was finished.", 128 + number)
    finally:
        signal.signal(signal.SIGTERM, handler_before)
    _print_summary(summary)
    return summary


def _check_settings(config: Path, only: list[str] | None) -> None:
    from termvol.flows.settings import load_settings

    load_settings(config).select(only)


def _run_flow(
    config: Path, home: Home, server: Server, as_of: date | None, only: list[str] | None, full: bool
) -> "Summary":
    # Prefect reads its settings as it is imported, so that waits until the server is chosen.
    from termvol.flows.cli.console import showing_progress
    from termvol.flows.progress import console
    from termvol.flows.refresh import RefreshFailed, refresh

    published_before = home.last_published()
    try:
        with showing_progress() as display:
            console.info("Starting Prefect")
            server.wait_until_ready()
            return refresh(str(config.resolve()), as_of, only, full)
    except RefreshFailed as failure:
        return failure.summary
    except Exception as error:
        if isinstance(error, SettingsError | WarehouseError) and not describe_full_disk(home):
            raise  # it says all that there is to say
        cause = describe_failure(error, home)
        if display.summary:
            _print_summary(display.summary)
            outcome = "The run is published, but Prefect's history does not have its end."
            _exit_soon(f"{cause} {outcome}", int(bool(display.summary.failures)), display.summary)
        if (run_id := home.last_published()) != published_before:
            outcome = "The run is published, and termvol report writes its report."
            _exit_soon(f"{cause} {outcome}", 1, run_id=run_id)
        _exit_soon(f"{cause} What was published is unchanged.", 1)


def _print_summary(summary: "Summary") -> None:
    print(*summary.lines, sep="\n", flush=True)
    if summary.failures:
        print("", *summary.failures, sep="\n", file=sys.stderr)


def _raise_terminated(number: int, frame: FrameType | None) -> NoReturn:
    raise Terminated


def _exit_soon(
    message: str, status: int, summary: "Summary | None" = None, run_id: str | None = None
) -> NoReturn:
    """Print the message and exit, by force if Prefect's clean-up takes too long."""
    print(message, file=sys.stderr, flush=True)
    signal.signal(signal.SIGALRM, lambda *_: os._exit(status))
    signal.alarm(SECONDS_TO_EXIT)
    raise Stopped(status, message, summary, run_id)
