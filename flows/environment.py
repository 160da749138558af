"""What must be in the environment before Prefect and the numerical libraries are imported."""

import os

from warehouse.home import Home

_ALWAYS = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    # Our packages have plain names, which a models.py in the working folder would shadow.
    "PYTHONSAFEPATH": "1",
}
_UNLESS_SET = {
    # The workers already fill the cores.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "PREFECT_LOGGING_EXTRA_LOGGERS": "termvol",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
    # The console gets our messages; Prefect's own, tracebacks included, go to its server.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
}


def prepare_process() -> None:
    os.environ.update(_ALWAYS)
    for name, value in _UNLESS_SET.items():
        os.environ.setdefault(name, value)


def prepare_prefect(home: Home) -> None:
    """With no server set, have Prefect start its own and keep its history under the home."""
    if os.environ.get("PREFECT_API_URL"):
        return
    os.environ["PREFECT_HOME"] = str(home.root / "prefect")
    os.environ["PREFECT_SERVER_EPHEMERAL_ENABLED"] = "true"
    os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")
    os.environ.setdefault("PREFECT_SERVER_DATABASE_TIMEOUT", "60")
    os.environ.setdefault("PREFECT_SERVER_LOGGING_LEVEL", "CRITICAL")
