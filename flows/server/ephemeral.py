"""Prefect's own temporary server, which a script or a notebook gets if it names no other."""

from collections.abc import Iterator
from contextlib import contextmanager

from prefect import get_client
from prefect.client.base import ServerType


@contextmanager
def restart_server_after_ctrl_c() -> Iterator[None]:
    """Start that server again after Ctrl-C, which reaches it too.

    Prefect would otherwise try for a minute to record the interruption, and every later flow of
    the process would fail.
    """
    try:
        yield
    except KeyboardInterrupt:
        if get_client(sync_client=True).server_type == ServerType.EPHEMERAL:
            from prefect.server.api.server import SubprocessASGIServer

            server = SubprocessASGIServer()  # the one that is running
            if server.server_process:
                server.server_process.kill()
                server.server_process.wait()
            server.running = False  # unlike `stop`, this keeps the port that the clients know
            server.start()
        raise
