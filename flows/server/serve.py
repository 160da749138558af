"""Serves the monthly deployment until it is told to stop."""

import asyncio
import os
import signal

from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from termvol.flows.refresh import refresh
from termvol.flows.retention import SERVED_CONFIG
from termvol.flows.server.selection import Server
from termvol.flows.settings import Settings
from termvol.warehouse.errors import WarehouseError

SECONDS_BETWEEN_POLLS = 5


async def serve_schedule(settings: Settings, server: Server) -> None:
    os.environ[SERVED_CONFIG] = str(settings.config)
    # One run at a time: a second would only be told that the home is locked.
    runner = Runner("termvol", query_seconds=SECONDS_BETWEEN_POLLS, limit=1, prefetch_seconds=0)
    deployment = await refresh.ato_deployment(
        "monthly",
        schedule=Cron(settings.pipeline.schedule, timezone="UTC"),
        parameters={"config": str(settings.config), "as_of": None, "only": None, "full": False},
        paused=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    await runner.aadd_deployment(deployment)

    stop = asyncio.Event()
    serving = asyncio.create_task(runner.start())
    while not (runner.started or serving.done()):  # it installs a handler of its own as it starts
        await asyncio.sleep(0.05)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    print(
        f'Serving termvol/monthly on the schedule "{settings.pipeline.schedule}" (UTC).',
        f"Prefect's UI: {server.address}",
        "Ctrl-C stops it.",
        sep="\n",
        flush=True,
    )
    while not (stop.is_set() or serving.done() or server.has_stopped):
        server.trim_log()
        await asyncio.sleep(0.2)
    if not serving.done():
        await runner.astop()
    await serving
    if server.has_stopped:
        raise WarehouseError(f"Prefect's server at {server.address} has stopped.")
