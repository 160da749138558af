"""The installed command with Prefect's real server: schedule, history, engines and dead workers."""

import asyncio
import json
import os
import re
import signal
import socket
import sqlite3
import subprocess
import sys
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import httpx
import psutil
import pytest
from prefect.settings import temporary_settings
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from termvol.flows.config_file import SettingsError
from termvol.flows.server.serve import require_free_name
from termvol.flows.settings import load_settings
from tests.pipeline import TERMVOL, assert_all_end, assert_same_results, exhaustive, wait_for
from tests.simulated import edit_settings, small_project, with_a_users_modules
from tests.test_docs import code_with

BUSY = ["PENDING", "RUNNING"]
BEGUN = ["RUNNING", "COMPLETED", "FAILED", "CRASHED"]
PASSWORD = "analyst:correct-horse-battery"
ODD_NAME = "why? #1 [a] 100%41 'b'"
# Nothing listens there, so whatever went through this proxy would fail.
DEAD_PROXY = {"ALL_PROXY": "socks5://127.0.0.1:9", "no_proxy": "", "NO_PROXY": ""}
IMPORT_PATH = {name: value for name, value in os.environ.items() if name == "PYTHONPATH"}
UNNEEDED_FILE = "raw/" + "0" * 64
SCHEDULE = 'deployment = "rates"\nschedule = "* * * * *"\nschedule_timezone = "Europe/London"\n'


class Prefect:
    def __init__(self, address):
        self.address = address
        self.environment = {
            "PREFECT_API_URL": f"{address}/api",
            "PREFECT_API_AUTH_STRING": PASSWORD,
        }
        self.client = httpx.Client(
            base_url=address, auth=tuple(PASSWORD.split(":")), trust_env=False
        )

    def list(self, things, **filters):
        reply = self.client.post(f"/api/{things}/filter", json=filters)
        return reply.raise_for_status().json()

    def of_run(self, things, flow_run_id):
        return self.list(things, flow_runs={"id": {"any_": [flow_run_id]}})

    def scheduled_runs(self, states):
        """One of the deployment's runs that is in any of these states, as a list."""
        chosen = {"state": {"type": {"any_": states}}, "deployment_id": {"is_null_": False}}
        return self.list("flow_runs", flow_runs=chosen, limit=1)

    def state(self, flow_run_id):
        return self.of_run("flow_runs", flow_run_id)[0]["state_type"]


def log_of(project):
    return (project.folder / "command.log").read_text()


@contextmanager
def serving(project, **environment):
    """The process of termvol serve and its address, once it is ready."""
    process = project.start("serve", "--port", 0, **environment)
    try:
        ready = wait_for(lambda: process.poll() or re.search(r"UI: (\S+)", log_of(project)))
        assert process.poll() is None, log_of(project)
        yield process, ready[1]
    finally:
        process.terminate()
        process.wait(60)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """termvol serve on a project, with a schedule of every minute, a password and a proxy."""
    folder = tmp_path_factory.mktemp("served") / ODD_NAME
    project = with_a_users_modules(small_project(folder, SCHEDULE))
    project.home.write_text(project.home.root / UNNEEDED_FILE, "of no run")
    with serving(project, PREFECT_SERVER_API_AUTH_STRING=PASSWORD, **DEAD_PROXY) as (_, address):
        yield project, Prefect(address)


@pytest.fixture(scope="module", autouse=True)
def schedule_watch(served):
    """Pauses the schedule once it has fired, to free the cores. Tests go on while it waits."""
    _, prefect = served

    def first_run_id():
        [run] = wait_for(lambda: prefect.scheduled_runs(BEGUN), every=0.5)
        pause = f"/api/deployments/{run['deployment_id']}/pause_deployment"
        prefect.client.post(pause).raise_for_status()
        wait_for(lambda: not prefect.scheduled_runs(BUSY), every=0.5)
        return run["id"]

    with ThreadPoolExecutor() as thread:
        yield thread.submit(first_run_id)


@pytest.fixture(scope="module")
def scheduled(served, schedule_watch):
    """The first run that the schedule fires, once it has ended."""
    _, prefect = served
    return prefect.of_run("flow_runs", schedule_watch.result())[0]


# The tests that need no scheduled run come first only to fill the wait for the next minute.


def test_the_server_refuses_other_sites_and_anyone_without_the_password(served):
    _, prefect = served
    runs, local = "/api/flow_runs/filter", prefect.address.replace("127.0.0.1", "localhost")
    assert prefect.client.post(runs, headers={"Origin": "https://example.org"}).status_code == 403
    assert prefect.client.post(runs, headers={"Host": "example.org"}).status_code == 403
    assert prefect.client.post(runs, auth=None).status_code == 401
    welcome = prefect.client.post(runs, headers={"Origin": local, "Host": local.partition("//")[2]})
    assert (welcome.status_code, welcome.headers.get("access-control-allow-origin")) == (200, None)

    events = prefect.address.replace("http", "ws") + "/api/events/out"
    with connect(events, origin=prefect.address, subprotocols=["prefect"], proxy=None) as stream:
        assert stream.subprotocol == "prefect"
    with (
        pytest.raises(InvalidStatus, match="403"),
        connect(events, origin="https://example.org", subprotocols=["prefect"], proxy=None),
    ):
        pass


def test_a_wrong_password_is_called_401_and_names_its_setting(served, published):
    _, prefect = served
    wrong = prefect.environment | {"PREFECT_API_AUTH_STRING": "analyst:guess"}
    result = published.command("refresh", **wrong)
    assert result.returncode == 1
    assert "answered 401 Unauthorized. Set PREFECT_API_AUTH_STRING" in result.stderr
    assert "guess" not in result.stderr


SCRIPT = """
import os
print(*nightly(), os.getpid())
"""
WHERE_AM_I = """
import os
class Model:
    def fit(self, yields):
        self.width, self.parameters = yields.shape[1], {"pid": os.getpid()}
    def forecast(self, horizons):
        return [[5] * self.width] * len(horizons)
"""


@pytest.mark.parametrize("engine", ["auto", exhaustive("threads")])
def test_a_script_with_no_main_guard_runs_it_inside_its_own_flow(served, tmp_path, engine):
    _, prefect = served
    project = small_project(tmp_path, f'engine = "{engine}"\n')
    edit_settings(project, '"ar", "ns2-3-var"', '"models.mine:Model"')
    (tmp_path / "models").mkdir()
    (tmp_path / "models/mine.py").write_text(WHERE_AM_I)
    (tmp_path / "nightly.py").write_text(code_with("# nightly.py") + SCRIPT)
    environment = {"HOME": str(tmp_path), "DO_NOT_TRACK": "1", **IMPORT_PATH, **prefect.environment}
    [line] = subprocess.check_output(
        [sys.executable, "nightly.py"], cwd=tmp_path, env=environment, text=True
    ).splitlines()
    assert line.startswith("rates stocks curve measures")
    assert (tmp_path / f"forecasts-{project.value('SELECT run_id FROM runs')}.csv").exists()
    fitted_in = project.query("SELECT value FROM parameters WHERE name = 'pid'")["value"]
    assert set(fitted_in == int(line.split()[-1])) == {engine == "threads"}
    of_the_run = {"flow_run_id": {"any_": [project.value("SELECT flow_run_id FROM runs")]}}
    wait_for(lambda: "curve: done" in str(prefect.list("logs", logs=of_the_run)), 30)


def test_processes_survive_a_kill_and_give_the_same_numbers(served, first_run, tmp_path):
    _, prefect = served
    project = with_a_users_modules(small_project(tmp_path, 'engine = "processes"\nworkers = 2\n'))
    process = project.start("refresh", **prefect.environment)
    wait_for(lambda: list(project.home.root.glob("parquet/yields/*")))  # which a worker writes
    assert "is locked by process" in project.invoke("refresh").stderr
    workers = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    assert_all_end(workers)

    # The next run is the manual's line for cron.
    entry = code_with("cd /srv/termvol").splitlines()[-1]
    line = entry.split(maxsplit=5)[5].replace("/srv/termvol", str(tmp_path))
    lost = subprocess.run(line, shell=True, env={"PATH": os.defpath}, capture_output=True)
    assert lost.returncode == 1 and b"not found" in lost.stdout
    of_cron = {"HOME": str(tmp_path), "PATH": f"{TERMVOL.parent}:{os.defpath}", **IMPORT_PATH}
    mailed = subprocess.check_output(line, shell=True, env=of_cron | prefect.environment, text=True)
    assert mailed == ""
    result = json.loads((tmp_path / "last.json").read_text())
    assert result["run_id"] == project.value("SELECT run_id FROM runs WHERE status = 'ok'")
    assert "Runs kept: 1" in (tmp_path / "last.log").read_text()
    assert_same_results(project, first_run)
    killed = project.value("SELECT flow_run_id FROM runs WHERE status = 'interrupted'")
    assert prefect.state(killed) == "CRASHED"


def test_dask_gives_the_same_numbers_though_a_worker_dies(served, first_run, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra dask")
    _, prefect = served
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


def test_a_scheduled_run_fires_and_shows_its_work(served, scheduled, first_run):
    project, prefect = served
    assert (scheduled["auto_scheduled"], scheduled["state_type"]) == (True, "COMPLETED")
    assert {"as_of", "only", "full"} <= set(scheduled["parameters"])
    assert project.value("SELECT arg_min(flow_run_id, run_id) FROM runs") == scheduled["id"]
    assert_same_results(project, first_run)

    wait_for(lambda: "'publish'" in str(prefect.of_run("task_runs", scheduled["id"])), 30)
    tasks = {task["name"]: task for task in prefect.of_run("task_runs", scheduled["id"])}
    assert {"pull rates", "curve: ar on yield, 2008-2009", "publish"} <= set(tasks)
    assert tasks["dataset rates"]["id"] in str(tasks["study curve"]["task_inputs"])
    artifacts = {a["key"]: a["data"] for a in prefect.of_run("artifacts", scheduled["id"])}
    assert "ns2-3-var" in artifacts["termvol-rates-leaderboard"]
    assert "| rates |" in artifacts["termvol-rates-validation"]
    assert "termvol-rates-revisions" in artifacts
    of_the_run = {"flow_run_id": {"any_": [scheduled["id"]]}}
    wait_for(lambda: "Fits: 54 computed" in str(prefect.list("logs", logs=of_the_run)), 30)


def test_the_deployment_has_its_name_and_zone_and_no_other_project_takes_it(
    served, scheduled, published
):
    _, prefect = served
    [deployment] = prefect.list("deployments")
    [schedule] = (each["schedule"] for each in deployment["schedules"])
    assert (deployment["name"], schedule["timezone"]) == ("rates", "Europe/London")

    published.configure(SCHEDULE + published.config.read_text())
    address = f"/api/deployments/{deployment['id']}"
    # It is served again, but never due.
    off = {"active": False}
    prefect.client.patch(f"{address}/schedules/{deployment['schedules'][0]['id']}", json=off)
    prefect.client.post(f"{address}/resume_deployment").raise_for_status()
    client = {"api.url": f"{prefect.address}/api", "api.auth_string": PASSWORD}
    with temporary_settings(client), pytest.raises(SettingsError, match="is being served for"):
        asyncio.run(require_free_name(load_settings(published.config)))


def test_a_scheduled_run_collects_garbage_and_all_stays_in_the_home(served, scheduled):
    project, _ = served
    assert not (project.home.root / UNNEEDED_FILE).exists()
    assert "Removed 1 files" in log_of(project)
    assert (project.home.root / "prefect" / "prefect.db").exists()
    assert list(project.folder.parent.iterdir()) == [project.folder]


def test_the_address_and_the_links_open_the_new_ui(served, scheduled):
    project, prefect = served
    page = prefect.client.get("/", headers={"Accept": "text/html"}, follow_redirects=True)
    assert (page.url.path.rstrip("/"), "/v2/assets/" in page.text) == ("/v2", True)
    assert f"{prefect.address}/v2/runs/flow-run/{scheduled['id']}" in log_of(project)


def test_a_failed_refresh_shows_as_failed_and_records_no_key(served, scheduled):
    """It uses the served home, and so its server. No result there changes."""
    project, prefect = served
    (project.folder / "rates.csv").unlink()
    key = "0123456789abcdef" * 2
    wrong_place = f'kind = "macro", source = "fred", series = "CPI", base_url = "{prefect.address}"'
    edit_settings(
        project, "[datasets.rates]", f"datasets.cpi = {{ {wrong_place} }}\n[datasets.rates]"
    )
    secrets = {"FRED_API_KEY": key, "PREFECT_API_AUTH_STRING": PASSWORD}
    edit_settings(project, '"ar", ', '"noisy:Model", ')
    (project.folder / "noisy.py").write_text(f"import os; os.write(1, b'noise')\n{WHERE_AM_I}")
    result = project.command(
        "refresh", "--format", "json", PREFECT_LOGGING_LEVEL="DEBUG", **secrets, **DEAD_PROXY
    )
    statuses = [subject["status"] for subject in json.loads(result.stdout)["subjects"]]
    assert statuses == ["missing", "kept", "current", "kept", "current"]
    assert "noise" in result.stderr
    assert "cpi: FRED" in result.stderr
    stored = b"".join(path.read_bytes() for path in project.home.root.rglob("*") if path.is_file())
    assert b"cpi: FRED" in stored
    for secret in (key, PASSWORD.partition(":")[2], b64encode(PASSWORD.encode()).decode()):
        assert secret.encode() not in stored and secret not in result.stderr + log_of(project)
    assert result.returncode == 1
    assert "rates.csv: no such file" in result.stderr
    assert "Traceback" not in result.stderr
    assert prefect.state(project.value("SELECT arg_max(flow_run_id, run_id) FROM runs")) == "FAILED"


def test_a_second_serve_is_refused_and_the_first_stops_cleanly(published):
    with serving(published) as (process, address):
        second = published.command("serve", "--port", 0)
        assert (second.returncode, address in second.stderr) == (1, True)
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
        assert_all_end(children)


def test_a_server_that_does_not_answer_is_named(published):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{not_listening.getsockname()[1]}"
        result = published.command("refresh", PREFECT_API_URL=f"{address}/api")
    assert result.returncode == 1
    assert f"{address} does not answer" in result.stderr


def test_the_temporary_server_is_guarded_too_and_forgets_runs_after_a_year(
    served, scheduled, published
):
    history = published.home.root / "prefect" / "prefect.db"
    history.parent.mkdir()
    with (
        closing(sqlite3.connect(served[0].home.root / "prefect" / "prefect.db")) as source,
        closing(sqlite3.connect(history)) as copy,
    ):
        source.backup(copy)
        aged = "UPDATE flow_run SET end_time = datetime('now', '-366 days') WHERE id = ?"
        assert copy.execute(aged, [scheduled["id"]]).rowcount == 1
        copy.commit()

    process = published.start("refresh")
    [server] = wait_for(lambda: psutil.Process(process.pid).children())
    [port] = wait_for(
        lambda: {c.laddr.port for c in server.net_connections() if c.status == "LISTEN"}
    )
    foreign = {"Origin": "https://example.org"}
    reply = httpx.get(
        f"http://127.0.0.1:{port}/api/health", headers=foreign, trust_env=False, timeout=240
    )
    assert (reply.status_code, process.wait(240)) == (403, 0), log_of(published)

    with closing(sqlite3.connect(history)) as kept:
        for table, column in (
            ("flow_run", "id"),
            ("task_run", "flow_run_id"),
            ("log", "flow_run_id"),
        ):
            runs = {run for (run,) in kept.execute(f"SELECT {column} FROM {table}")}
            assert runs and scheduled["id"] not in runs


def test_a_damaged_prefect_history_does_not_stop_a_refresh(published):
    history = published.home.root / "prefect" / "prefect.db"
    history.parent.mkdir()
    history.write_bytes(b"not a database" * 1000)
    edit_settings(published, '"ar", ', "")
    result = published.command("refresh")
    assert result.returncode == 0, result.stderr
    assert "Fits: 0 computed, 36 reused, 0 failed" in result.stdout
    assert history.read_bytes().startswith(b"SQLite")
    [set_aside] = history.parent.glob("set-aside-*-prefect.db")
    assert f"is damaged, and was set aside as {set_aside.name}" in result.stderr
