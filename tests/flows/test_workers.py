"""The default engine: when it starts a worker, and what comes back from one."""

import gzip
import os
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import closing, suppress
from contextvars import copy_context
from functools import partial
from unittest import mock
from uuid import uuid4

import psutil
import pytest
from prefect import task

from flows import empty_history
from flows.capacity import usable_cores, usable_workers
from flows.dispatch import Call, Dispatcher
from flows.engines import prepare_engine
from flows.prefect_server import OwnServer
from flows.settings import load_settings
from flows.workers import GrowingEngine, start_worker
from models.statistics.regression import with_constant
from tasks.errors import UpdateError
from tasks.placement import PLACE, in_place
from tasks.runs.ledger import describe
from tasks.studies.backtest.user_imports import IMPORTS
from tests.pipeline import assert_same_results, wait_for
from tests.simulated import small_project
from warehouse.home import Home


class Threads:
    """Stands in for Prefect's thread pool, which also copies the context."""

    def submit(self, task, parameters, dependencies):
        future = ThreadPoolExecutor().submit(copy_context().run, partial(task.fn, **parameters))
        future.task_run_id = uuid4()
        return future


@task
def process_of(wait):
    wait()
    return in_place(os.getpid)


def processes_of(engine, calls):
    outcomes = []

    def chain():
        outcomes.extend((yield calls))

    dispatcher = Dispatcher(engine)
    dispatcher.start(chain())
    while dispatcher.remaining:
        dispatcher.step()
    return [outcome.result() for outcome in outcomes]


@pytest.fixture(scope="module")
def worker():
    worker = start_worker(["yield_forecast"])
    wait_for(lambda: worker.is_ready)
    yield worker
    worker.stop()


@pytest.mark.parametrize(("cores", "seconds"), [(8, 0.1), (1, 100)])
def test_little_work_or_one_core_starts_no_worker(cores, seconds):
    calls = [Call(process_of, lambda: None, seconds=seconds) for _ in range(5)]
    with mock.patch("flows.workers.start_worker", side_effect=AssertionError):
        assert set(processes_of(GrowingEngine(Threads(), cores, []), calls)) == {os.getpid()}


def test_much_work_is_shared_with_a_worker(worker):
    together = threading.Barrier(2, timeout=60)
    calls = [Call(process_of, together.wait, seconds=100) for _ in range(4)]
    with mock.patch("flows.workers.start_worker", return_value=worker) as start:
        processes = processes_of(GrowingEngine(Threads(), 2, []), calls)
    assert start.call_count == 1
    assert set(processes) == {os.getpid(), worker(os.getpid)} != {os.getpid()}


def test_no_task_waits_for_a_worker_that_never_starts():
    calls = [Call(process_of, lambda: None, seconds=100) for _ in range(4)]
    with mock.patch("flows.workers.start_worker", return_value=mock.Mock(is_ready=False)):
        assert set(processes_of(GrowingEngine(Threads(), 2, []), calls)) == {os.getpid()}


def test_a_slow_download_does_not_hold_up_the_work():
    done = threading.Event()
    waited = []
    download = Call(process_of, lambda: waited.append(done.wait(60)), only_waits=True)
    processes_of(GrowingEngine(Threads(), 1, []), [download, Call(process_of, done.set)])
    assert waited == [True]


def test_what_holds_up_most_work_goes_first():
    order = []
    guesses = {
        "long": {"seconds": 3, "holds_up": 0},
        "short": {"seconds": 1, "holds_up": 0},
        "awaited": {"seconds": 1, "holds_up": 5},
        "data": {},
        "much data": {"rows": 1000},
    }
    calls = [Call(process_of, partial(order.append, name), **guesses[name]) for name in guesses]
    processes_of(GrowingEngine(Threads(), 1, []), calls)
    assert order == ["much data", "data", "awaited", "long", "short"]


def test_a_worker_gives_the_same_results(worker, first_run, tmp_path):
    project, context = small_project(tmp_path), copy_context()
    context.run(PLACE.set, worker)
    assert not context.run(project.refresh, quick=False).failures
    assert_same_results(project, first_run)


def test_errors_come_back_with_their_place_and_a_death_is_named(worker):
    def refuse():
        raise UpdateError("no such series.")

    def fail_oddly():
        raise ValueError(threading.Lock())

    for work, kind, message in (
        (refuse, UpdateError, "no such series."),
        (with_constant, IndexError, "IndexError in models.statistics.regression, line"),
        (fail_oddly, RuntimeError, "ValueError: <unlocked"),
        (partial(os._exit, 9), BrokenExecutor, "a worker died"),
    ):
        with pytest.raises(kind) as caught:
            worker(work)
        assert message in describe(caught.value)
    assert not worker.is_ready


@pytest.mark.parametrize(
    ("files", "cores", "workers"),
    [
        ({"cpu.max": "max 100000", "memory.max": "max"}, 64, 64),
        ({"cpu.max": "250000 100000"}, 3, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64, 64),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1, 1),
        ({"memory.max": "4294967296"}, 64, 4),
        ({"memory/memory.limit_in_bytes": "500000000"}, 64, 1),
    ],
)
def test_a_container_keeps_to_its_share_of_the_host(tmp_path, files, cores, workers):
    for name, limit in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"{limit}\n")
    with (
        mock.patch("os.sched_getaffinity", return_value=range(64), create=True),
        mock.patch("os.sysconf", return_value=2**20),
    ):
        assert (usable_cores(tmp_path), usable_workers(tmp_path)) == (cores, workers)


FORKING = """
import os, sys
from filelock import FileLock
from flows.forks import Fork

lock = FileLock(sys.argv[1])
lock.acquire()
heard, said = os.pipe()
fork = Fork(lambda: (os.write(said, b"up"), os.read(0, 1)), keeping=said)
os.read(heard, 2)
print(fork.pid, fork.poll(), flush=True)
input()
os._exit(0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
def test_a_fork_holds_no_lock_of_its_parents_and_ends_with_it(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", FORKING, tmp_path / "lock"], **pipes) as parent:
        pid, status = parent.stdout.readline().split()
        fork = psutil.Process(int(pid))
        assert status == "None"
        assert psutil.Process(parent.pid).open_files() and not fork.open_files()
        parent.kill()

    def has_ended():
        with suppress(psutil.NoSuchProcess):
            return fork.status() == psutil.STATUS_ZOMBIE
        return True

    wait_for(has_ended, seconds=30)


UNPACKING = """
import os, sys, time
from pathlib import Path
from flows.forks import Fork, stop, stop_with_parent
from tasks.sources.reading.archives import members

heard, said = os.pipe()

def unpack():
    stop_with_parent()
    for member in members(Path(sys.argv[1]), "rates.gz", None):
        os.write(said, os.fsencode(member.path))
        time.sleep(600)

fork = Fork(unpack, keeping=said)
print(os.read(heard, 4096).decode(), flush=True)
if sys.argv[2] == "stopped":
    stop(fork)
os._exit(0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
@pytest.mark.parametrize("how", ["stopped", "orphaned"])
def test_a_fork_that_is_cut_short_leaves_no_unpacked_archive(tmp_path, how):
    archive, temporary = tmp_path / "rates.gz", tmp_path / "temporary"
    archive.write_bytes(gzip.compress(b"date,10Y"))
    temporary.mkdir()
    unpacked = subprocess.check_output(  # which returns when the fork too has ended
        [sys.executable, "-c", UNPACKING, archive, how], env=os.environ | {"TMPDIR": str(temporary)}
    )
    assert unpacked.startswith(bytes(temporary)) and not list(temporary.iterdir())


UNWATCHED_FORK = """
import signal
from flows.forks import Fork

signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # as some schedulers leave it
fork = Fork(lambda: None)
fork.wait()
fork.kill()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
def test_a_fork_that_the_system_has_cleared_away_counts_as_ended():
    assert subprocess.run([sys.executable, "-c", UNWATCHED_FORK], check=False).returncode == 0


OWN_MODEL = """
    workers = 2
    datasets.rates = { kind = "yields", path = "rates.csv" }
    studies.curve = { kind = "yield_forecast", yields = "rates", models = ["mine:Model"] }
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
@pytest.mark.parametrize(
    ("held", "is_forked"),
    [
        ("nullcontext()", True),
        ("open(__file__)", False),
        ("ThreadPoolExecutor(); HELD.submit(int)", False),
    ],
)
def test_a_model_with_an_open_file_or_a_thread_is_not_copied_without_it(project, held, is_forked):
    (project.folder / "mine.py").write_text(
        "from concurrent.futures import ThreadPoolExecutor\nfrom contextlib import nullcontext\n"
        f"HELD = {held}\nclass Model:\n    def fit(self, yields): ...\n"
    )
    with (
        mock.patch.object(IMPORTS, "may_hold_resources", False, create=True),
        mock.patch("flows.engines.fork_workers") as fork_workers,
    ):
        settings = load_settings(project.configure(OWN_MODEL).config)
        with sys.modules["termvol_user.mine"].HELD:
            prepare_engine(settings.pipeline)
    assert fork_workers.called == is_forked


FAILING_FORK = """
import io, sys
from flows.forks import Fork

sys.stderr = io.StringIO()  # as the progress bar replaces it
sys.exit(Fork(lambda: 1 / 0, keeping=0).wait())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
def test_a_fork_that_fails_says_why_on_the_real_stream_and_in_its_status():
    ended = subprocess.run([sys.executable, "-c", FAILING_FORK], capture_output=True, check=False)
    assert ended.returncode == 1 and b"ZeroDivisionError" in ended.stderr


def test_an_empty_history_that_no_server_starts_on_is_not_copied_again(tmp_path):
    with (
        mock.patch.object(empty_history, "_FOLDER", tmp_path),
        mock.patch.dict(os.environ),
        mock.patch("atexit.register"),
        mock.patch("flows.prefect_server._require_entry"),
        mock.patch.object(OwnServer, "_start"),
        mock.patch.object(OwnServer, "_answers", side_effect=[False, True]),
    ):
        empty_history._copy().write_text("damaged")
        OwnServer(Home(tmp_path / "home"), port=0, temporary=True).wait()
        assert not empty_history._copy().exists()


def test_a_new_home_copies_an_empty_history_less_its_key_to_secrets(tmp_path):
    with closing(sqlite3.connect(tmp_path / "first.db")) as first:
        first.executescript(
            "CREATE TABLE flow_run (id); CREATE TABLE configuration (key, value);"
            "INSERT INTO configuration VALUES ('ENCRYPTION_KEY', 'a secret')"
        )
    with mock.patch.object(empty_history, "_FOLDER", tmp_path / "cache"):
        empty_history.start_from_copy(tmp_path / "second.db")
        assert not (tmp_path / "second.db").exists()
        empty_history.keep_copy(tmp_path / "first.db")
        empty_history.start_from_copy(tmp_path / "second.db")
    copied = (tmp_path / "second.db").read_bytes()
    assert b"CREATE TABLE flow_run" in copied and b"a secret" not in copied
