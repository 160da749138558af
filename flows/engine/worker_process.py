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


def exit_with_parent(parent_pipe: Connection) -> None:
    """Kill this process and its children when it dies or the parent closes the pipe.

    The system closes the pipe even when the flow's process is killed.
    """
    with parent_pipe:
        _start_watchdog(parent_pipe.fileno())
    # A model's own pool must start its processes as it would in any script, and not loky's way.
    multiprocessing.set_start_method(None, force=True)


@cache
def kill_children_on_exit() -> subprocess.Popen[bytes]:
    """Kill all that this process starts when it dies. The cache keeps the watchdog's pipe open."""
    return _start_watchdog(subprocess.PIPE)


def _start_watchdog(parent_pipe: int) -> subprocess.Popen[bytes]:
    """Lead a new process group, and start the process that kills it when the pipe closes."""
    os.setsid()  # a group to kill, which Ctrl-C does not reach
    command = [sys.executable, "-I", "-S", "-c", _WATCHDOG, str(os.getpid())]
    return subprocess.Popen(command, stdin=parent_pipe)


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


def execute(work: Callable[[], T]) -> T:
    """Do the work, and make sure that any error can be pickled for the flow's process."""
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
