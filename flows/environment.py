"""What must be in the environment before Prefect and the numerical libraries are imported."""

import gc
import os

CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"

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
    # arch would spend seconds in every process on compiling one short loop of matrix products.
    "ARCH_DISABLE_NUMBA": "1",
    "PREFECT_LOGGING_EXTRA_LOGGERS": "termvol",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
    # The console gets our messages; Prefect's own, tracebacks included, go to its server.
    CONSOLE_LEVEL: "CRITICAL",
}


def prepare_process() -> None:
    # The libraries make a million lasting objects, which the collector would scan over and over.
    gc.set_threshold(100_000, 20, 20)
    os.environ.update(_ALWAYS)
    for name, value in _UNLESS_SET.items():
        os.environ.setdefault(name, value)
