"""A worker of the default engine, as a child process that cannot outlive its parent.

It says when it has imported the slow libraries, and then does each piece of work that it is sent.
It stops when its standard input closes, which the system does even when the parent is killed.
"""

import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection

import cloudpickle

from flows.environment import importing, prepare_process
from flows.forks import stop_with_parent
from tasks.errors import place_in_termvol


def serve(connection: Connection, kinds: list[str]) -> None:
    prepare_process()

    def get_ready() -> None:
        with importing():
            from flows.warm_up import hash_code, import_great_expectations

            hash_code(kinds)
            import_great_expectations()

    work_for(connection, get_ready)


def work_for(connection: Connection, get_ready: Callable[[], None] = lambda: None) -> None:
    from threadpoolctl import threadpool_limits

    stop_with_parent()
    get_ready()
    threadpool_limits(1)
    with suppress(EOFError, OSError):  # the parent has gone
        connection.send_bytes(b"ready")
        while True:
            connection.send_bytes(_outcome(connection.recv_bytes()))


def _outcome(work: bytes) -> bytes:
    """The pickled value and error of the work, of which one is None."""
    try:
        return cloudpickle.dumps((cloudpickle.loads(work)(), None))
    except Exception as error:
        place_in_termvol(error)
        trace = f"In a worker process:\n{traceback.format_exc()}"
        try:
            error.add_note(trace)
            outcome = cloudpickle.dumps((None, error))
            cloudpickle.loads(outcome)
        except Exception:  # not every library's errors survive pickling
            stand_in = RuntimeError(f"{type(error).__name__}: {error}")
            stand_in.add_note(trace)
            outcome = cloudpickle.dumps((None, stand_in))
        return outcome


if __name__ == "__main__":
    serve(Connection(int(sys.argv[1])), kinds=sys.argv[2:])
