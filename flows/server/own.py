"""A Prefect server that termvol starts, which keeps its history in the home."""

import atexit
import os
import re
import socket
import subprocess
import sys
import threading
import time
from urllib.parse import quote

import httpx

from termvol.flows.config_file import SettingsError
from termvol.flows.retention import SECONDS_OF_PREFECT_HISTORY, drop_old_histories, trim_log
from termvol.flows.server.client import (
    CONSOLE_LEVEL,
    point_prefect_at,
    prefect_folder,
)
from termvol.flows.server.history_file import HistoryFile
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home

LOOPBACK = "127.0.0.1"
SECONDS_TO_START = 300
MOST_RESTARTS = 2

_SETTINGS = {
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
_IF_TEMPORARY = {
    "PREFECT_UI_ENABLED": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # which would import every plug-in anyway
}
_NAMES_A_DATABASE = re.compile(r"PREFECT_(API|SERVER)_DATABASE_(CONNECTION_URL|DRIVER|NAME)")
_LINE_OF_AN_ERROR = re.compile(r"(?m)^[\w.]*(?:Error|Exception)\b.*")


class OwnServer:
    """It starts now, and stops when this process does."""

    def __init__(self, home: Home, port: int, temporary: bool) -> None:
        try:
            self._socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            reason = os.strerror(error.errno or 0)
            raise SettingsError(f"Port {port}: {reason}. Choose another with --port.") from None
        self.address = f"http://{LOOPBACK}:{self._socket.getsockname()[1]}"
        self._folder = prefect_folder(home)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._log = self._folder / "server.log"
        self._temporary = temporary
        self._is_stopping = False
        self._users_setting = next(filter(_NAMES_A_DATABASE.fullmatch, os.environ), None)
        self._history = None if self._users_setting else HistoryFile(self._folder)
        point_prefect_at(self.address, home, is_ours=True)
        drop_old_histories(self._folder)
        self._start()
        # Prefect sends its last logs and states as the interpreter begins to exit, before this.
        atexit.register(self._stop)

    @property
    def has_stopped(self) -> bool:
        return self._process.poll() is not None

    def wait(self) -> None:
        has_started = self._answers()
        # No result depends on Prefect's history, so a damaged one must not stop the work.
        if not has_started and self._history and self._history.set_aside_if_damaged():
            self._start()
            has_started = self._answers()
        if not has_started:
            raise WarehouseError(
                f"Prefect's server did not start{self._cause()}. See {self._log}. "
                "What was published is unchanged."
            )
        if self._history:
            self._history.note_started(is_fit_to_copy=self._temporary)
        if self._temporary:
            threading.Thread(target=self._restart_when_it_dies, daemon=True).start()
        else:
            self._socket.close()

    def tidy(self) -> None:
        trim_log(self._log)

    def _start(self) -> None:
        self.tidy()
        settings = _SETTINGS | (_IF_TEMPORARY if self._temporary else {})
        settings["PREFECT_UI_STATIC_DIRECTORY"] = str(self._folder / "ui")
        if self._history:
            self._history.prepare()
            # Prefect would put the path in the URL as it is, and a ? or a % would lead elsewhere.
            database = quote(os.fsencode(self._history.path))
            settings["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{database}"
        descriptor = self._socket.fileno()
        if self._history and self._history.is_new and self._temporary:
            settings["PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED"] = "false"  # nothing is old
        role = "temporary" if self._temporary else "full"
        with self._log.open("ab") as log:
            self._log_start = log.tell()
            self._process = subprocess.Popen(
                [sys.executable, "-m", "termvol.flows.server.process", str(descriptor), role],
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
                    if client.get(f"{self.address}/api/health").is_success:
                        return True
                    break
                except httpx.TransportError:
                    continue
        self._process.kill()
        self._process.communicate()
        return False

    def _cause(self) -> str:
        """The last error in the log, less the password of any address in it."""
        logged = self._log.read_bytes()[self._log_start :].decode(errors="replace")
        errors = _LINE_OF_AN_ERROR.findall(logged)
        cause = f" on the database of {self._users_setting}" if self._users_setting else ""
        if errors:
            cause += ": " + re.sub(r"://\S*@", "://", errors[-1]).strip().removesuffix(".")
        return cause

    def _restart_when_it_dies(self) -> None:
        """The socket stays open meanwhile, so the run's requests only wait."""
        try:
            for _ in range(MOST_RESTARTS):
                self._process.wait()
                if self._is_stopping:
                    return
                print(
                    "Prefect's server died, and was started again. Its history of this run may "
                    "have gaps, but no result depends on that.",
                    file=sys.stderr,
                )
                self._start()
            self._process.wait()
        finally:
            self._socket.close()

    def _stop(self) -> None:
        self._is_stopping = True
        if self._process.stdin:
            self._process.stdin.close()
        self._process.wait()
