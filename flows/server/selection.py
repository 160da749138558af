"""Finds the Prefect server for a command: the user's, that of termvol serve, or a temporary one.

Choose it before importing Prefect, which reads its settings once.
"""

import atexit
import os
from dataclasses import dataclass
from http import HTTPStatus
from urllib.parse import urlsplit

import httpx
from filelock import FileLock, Timeout

from termvol.flows.server.client import (
    point_prefect_at,
    prefect_folder,
    prepare_for_prefect,
)
from termvol.flows.server.managed import ManagedServer
from termvol.flows.server.profile import API_URL, CLIENT_PASSWORD, users_folder
from termvol.warehouse.errors import WarehouseError
from termvol.warehouse.home import Home

_ACCESS_DENIED = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)


@dataclass(frozen=True)
class ExternalServer:
    """A Prefect server that another process started."""

    api_url: str
    has_stopped: bool = False  # not ours to watch

    @property
    def address(self) -> str:
        """The address of the server's UI, without credentials."""
        parts = urlsplit(self.api_url)
        return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"

    def wait_until_ready(self) -> None:
        _check_access(self.address)

    def trim_log(self) -> None:
        """Do nothing, since the log is not termvol's."""


Server = ExternalServer | ManagedServer


def server_for_refresh(home: Home) -> Server:
    prepare_for_prefect()
    if os.environ.get(API_URL):
        return _users_server(home)
    if address := _served_at(home):
        return ExternalServer(point_prefect_at(address, home, is_managed=False))
    return ManagedServer(home, port=0, temporary=True)


def server_for_schedule(home: Home, port: int) -> Server:
    prepare_for_prefect()
    if os.environ.get(API_URL):
        return _users_server(home)
    if address := _served_at(home):
        raise WarehouseError(f"{home.root} is already served, at {address}.")
    server = ManagedServer(home, port, temporary=False)
    home.write_text(prefect_folder(home) / "serve.txt", server.address)
    lock = _serving_lock(home)
    lock.acquire()
    atexit.register(lock.release)
    return server


def _users_server(home: Home) -> ExternalServer:
    """Use the server at PREFECT_API_URL, and give Prefect a home folder if it cannot make one."""
    folder = users_folder()
    if not (os.access(folder, os.R_OK | os.X_OK) or os.access(folder.parent, os.W_OK)):
        prefect_folder(home).mkdir(parents=True, exist_ok=True)
        os.environ["PREFECT_HOME"] = str(prefect_folder(home))
    return ExternalServer(os.environ[API_URL])


def _check_access(address: str) -> None:
    """Raise unless the server answers, and lets this process in."""
    from prefect import get_client

    with get_client(sync_client=True) as client:
        error = client.api_healthcheck()
        try:
            if error is None:
                client.hello()  # unlike the check of health, this needs the password
        except httpx.HTTPStatusError as refusal:
            error = refusal if refusal.response.status_code in _ACCESS_DENIED else None
        except httpx.HTTPError as failure:
            error = failure
    if error is None:
        return
    if not isinstance(error, httpx.HTTPStatusError):
        problem = f"does not answer. Start it, or unset {API_URL} to use a temporary one"
    else:
        problem = f"answered {error.response.status_code} {error.response.reason_phrase}. "
        if error.response.status_code in _ACCESS_DENIED:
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
        return (prefect_folder(home) / "serve.txt").read_text()


def _serving_lock(home: Home) -> FileLock:
    return FileLock(prefect_folder(home) / "serve.lock")
