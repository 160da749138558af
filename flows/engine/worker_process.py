"""What runs inside a worker, of this machine or of a Dask cluster."""

import multiprocessing
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from multiprocessing.connection import Connection
from typing import TypeVar

T = TypeVar("T")

# These must be in the environment before the libraries are imported.
NUMERICAL_SETTINGS = {
    # The workers already fill the cores.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # arch would spend seconds in every process on compiling one short loop of matrix products.
    "ARCH_DISABLE_NUMBA": "1",
}
# A process of its own, since a model that hangs in compiled code may let no other thread run.
_WATCHDOG = """
import os, select, signal, sys
worker = int(sys.argv[1])
while os.getppid() == worker and not select.select([sys.stdin], [], [], 0.2)[0]:
    pass
os.killpg(0, signal.SIGKILL)
"""


def tie_to_lifeline(lifeline: Connection) -> None:
    """Kill this process and all that it starts, when it dies or the lifeline's other end closes.

    The system closes that end even when the flow's process is killed.
    """
    with lifeline:
        _lead_a_watched_group(lifeline.fileno())
    # A model's own pool must start its processes as it would in any script, and not loky's way.
    multiprocessing.set_start_method(None, force=True)


@cache
def tie_children_to_worker() -> subprocess.Popen[bytes]:
    """Kill all that this process starts when it dies. The cache keeps the watchdog's pipe open."""
    return _lead_a_watched_group(subprocess.PIPE)


def _lead_a_watched_group(lifeline: int) -> subprocess.Popen[bytes]:
    os.setsid()  # a group to kill, which Ctrl-C does not reach
    command = [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(os.getpid())]
    return subprocess.Popen(command, stdin=lifeline)


@cache
def import_libraries(*kinds: str) -> None:
    """Import what datasets and these kinds of study need, which takes seconds."""
    from threadpoolctl import threadpool_limits

    from termvol.expectations.checks import great_expectations
    from termvol.tasks.studies.kinds import study_class

    import_module("termvol.tasks.sources.load")
    for kind in kinds:
        study_class(kind)
    with great_expectations():
        threadpool_limits(1)


def do(work: Callable[[], T]) -> T:
    """Do the work, and make any error fit to send back."""
    from termvol.tasks.errors import place_in_termvol

    try:
        return work()
    except Exception as error:
        place_in_termvol(error)
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:  # not every library's errors survive pickling
            raise RuntimeError(f"{type(error).__name__}: {error}") from error
        raise
    finally:
        sys.stdout.flush()  # what a model printed, since the worker will be killed
