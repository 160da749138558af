"""The workers of each engine: what comes back from one, and what becomes of it after a mishap."""

import ctypes
import gzip
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from unittest import mock

import psutil
import pytest

from termvol.flows.engine.capacity import usable_cores, usable_workers
from termvol.flows.engine.limits import Limits, RunInterrupted
from termvol.flows.engine.processes import Processes
from termvol.flows.engine.threads import Threads
from termvol.flows.refresh import refresh
from termvol.models.statistics.regression import with_constant
from termvol.tasks.errors import TaskEnded, TaskTimedOut, UpdateError, WorkerDied
from termvol.tasks.runs.ledger import describe
from termvol.warehouse.scratch import scratch_folder
from tests.pipeline import assert_all_end, wait_for

NO_LIMITS = Limits()


@pytest.fixture
def pool():
    pool = Processes(2, warm_up=int)
    yield pool
    pool.close()


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (lambda: ctypes.string_at(0), "of SIGSEGV"),
        (os.abort, "of SIGABRT"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "of SIGKILL. If the system ran out of"),
        (partial(os._exit, 0), "with exit status 0"),
    ],
)
def test_a_death_is_named_and_costs_no_other_task(pool, tmp_path, work, cause):
    def until_released():
        (tmp_path / "begun").touch()
        while not (tmp_path / "released").exists():
            time.sleep(0.01)
        return "finished"

    def without_a_core_file():
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        work()

    with ThreadPoolExecutor() as thread:
        other = thread.submit(pool.call, until_released, NO_LIMITS)
        wait_for((tmp_path / "begun").exists)
        try:
            with pytest.raises(WorkerDied, match=cause):
                pool.call(without_a_core_file, NO_LIMITS)
            assert pool.call(os.getpid, NO_LIMITS) != os.getpid()
        finally:
            (tmp_path / "released").touch()
        assert other.result() == "finished"


def test_a_worker_that_died_while_idle_is_replaced(pool):
    worker = psutil.Process(pool.call(os.getpid, NO_LIMITS))
    worker.kill()
    wait_for(lambda: not worker.is_running())
    assert pool.call(os.getpid, NO_LIMITS) != worker.pid


def test_a_task_past_its_limit_is_killed_and_starting_up_does_not_count():
    pool = Processes(1, warm_up=partial(time.sleep, 1.5))
    try:
        worker = psutil.Process(pool.call(os.getpid, Limits(seconds=1.2)))
        with pytest.raises(TaskTimedOut, match=r"task_timeout_minutes is 0\.005"):
            pool.call(lambda: ctypes.PyDLL(None).sleep(3600), Limits(seconds=0.3))
        assert_all_end([worker])
    finally:
        pool.close()


def test_a_models_own_pool_neither_hides_its_workers_death_nor_outlives_it(pool, tmp_path):
    def die_with_a_pool():
        models_pool = ProcessPoolExecutor(1)
        (tmp_path / "child").write_text(str(models_pool.submit(os.getpid).result()))
        os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(WorkerDied, match="SIGKILL"):
        pool.call(die_with_a_pool, Limits(seconds=60))
    child = int((tmp_path / "child").read_text())
    if psutil.pid_exists(child):
        assert_all_end([psutil.Process(child)])


SUPERVISOR = """
import ctypes, os, subprocess
from termvol.flows.engine.limits import Limits
from termvol.flows.engine.processes import Processes

def hang_in_compiled_code():
    subprocess.Popen(["sleep", "3600"])
    print("hanging", flush=True)
    ctypes.PyDLL(None).sleep(3600)

Processes(1, int).call(hang_in_compiled_code, Limits())
"""


def test_no_process_outlives_a_killed_script_which_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(SUPERVISOR)
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], stdout=subprocess.PIPE) as run:
        assert run.stdout.readline() == b"hanging\n"
        family = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    assert_all_end(family)


def test_errors_come_back_with_their_place_and_the_worker_goes_on(pool):
    def refuse():
        raise UpdateError("no such series.")

    def fail_oddly():
        raise ValueError(threading.Lock())

    worker = pool.call(os.getpid, NO_LIMITS)
    for work, kind, message in (
        (refuse, UpdateError, "no such series."),
        (with_constant, IndexError, "in termvol.models.statistics.regression, line"),
        (fail_oddly, RuntimeError, "ValueError: <unlocked"),
    ):
        with pytest.raises(kind) as caught:
            pool.call(work, NO_LIMITS)
        assert message in describe(caught.value)
    assert pool.call(os.getpid, NO_LIMITS) == worker


@pytest.mark.parametrize(
    ("event", "error"),
    [("run_stopped", RunInterrupted), ("group_cancelled", TaskEnded), (None, TaskEnded)],
)
def test_the_wait_for_a_thread_ends_at_any_limit(event, error):
    limits, released = Limits(seconds=3600 if event else 0.1), threading.Event()

    def hang():
        if event:
            getattr(limits, event).set()
        released.wait()

    with pytest.raises(error):
        Threads(1, warm_up=int).call(hang, limits)
    released.set()


def test_importing_the_libraries_is_no_part_of_a_threads_time():
    threads = Threads(1, warm_up=partial(time.sleep, 1.5))
    assert threads.call(os.getpid, Limits(seconds=1.2)) == os.getpid()


def test_dask_ends_a_task_past_its_limit_and_names_one_that_kills_its_workers():
    pytest.importorskip("distributed", reason="needs the extra dask")
    import dask

    from termvol.flows.engine.cluster import Cluster

    # Dask does not restart a worker that dies while it is starting, so each task first waits.
    with dask.config.set({"distributed.scheduler.allowed-failures": 1}):
        cluster = Cluster(None, 1, warm_up=partial(time.sleep, 1))
    try:
        worker = psutil.Process(cluster.call(os.getpid, NO_LIMITS))
        child = psutil.Process(
            cluster.call(lambda: subprocess.Popen(["sleep", "99"]).pid, NO_LIMITS)
        )
        with pytest.raises(TaskTimedOut):
            cluster.call(partial(time.sleep, 3600), Limits(seconds=0.3))
        assert_all_end([worker, child])
        with pytest.raises(WorkerDied, match="each time that Dask ran"):
            cluster.call(partial(os._exit, 1), Limits(seconds=1.5))
        assert cluster.call(os.getpid, NO_LIMITS) != os.getpid()
    finally:
        cluster.close()


KILLED_WHILE = {
    "unpacking": """
from termvol.tasks.sources.reading.archives import members
for member in members(Path("rates.gz"), "rates.gz", None):
    die()
""",
    "publishing": """
from termvol.warehouse import database
database._copy_tables = die
database.build_database(None, None, [], Path("why?.duckdb"), None)
""",
}


@pytest.mark.usefixtures("prefect_server")
def test_the_next_run_removes_the_temporary_folders_of_killed_ones(published, monkeypatch):
    temporary = published.folder / "temporary"
    temporary.mkdir()
    (published.folder / "rates.gz").write_bytes(gzip.compress(b"date,10Y"))
    prelude = "import os\nfrom pathlib import Path\ndef die(*_): os.kill(os.getpid(), 9)\n"
    for doing, script in KILLED_WHILE.items():
        left_before = set(temporary.glob("*/*"))
        command = [sys.executable, "-c", prelude + script]
        ended = subprocess.run(command, cwd=published.folder, env={"TMPDIR": str(temporary)})
        assert ended.returncode == -signal.SIGKILL
        assert set(temporary.glob("*/*")) - left_before, doing

    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    with scratch_folder() as in_use:
        refresh(published.config)
        assert list(temporary.iterdir()) == [in_use]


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
