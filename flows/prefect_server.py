"""Finds the Prefect server for a command: the user's, that of termvol serve, or a temporary one.

Choose it before importing Prefect, which reads its settings once.
"""

import atexit
import os
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from filelock import FileLock, Timeout

from flows.config_file import SettingsError
from flows.environment import CONSOLE_LEVEL
from warehouse.errors import WarehouseError
from warehouse.home import Home

LOOPBACK = "127.0.0.1"
SECONDS_TO_START = 300

_OWN_SERVER = {
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_LOGGING_LEVEL": "ERROR",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # A transaction for each task state would take a core from the fitting.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}
_TEMPORARY_SERVER = {
    "PREFECT_UI_ENABLED": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
}


@dataclass(frozen=True)
class RunningServer:
    """One that somebody else started."""

    api_url: str
    has_stopped: bool = False  # not ours to watch

    @property
    def address(self) -> str:
        """Where its UI is, less any credentials."""
        parts = urlsplit(self.api_url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"

    def wait(self) -> None:
        from prefect import get_client

        with get_client(sync_client=True) as client:
            if client.api_healthcheck():
                raise WarehouseError(
                    f"Prefect's server at {self.address} does not answer. Start it, or unset "
                    "PREFECT_API_URL to use a temporary one. What was published is unchanged."
                )


class OwnServer:
    """One that starts now, keeps its history under the home, and stops when this process does."""

    def __init__(self, home: Home, port: int, temporary: bool) -> None:
        try:
            self._socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise SettingsError(f"Port {port}: {reason}. Choose another with --port.") from None
        self.address = f"http://{LOOPBACK}:{self._socket.getsockname()[1]}"
        self._folder = _prefect_folder(home)
        self._temporary = temporary
        _point_prefect_at(self.address, home)
        self._process = self._start()
        # Prefect sends its last logs and states as the interpreter begins to exit, before this.
        atexit.register(self._stop)

    @property
    def has_stopped(self) -> bool:
        return self._process.poll() is not None

    def wait(self) -> None:
        if not self._answers():
            # No result depends on Prefect's history, so a damaged one must not stop the work.
            self._stop()
            stamp = f"{datetime.now(UTC):%Y%m%dT%H%M%S}"
            for file in self._folder.glob("prefect.db*"):
                file.rename(file.with_name(f"set-aside-{stamp}-{file.name}"))
            self._process = self._start()
            if not self._answers():
                raise WarehouseError(
                    f"Prefect's server did not start: see {self._folder / 'server.log'}. "
                    "What was published is unchanged."
                )
        self._socket.close()

    def _start(self) -> subprocess.Popen[bytes]:
        self._folder.mkdir(parents=True, exist_ok=True)
        settings = _OWN_SERVER | (_TEMPORARY_SERVER if self._temporary else {})
        settings["PREFECT_UI_STATIC_DIRECTORY"] = str(self._folder / "ui")
        descriptor = self._socket.fileno()
        role = "temporary" if self._temporary else "full"
        with (self._folder / "server.log").open("ab") as log:
            return subprocess.Popen(
                [sys.executable, "-m", "flows.server_process", str(descriptor), role],
                env=settings | dict(os.environ) | {CONSOLE_LEVEL: "ERROR"},
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                pass_fds=[descriptor],
                start_new_session=True,  # Ctrl-C must leave it up to hear how the run ended
            )

    def _answers(self) -> bool:
        deadline = time.monotonic() + SECONDS_TO_START
        with httpx.Client(trust_env=False, timeout=1) as client:
            while not self.has_stopped and time.monotonic() < deadline:
                try:
                    return client.get(f"{self.address}/api/health").is_success
                except httpx.TransportError:
                    continue
        return False

    def _stop(self) -> None:
        self._process.communicate()


Server = RunningServer | OwnServer


def server_for_refresh(home: Home) -> Server:
    if api_url := os.environ.get("PREFECT_API_URL"):
        return RunningServer(api_url)
    if address := _served_at(home):
        return RunningServer(_point_prefect_at(address, home))
    return OwnServer(home, port=0, temporary=True)


def server_for_schedule(home: Home, port: int) -> Server:
    if api_url := os.environ.get("PREFECT_API_URL"):
        return RunningServer(api_url)
    if address := _served_at(home):
        raise WarehouseError(f"{home.root} is already served, at {address}.")
    server = OwnServer(home, port, temporary=False)
    home.write_text(_prefect_folder(home) / "serve.txt", server.address)
    lock = _serving_lock(home)
    lock.acquire()
    atexit.register(lock.release)
    return server


def _served_at(home: Home) -> str | None:
    """The address of this home's termvol serve, if one is running."""
    try:
        with _serving_lock(home).acquire(blocking=False):
            return None
    except Timeout:
        return (_prefect_folder(home) / "serve.txt").read_text()


def _serving_lock(home: Home) -> FileLock:
    return FileLock(_prefect_folder(home) / "serve.lock")


def _prefect_folder(home: Home) -> Path:
    return home.root / "prefect"


def _point_prefect_at(address: str, home: Home) -> str:
    os.environ["PREFECT_HOME"] = str(_prefect_folder(home))
    os.environ["PREFECT_API_URL"] = f"{address}/api"
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if direct != "*":
        os.environ["no_proxy"] = f"{direct},{LOOPBACK}" if direct else LOOPBACK
    return os.environ["PREFECT_API_URL"]
