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
from termvol.flows.retention import (
    SECONDS_OF_PREFECT_HISTORY,
    remove_old_damaged_databases,
    trim_log,
)
from termvol.flows.server.client import (
    CONSOLE_LEVEL,
    point_prefect_at,
    prefect_folder,
)
from termvol.flows.server.database import ServerDatabase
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
    # The UI calls the API by whatever name it was opened under, so CORS allows no other origin.
    "PREFECT_UI_API_URL": "/api",
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "",
}
_TEMPORARY_SETTINGS = {
    "PREFECT_UI_ENABLED": "false",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # which would import every plug-in anyway
}
_DATABASE_SETTING = re.compile(r"PREFECT_(API|SERVER)_DATABASE_(CONNECTION_URL|DRIVER|NAME)")
_ERROR_LINE = re.compile(r"(?m)^[\w.]*(?:Error|Exception)\b.*")


class ManagedServer:
    """A server in a child process, which starts at once and stops when this process does."""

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
        self._database_setting = next(filter(_DATABASE_SETTING.fullmatch, os.environ), None)
        self._database = None if self._database_setting else ServerDatabase(self._folder)
        point_prefect_at(self.address, home, is_managed=True)
        remove_old_damaged_databases(self._folder)
        self._start()
        # Prefect sends its last logs and states as the interpreter begins to exit, before this.
        atexit.register(self._stop)

    @property
    def has_stopped(self) -> bool:
        return self._process.poll() is not None

    def wait_until_ready(self) -> None:
        """Wait for the server to answer, or raise a WarehouseError that says why it does not."""
        has_started = self._wait_for_health_check()
        # No result depends on Prefect's history, so a damaged one must not stop the work.
        if not has_started and self._database and self._database.set_aside_if_damaged():
            self._start()
            has_started = self._wait_for_health_check()
        if not has_started:
            raise WarehouseError(
                f"Prefect's server did not start{self._cause()}. See {self._log}. "
                "What was published is unchanged."
            )
        if self._database:
            self._database.mark_started(save_as_template=self._temporary)
        if self._temporary:
            threading.Thread(target=self._restart_when_it_dies, daemon=True).start()
        else:
            self._socket.close()

    def trim_log(self) -> None:
        trim_log(self._log)

    def _start(self) -> None:
        self.trim_log()
        settings = _SETTINGS | (_TEMPORARY_SETTINGS if self._temporary else {})
        settings["PREFECT_UI_STATIC_DIRECTORY"] = str(self._folder / "ui")
        if self._database:
            self._database.prepare()
            # Prefect would put the path in the URL as it is, and a ? or a % would lead elsewhere.
            database = quote(os.fsencode(self._database.path))
            settings["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{database}"
        descriptor = self._socket.fileno()
        if self._database and self._database.is_new and self._temporary:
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

    def _wait_for_health_check(self) -> bool:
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
        """Return the last error in the server's log, without the password of any address in it."""
        logged = self._log.read_bytes()[self._log_start :].decode(errors="replace")
        errors = _ERROR_LINE.findall(logged)
        cause = f" on the database of {self._database_setting}" if self._database_setting else ""
        if errors:
            cause += ": " + re.sub(r"://\S*@", "://", errors[-1]).strip().removesuffix(".")
        return cause

    def _restart_when_it_dies(self) -> None:
        """Restart a server that dies. Its socket stays open, so the run's requests only wait."""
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
