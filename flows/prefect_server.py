"""Finds the Prefect server for a command: the user's, that of termvol serve, or a temporary one.

Choose it before importing Prefect, which reads its settings once.
"""

import atexit
import os
import re
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote, urlsplit

import httpx
from filelock import FileLock, Timeout

from flows.config_file import SettingsError
from flows.empty_history import drop_copy, keep_copy, start_from_copy
from flows.environment import CONSOLE_LEVEL, prepare_for_prefect
from flows.prefect_settings import (
    API_URL,
    CLIENT_PASSWORD,
    leave_profile,
    share_password,
    users_folder,
)
from flows.retention import SECONDS_OF_PREFECT_HISTORY, drop_old_histories, trim_log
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
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": str(SECONDS_OF_PREFECT_HISTORY),
    "PREFECT_SERVER_UI_V2_ENABLED": "true",
    # The UI calls the API by whatever name it was opened under, so no other origin needs leave.
    "PREFECT_UI_API_URL": "/api",
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "",
}
_NOT_LET_IN = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
_NAMES_A_DATABASE = re.compile(r"PREFECT_(API|SERVER)_DATABASE_(CONNECTION_URL|DRIVER|NAME)")
_TEMPORARY_SERVER = {
    "PREFECT_UI_ENABLED": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # which would import every plug-in anyway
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
        _require_entry(self.address)

    def tidy(self) -> None:
        """Its files are its owner's to look after."""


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
        _point_prefect_at(self.address, home, is_ours=True)
        self._is_new = not any(self._folder.glob("prefect.db*"))
        if self._is_new and not _names_a_database():
            self._folder.mkdir(parents=True, exist_ok=True)
            start_from_copy(self._folder / "prefect.db")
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
            if self._is_new:
                drop_copy()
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
        if self._is_new and self._temporary:
            keep_copy(self._folder / "prefect.db")
        _require_entry(self.address)

    def tidy(self) -> None:
        trim_log(self._folder / "server.log")

    def _start(self) -> subprocess.Popen[bytes]:
        self._folder.mkdir(parents=True, exist_ok=True)
        self.tidy()
        drop_old_histories(self._folder)
        settings = _OWN_SERVER | (_TEMPORARY_SERVER if self._temporary else {})
        settings["PREFECT_UI_STATIC_DIRECTORY"] = str(self._folder / "ui")
        if not _names_a_database():
            # Prefect would put the path in the URL as it is, and a ? or a % would lead elsewhere.
            database = quote(os.fsencode(self._folder / "prefect.db"))
            settings["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{database}"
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


def has_history(home: Home) -> bool:
    return (_prefect_folder(home) / "prefect.db").exists()


def server_for_refresh(home: Home) -> Server:
    prepare_for_prefect()
    if os.environ.get(API_URL):
        return _users_server(home)
    if address := _served_at(home):
        return RunningServer(_point_prefect_at(address, home, is_ours=False))
    return OwnServer(home, port=0, temporary=True)


def server_for_schedule(home: Home, port: int) -> Server:
    prepare_for_prefect()
    if os.environ.get(API_URL):
        return _users_server(home)
    if address := _served_at(home):
        raise WarehouseError(f"{home.root} is already served, at {address}.")
    server = OwnServer(home, port, temporary=False)
    home.write_text(_prefect_folder(home) / "serve.txt", server.address)
    lock = _serving_lock(home)
    lock.acquire()
    atexit.register(lock.release)
    return server


def _names_a_database() -> bool:
    return any(map(_NAMES_A_DATABASE.fullmatch, os.environ))


def _users_server(home: Home) -> RunningServer:
    """The user's profile applies. Prefect wants a folder of its own even if there is none."""
    folder = users_folder()
    if not (os.access(folder, os.R_OK | os.X_OK) or os.access(folder.parent, os.W_OK)):
        _prefect_folder(home).mkdir(parents=True, exist_ok=True)
        os.environ["PREFECT_HOME"] = str(_prefect_folder(home))
    return RunningServer(os.environ[API_URL])


def _require_entry(address: str) -> None:
    """Raise unless the server answers, and lets this process in."""
    from prefect import get_client

    with get_client(sync_client=True) as client:
        error = client.api_healthcheck()
        try:
            if error is None:
                client.hello()  # unlike the check of health, this needs the password
        except httpx.HTTPStatusError as refusal:
            error = refusal if refusal.response.status_code in _NOT_LET_IN else None
        except httpx.HTTPError as failure:
            error = failure
    if error is None:
        return
    if not isinstance(error, httpx.HTTPStatusError):
        problem = f"does not answer. Start it, or unset {API_URL} to use a temporary one"
    else:
        problem = f"answered {error.response.status_code} {error.response.reason_phrase}. "
        if error.response.status_code in _NOT_LET_IN:
            problem += f"Set {CLIENT_PASSWORD} to its user:password, or PREFECT_API_KEY to its key"
        else:
            problem += f"Check {API_URL}, which for a server of your own ends in /api"
    raise WarehouseError(
        f"Prefect's server at {address} {problem}. What was published is unchanged."
    )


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


def _point_prefect_at(address: str, home: Home, is_ours: bool) -> str:
    share_password(leave_profile(), is_ours)
    os.environ["PREFECT_HOME"] = str(_prefect_folder(home))
    os.environ[API_URL] = f"{address}/api"
    # The bare address leads to the new UI, but the links that Prefect makes from it do not.
    os.environ.setdefault("PREFECT_UI_URL", f"{address}/v2")
    return os.environ[API_URL]
