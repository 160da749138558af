"""Prefect's server, as a child process that cannot outlive its parent.

It serves on a socket that the parent has bound, and stops when its standard input closes. The
system closes that even when the parent is killed.
"""

import os
import socket
import sys
import threading
import time

SECONDS_TO_RECORD = 0.3  # for the last task states to reach Prefect's recorder
SECONDS_TO_STOP = 5


def serve(descriptor: int, temporary: bool) -> None:
    server = None

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        time.sleep(SECONDS_TO_RECORD)
        if server and server.started:
            server.should_exit = True
            time.sleep(SECONDS_TO_STOP)
        os._exit(0)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    from termvol.flows.server.guard import SameOriginOnly

    if temporary:
        _enable_vacuum()
    trusted = get_current_settings().server.api.cors_allowed_origins.split(",")
    app = SameOriginOnly(create_app(ephemeral=temporary), trusted)
    settings = uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=2)
    server = uvicorn.Server(settings)
    server.run(sockets=[socket.socket(fileno=descriptor)])
    os._exit(0 if server.started else 1)


def _enable_vacuum() -> None:
    """Have a temporary server delete old runs too, since a home that cron runs has no other."""
    from prefect.server.services import db_vacuum
    from prefect.server.services.perpetual_services import get_perpetual_services

    for service in get_perpetual_services():
        if service.function.__module__ == db_vacuum.__name__:
            service.run_in_ephemeral = True


if __name__ == "__main__":
    serve(int(sys.argv[1]), temporary=sys.argv[2] == "temporary")
