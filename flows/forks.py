"""A copy of this process that runs one function, with the methods of a `Popen` that stop it."""

import os
import signal
import subprocess
import sys
import threading
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path

from tasks.scratch import drop_scratch_of


def can_fork() -> bool:
    """Elsewhere, the system's own libraries do not survive it."""
    return sys.platform == "linux"


def stop_with_parent() -> None:
    """End this process when its standard input closes, as it does even if the parent is killed."""

    def watch() -> None:
        os.read(0, 1)
        try:
            drop_scratch_of(os.getpid())
        finally:
            os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


class Fork:
    """Its standard input is a pipe from the parent, which closes when the parent ends."""

    def __init__(self, run: Callable[[], None], keeping: int | None = None) -> None:
        """`keeping` is an open file of the parent's that `run` needs."""
        self._status: int | None = None
        theirs, self._input = os.pipe()
        # Python warns of any thread, but ours only draw progress or wait in a library's pool.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self.pid = os.fork()
        if self.pid:
            os.close(theirs)
            return
        status = 1
        try:
            os.setsid()  # Ctrl-C is for the parent, which then stops it
            os.dup2(theirs, 0)
            _let_go_of_files(keeping)
            _open_own_streams()
            run()
            status = 0
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(status)  # the parent's clean-up is not the copy's to run

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int | None:
        return self._reap(0)

    def kill(self) -> None:
        if self.poll() is None:
            os.kill(self.pid, signal.SIGKILL)

    def communicate(self) -> None:
        os.close(self._input)
        self.wait()

    def _reap(self, options: int) -> int | None:
        if self._status is None:
            try:
                ended, status = os.waitpid(self.pid, options)
            except ChildProcessError:  # another thread has just done so, or SIGCHLD is ignored
                self._status = self._status or 0
            else:
                if ended:
                    self._status = os.waitstatus_to_exitcode(status)
        return self._status


def stop(process: subprocess.Popen[bytes] | Fork) -> None:
    """Kill a child, and remove the archive that it may have been unpacking."""
    process.kill()
    process.communicate()
    drop_scratch_of(process.pid)


def _open_own_streams() -> None:
    """On a terminal the parent's go through its progress bar, whose locks may be held for good."""
    sys.stdout, sys.stderr = (
        os.fdopen(number, "w", buffering=1, errors="backslashreplace", closefd=False)
        for number in (1, 2)
    )


def _let_go_of_files(keeping: int | None) -> None:
    """The copy must not hold the home's lock, nor the pipes by which others see the parent end.

    The numbers stay in use, since objects of the parent's still know them.
    """
    nowhere = os.open(os.devnull, os.O_RDWR)
    for number in [int(path.name) for path in Path("/proc/self/fd").iterdir()]:
        if number > 2 and number not in (keeping, nowhere):
            os.dup2(nowhere, number)
