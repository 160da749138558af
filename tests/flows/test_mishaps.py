"""The installed command, when data, users' models, Prefect's server or the machine go wrong."""

import json
import logging
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from unittest import mock

import httpx
import psutil
import pytest

from termvol.flows.cli.failures import describe_failure
from termvol.flows.server.database import ServerDatabase
from tests.pipeline import TERMVOL, Project, assert_all_end, exhaustive, wait_for
from tests.simulated import write_yields, yields
from tests.tasks.sources.server import Server

MODELS = """
import ctypes, os, resource, sys, time
from concurrent.futures import ProcessPoolExecutor

sys.path.insert(0, os.path.join(os.path.dirname(__file__), "lib"))
import helper

def level():
    return helper.LEVEL

class Pooled:
    def fit(self, yields):
        self.width = yields.shape[1]
        self.level = ProcessPoolExecutor(1).submit(level).result()
    def forecast(self, horizons):
        return [[self.level] * self.width] * len(horizons)

class Crashes:
    def fit(self, yields):
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        ctypes.string_at(0)

class Hangs:
    def fit(self, yields):
        ProcessPoolExecutor(1).submit(os.getpid).result()
        open("hanging", "w").close()
        time.sleep(3600)
"""
RATES = 'datasets.rates = { kind = "yields", path = "rates.csv" }\n'


def study(name, model, dataset="rates"):
    return (
        f'studies.{name} = {{ kind = "yield_forecast", yields = "{dataset}", '
        f'first_origin = "2009-11", horizons = [1], models = ["{model}"] }}\n'
    )


def with_models(project):
    write_yields(project, yields())
    (project.folder / "mine.py").write_text(MODELS)
    (project.folder / "lib").mkdir()
    (project.folder / "lib/helper.py").write_text("LEVEL = 5")
    return project


def history(project, sql):
    with closing(sqlite3.connect(project.home.root / "prefect/prefect.db")) as database:
        return database.execute(sql).fetchall()


@pytest.fixture(scope="module")
def troubled(tmp_path_factory):
    """One run in which much goes wrong, and how the command ended."""
    project = with_models(Project(tmp_path_factory.mktemp("troubled")))
    (project.folder / "fatal.py").write_text("import os; os._exit(7)")
    (project.folder / "many").mkdir()
    for number in range(120):  # enough to be read in batches
        (project.folder / f"many/{number}.csv").write_text("<html>Sorry</html>")
    jumpy = yields()
    jumpy.iloc[60:] += 9
    jumpy.to_csv(project.folder / "jumpy.csv")
    project.configure(f"""
        task_timeout_minutes = 0.15
        {RATES}
        datasets.jumpy = {{ kind = "yields", path = "jumpy.csv" }}
        datasets.many = {{ kind = "yields", path = "many/*.csv" }}
        datasets.gone = {{ kind = "bars", path = "gone.csv" }}
        studies.measures = {{ kind = "realized", bars = "gone" }}
        studies.risk = {{ kind = "volatility_forecast", realized = "measures" }}
        {study("hangs", "mine:Hangs")}
        {study("crashes", "mine:Crashes")}
        {study("fatal", "fatal:Model")}
        {study("pooled", "mine:Pooled")}
    """)
    return project, project.command("refresh")


def test_a_crash_or_a_hang_fails_one_study_with_its_cause_and_the_rest_is_published(troubled):
    project, ended = troubled
    assert ended.returncode == 1 and "Traceback" not in ended.stderr
    messages = dict(project.query("SELECT study, message FROM studies").to_numpy())
    assert '"crashes: mine:Crashes on yield, 2009", of SIGSEGV' in messages["crashes"]
    assert "timed out: task_timeout_minutes is 0.15" in messages["hangs"]
    assert '"import the models of fatal", with exit status 7' in messages["fatal"]
    assert all(messages[name] in ended.stderr for name in ("crashes", "hangs", "fatal"))
    assert project.value("SELECT DISTINCT mean FROM forecasts WHERE model = 'mine:Pooled'") == 5
    assert project.home.report().exists()


def test_prefect_has_a_graph_of_the_datasets_and_studies_with_their_true_states(troubled):
    project, _ = troubled
    rows = history(project, "SELECT id, name, state_name, task_inputs FROM task_run")
    names = {id: name for id, name, *_ in rows}
    graph = {
        name: (state, sorted(names[each["id"]] for each in inputs.get("wait_for", ())))
        for _, name, state, text in rows
        if not (inputs := json.loads(text)).get("__parents__")
        if name.startswith(("dataset", "study"))
    }
    assert graph == {
        "dataset rates": ("Completed", []),
        "dataset jumpy": ("Completed", []),
        "dataset many": ("Failed", []),
        "dataset gone": ("Failed", []),
        "study measures": ("Skipped", ["dataset gone"]),
        "study risk": ("Skipped", ["study measures"]),
        "study hangs": ("Failed", ["dataset rates"]),
        "study crashes": ("Failed", ["dataset rates"]),
        "study fatal": ("Failed", ["dataset rates"]),
        "study pooled": ("Completed", ["dataset rates"]),
    }
    states = {name: state for _, name, state, _ in rows}
    assert states["read many, files 1 to 100"] == "Failed"
    assert states["hangs: mine:Hangs on yield, 2009"] == "TimedOut"
    assert states["plan crashes"] == states["pull many"] == states["publish"] == "Completed"
    assert history(project, "SELECT state_name FROM flow_run") == [("Failed",)]


def test_prefects_log_has_each_message_at_its_level(troubled):
    project, ended = troubled
    logs = history(project, "SELECT level, message FROM log")
    warning = project.value("SELECT warnings FROM datasets WHERE dataset = 'jumpy'")
    assert {level for level, text in logs if warning[:40] in text} == {logging.WARNING}
    assert [level for level, text in logs if text.startswith("gone: failed")] == [logging.ERROR]
    assert [level for level, text in logs if text == "rates: done"] == [logging.INFO]
    assert warning[:40] in ended.stdout


@pytest.mark.parametrize(
    ("number", "engine", "model"),
    [
        (signal.SIGTERM, "auto", "stuck:OnImport"),
        (signal.SIGINT, "auto", "mine:Hangs"),
        exhaustive(signal.SIGINT, "threads", "mine:Hangs"),
    ],
)
def test_the_first_signal_ends_a_hung_run_and_all_its_processes(project, number, engine, model):
    with_models(project).configure(f'engine = "{engine}"\n{RATES}{study("s", model)}')
    (project.folder / "stuck.py").write_text("import time; open('hanging', 'w'); time.sleep(3600)")
    with subprocess.Popen(
        [TERMVOL, "refresh"],
        cwd=project.folder,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        wait_for((project.folder / "hanging").exists)
        family = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(number)
        assert run.wait(60) == 128 + number
        assert_all_end(family)
        assert run.stderr.read().endswith("The next run reuses the work that was finished.\n")
    assert project.invoke("gc").returncode == 0
    assert history(project, "SELECT state_name FROM flow_run") == [("Crashed",)]


NOTEBOOK = """
import termvol
from prefect import flow
try:
    termvol.refresh()
except KeyboardInterrupt:
    print(flow(lambda: "a later flow runs")())
"""


def test_ctrl_c_in_a_script_with_no_server_leaves_prefect_usable(project):
    with_models(project).configure(RATES + study("s", "mine:Hangs"))
    environment = {
        "HOME": str(project.folder),
        "DO_NOT_TRACK": "1",
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
    }
    with subprocess.Popen(
        [sys.executable, "-c", NOTEBOOK],
        cwd=project.folder,
        env=environment,
        stdout=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        wait_for((project.folder / "hanging").exists)
        os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        assert run.communicate(timeout=120)[0] == b"a later flow runs\n"


def test_slow_downloads_hold_up_no_load_and_a_dead_server_costs_one_line(project):
    def once_the_file_is_loaded(request):
        wait_for((project.folder / "killed").exists)
        return yields().to_csv()

    server = Server()
    server.answer = once_the_file_is_loaded
    downloads = [
        f'datasets.d{n} = {{ kind = "yields", url = "{server.url}/{n}.csv" }}\n' for n in range(8)
    ]
    write_yields(project.configure("".join(["workers = 1\n", *downloads, RATES])), yields())
    run, log = project.start("refresh"), project.folder / "command.log"
    try:
        wait_for(lambda: "rates: done" in log.read_text())
        children = psutil.Process(run.pid).children()
        [prefect] = [each for each in children if "termvol.flows.server.process" in each.cmdline()]
        prefect.kill()
        (project.folder / "killed").touch()
        assert run.wait(120) == 0, log.read_text()
    finally:
        run.kill()
        server.stop()
    assert log.read_text().count("Prefect's server died") == 1
    assert "Fits:" in log.read_text() and "Traceback" not in log.read_text()
    assert project.value("SELECT count(DISTINCT dataset) FROM yields") == 9
    assert history(project, "SELECT state_name FROM flow_run") == [("Completed",)]


def test_a_server_that_cannot_start_names_the_cause_and_leaves_a_sound_history(troubled):
    project, _ = troubled
    address = "postgres+nonsense://me:hidden@127.0.0.1:9/prefect"
    ended = project.command("refresh", PREFECT_SERVER_DATABASE_CONNECTION_URL=address)
    assert ended.returncode == 1 and "hidden" not in ended.stderr
    assert "did not start on the database of PREFECT_SERVER_DATABASE_CONN" in ended.stderr
    assert not ServerDatabase(project.home.root / "prefect").set_aside_if_damaged()
    assert not list(project.home.root.glob("prefect/set-aside*"))
    assert history(project, "SELECT count(*) FROM flow_run") == [(1,)]


def test_a_new_home_copies_an_empty_history_less_its_key_to_secrets(tmp_path, monkeypatch):
    monkeypatch.setattr("termvol.models.compiled_cache.users_cache_folder", lambda: tmp_path)
    first, second = (ServerDatabase(Project(tmp_path / name).folder) for name in "ab")
    first.prepare()
    with closing(sqlite3.connect(first.path)) as made:
        made.executescript(
            "CREATE TABLE flow_run (id); CREATE TABLE configuration (key, value);"
            "INSERT INTO configuration VALUES ('ENCRYPTION_KEY', 'a secret')"
        )
    first.mark_started(save_as_template=True)
    first.prepare()
    assert b"a secret" in first.path.read_bytes()

    second.prepare()
    second.path.write_text("what a killed server had begun")
    second.prepare()
    copied = second.path.read_bytes()
    assert b"CREATE TABLE flow_run" in copied and b"a secret" not in copied

    assert second.set_aside_if_damaged()  # no server started on it, so the copy is not used again
    second.prepare()
    assert not second.path.exists()


def test_a_full_disk_is_named_though_prefect_only_says_500(published):
    reply = httpx.Response(500, request=httpx.Request("POST", "http://127.0.0.1/api/flow_runs/"))
    error = httpx.HTTPStatusError("seventy\nlines", request=reply.request, response=reply)
    assert describe_failure(error, published.home).endswith("answered 500 Internal Server Error.")
    with mock.patch("shutil.disk_usage", return_value=mock.Mock(free=4096)):
        assert "no space is left on the disk" in describe_failure(error, published.home)


@pytest.mark.parametrize(
    "refusal",
    [
        MemoryError(),
        RuntimeError("can't start new thread"),
        ImportError("libarrow.so: failed to map segment from shared object"),
    ],
)
def test_a_cap_on_memory_is_one_line(project, refusal):
    """These are what a real cap raises. Where it strikes, and whether it aborts, is chance."""
    with (
        mock.patch("termvol.flows.settings.load_settings", side_effect=refusal),
        mock.patch("resource.getrlimit", return_value=(10**9, 10**9)),
    ):
        ended = project.configure(RATES).invoke("refresh")
    assert ended.returncode == 1
    assert ended.stderr == (
        "There is not enough memory: ulimit -v allows a process 1.0 GB. "
        "What was published is unchanged.\n"
    )
