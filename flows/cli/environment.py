"""What the command puts in its environment before any library is imported."""

import os

from termvol.flows.engine.worker_process import NUMERICAL_SETTINGS

_FORCED_ENVIRONMENT = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    # No file of the working folder may shadow a library in a process that the command starts.
    "PYTHONSAFEPATH": "1",
}


def prepare_environment() -> None:
    os.environ.update(_FORCED_ENVIRONMENT)
    for name, value in NUMERICAL_SETTINGS.items():
        os.environ.setdefault(name, value)
