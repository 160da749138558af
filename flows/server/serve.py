"""Serves a project's deployment until it is told to stop."""

import asyncio
import os
import signal

from prefect import get_client
from prefect.client.schemas.filters import (
    DeploymentFilter,
    DeploymentFilterName,
    FlowFilter,
    FlowFilterName,
)
from prefect.client.schemas.objects import DeploymentStatus
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from termvol.flows.config_file import SettingsError
from termvol.flows.refresh import refresh
from termvol.flows.retention import SERVED_CONFIG
from termvol.flows.server.selection import ExternalServer, Server
from termvol.flows.settings import Settings
from termvol.warehouse.errors import WarehouseError

SECONDS_BETWEEN_POLLS = 5


async def serve_schedule(settings: Settings, server: Server) -> None:
    pipeline = settings.pipeline
    if isinstance(server, ExternalServer):
        await require_free_name(settings)
    os.environ[SERVED_CONFIG] = str(settings.config)
    # One run at a time: a second would only be told that the home is locked.
    runner = Runner("termvol", query_seconds=SECONDS_BETWEEN_POLLS, limit=1, prefetch_seconds=0)
    deployment = await refresh.ato_deployment(
        pipeline.deployment,
        schedule=Cron(pipeline.schedule, timezone=pipeline.schedule_timezone),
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
        f'Serving termvol/{pipeline.deployment} on the schedule "{pipeline.schedule}" '
        f"({pipeline.schedule_timezone}).",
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


async def require_free_name(settings: Settings) -> None:
    """Refuse to replace a deployment that another project is serving, and so take its runs."""
    name = settings.pipeline.deployment
    async with get_client() as client:
        alike = await client.read_deployments(
            flow_filter=FlowFilter(name=FlowFilterName(any_=[refresh.name])),
            deployment_filter=DeploymentFilter(name=DeploymentFilterName(any_=[name])),
        )
    for other in alike:
        config = other.parameters.get("config")
        is_served = not other.paused and other.status == DeploymentStatus.READY
        if is_served and config != str(settings.config):
            raise SettingsError(
                f"{settings.config}, deployment: termvol/{name} is being served for {config}. "
                "Give each project a name of its own."
            )
