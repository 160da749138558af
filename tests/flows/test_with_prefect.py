"""The installed command with Prefect's real server: schedule, history, engines and dead workers."""

import re
import signal
import subprocess
import sys
from contextlib import suppress

import httpx
import psutil
import pytest

from tests.pipeline import assert_same_results, wait_for
from tests.simulated import edit_settings, small_project, with_a_users_modules

BUSY = {"any_": ["PENDING", "RUNNING"]}


class Prefect:
    def __init__(self, address):
        self.address = address
        self.environment = {"PREFECT_API_URL": f"{address}/api"}

    def list(self, things, **filters):
        reply = httpx.post(f"{self.address}/api/{things}/filter", json=filters, trust_env=False)
        return reply.raise_for_status().json()

    def of_run(self, things, flow_run_id):
        return self.list(things, flow_runs={"id": {"any_": [flow_run_id]}})

    def state(self, flow_run_id):
        return self.of_run("flow_runs", flow_run_id)[0]["state_type"]


def log_of(project):
    return (project.folder / "command.log").read_text()


def assert_all_end(processes):
    def has_ended(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    assert processes
    wait_for(lambda: all(map(has_ended, processes)), seconds=30)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """termvol serve on a project, with a schedule of every minute."""
    project = small_project(tmp_path_factory.mktemp("served"), 'schedule = "* * * * *"\n')
    process = with_a_users_modules(project).start("serve", "--port", 0)
    try:
        ready = wait_for(lambda: process.poll() or re.search(r"UI: (\S+)", log_of(project)))
        assert process.poll() is None, log_of(project)
        yield project, Prefect(ready[1]), process
    finally:
        process.terminate()
        process.wait(60)


@pytest.fixture(scope="module")
def scheduled(served):
    """The first run that the schedule fires. The schedule is then paused, to free the cores."""
    _, prefect, _ = served
    states = {"state": {"type": {"any_": ["RUNNING", "COMPLETED", "FAILED", "CRASHED"]}}}
    [run] = wait_for(lambda: prefect.list("flow_runs", flow_runs=states, limit=1))
    pause = f"{prefect.address}/api/deployments/{run['deployment_id']}/pause_deployment"
    httpx.post(pause, trust_env=False).raise_for_status()
    wait_for(lambda: not prefect.list("flow_runs", flow_runs={"state": {"type": BUSY}}))
    return prefect.of_run("flow_runs", run["id"])[0]


def test_a_scheduled_run_fires_and_shows_its_work(served, scheduled, first_run):
    project, prefect, _ = served
    assert (scheduled["auto_scheduled"], scheduled["state_type"]) == (True, "COMPLETED")
    assert {"as_of", "only", "full"} <= set(scheduled["parameters"])
    assert project.value("SELECT arg_min(flow_run_id, run_id) FROM runs") == scheduled["id"]
    assert_same_results(project, first_run)

    wait_for(lambda: "'publish'" in str(prefect.of_run("task_runs", scheduled["id"])), 30)
    tasks = {task["name"]: task for task in prefect.of_run("task_runs", scheduled["id"])}
    assert {"pull rates", "curve: ar on yield, 2008-2009", "publish"} <= set(tasks)
    assert tasks["read and validate rates"]["id"] in str(tasks["plan curve"]["task_inputs"])
    artifacts = {a["key"]: a["data"] for a in prefect.of_run("artifacts", scheduled["id"])}
    assert "ns2-3-var" in artifacts["termvol-leaderboard"]
    assert "| rates |" in artifacts["termvol-validation"]
    assert "termvol-revisions" in artifacts
    of_the_run = {"flow_run_id": {"any_": [scheduled["id"]]}}
    wait_for(lambda: "Fits: 54 computed" in str(prefect.list("logs", logs=of_the_run)), 30)
    assert "<html" in httpx.get(prefect.address, trust_env=False, follow_redirects=True).text


def test_a_failed_refresh_shows_as_failed_and_records_no_key(served, scheduled):
    project, prefect, _ = served
    (project.folder / "rates.csv").unlink()
    key = "0123456789abcdef" * 2
    wrong_place = f'kind = "macro", source = "fred", series = "CPI", base_url = "{prefect.address}"'
    edit_settings(
        project, "[datasets.rates]", f"datasets.cpi = {{ {wrong_place} }}\n[datasets.rates]"
    )
    result = project.command("refresh", FRED_API_KEY=key, PREFECT_LOGGING_LEVEL="DEBUG")
    assert "cpi: FRED" in result.stderr
    stored = b"".join(path.read_bytes() for path in project.home.root.rglob("*") if path.is_file())
    assert b"cpi: FRED" in stored and key.encode() not in stored and key not in result.stderr
    assert result.returncode == 1
    assert "rates.csv: no such file" in result.stderr
    assert "Traceback" not in result.stderr
    assert prefect.state(project.value("SELECT arg_max(flow_run_id, run_id) FROM runs")) == "FAILED"


def test_processes_survive_a_kill_and_give_the_same_numbers(served, scheduled, first_run, tmp_path):
    _, prefect, _ = served
    project = with_a_users_modules(small_project(tmp_path, 'engine = "processes"\nworkers = 2\n'))
    process = project.start("refresh", **prefect.environment)
    wait_for(lambda: list(project.home.root.glob("raw/*")))
    assert "is locked by process" in project.invoke("refresh").stderr
    workers = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    assert_all_end(workers)

    result = project.command("refresh", **prefect.environment)
    assert result.returncode == 0, result.stderr
    assert_same_results(project, first_run)
    killed = project.value("SELECT flow_run_id FROM runs WHERE status = 'interrupted'")
    assert prefect.state(killed) == "CRASHED"


def test_dask_gives_the_same_numbers_though_a_worker_dies(served, scheduled, first_run, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra dask")
    _, prefect, _ = served
    options = {"n_workers": 0, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        address = cluster.scheduler_address
        project = small_project(tmp_path, f'engine = "dask"\ndask_address = "{address}"\n')
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
        workers = {name: subprocess.Popen([*command, "--name", name]) for name in ("a", "b")}
        try:
            process = project.start("refresh", **prefect.environment)

            def busy():
                return [w.name for w in list(cluster.scheduler.workers.values()) if w.processing]

            wait_for(lambda: list(project.home.root.glob("parquet/yields/*")))
            workers[wait_for(busy)[0]].kill()
            assert process.wait(300) == 0, log_of(project)
        finally:
            for worker in workers.values():
                worker.kill()
    assert_same_results(project, first_run)


def test_a_second_serve_is_refused_and_the_first_stops_cleanly(served, scheduled):
    project, prefect, process = served
    second = project.command("serve", "--port", 0)
    assert (second.returncode, prefect.address in second.stderr) == (1, True)
    children = psutil.Process(process.pid).children(recursive=True)
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0
    assert_all_end(children)


def test_a_server_that_does_not_answer_is_named(served, published):
    _, prefect, process = served
    process.terminate()
    process.wait(60)
    result = published.command("refresh", **prefect.environment)
    assert result.returncode == 1
    assert f"{prefect.address} does not answer" in result.stderr


def test_a_damaged_prefect_history_does_not_stop_a_refresh(published):
    history = published.home.root / "prefect" / "prefect.db"
    history.parent.mkdir()
    history.write_bytes(b"not a database" * 1000)
    edit_settings(published, '"ar", ', "")
    result = published.command("refresh")
    assert result.returncode == 0, result.stderr
    assert "Fits: 0 computed, 36 reused, 0 failed" in result.stdout
    assert history.read_bytes().startswith(b"SQLite")
