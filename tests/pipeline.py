"""Runs the pipeline for a test: in place, on Prefect with worker processes, or as the command."""

import io
import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cache
from pathlib import Path
from textwrap import dedent
from unittest import mock

import duckdb
import pandas as pd
import psutil
import pytest

from termvol.flows.cli.commands import main
from termvol.flows.config_file import find_home
from termvol.warehouse.database import literal
from termvol.warehouse.tables import TABLES
from termvol.warehouse.terms import STORED_IN

ROOT = Path(__file__).resolve().parent.parent
TERMVOL = Path(sys.executable).with_name("termvol")
NOT_RESULTS = ("studies", "forecasts_issued", "issued_in_hindsight", "outcomes", "outlook_record")


def shared_folder():
    return (ROOT / os.environ.get("TERMVOL_SHARED", "../shared")).resolve()


class Project:
    """A user's folder, with its termvol.toml. Given worker `processes`, it refreshes on Prefect."""

    def __init__(self, folder, processes=None):
        self.processes = processes
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config = self.folder / "termvol.toml"

    @property
    def home(self):
        return find_home(self.config)

    def configure(self, settings):
        self.config.write_text(dedent(settings), encoding="utf-8")
        return self

    def refresh(self, as_of=None, only=None, full=False, report=False):
        """Run the pipeline, and return its summary, failures included.

        Whatever the test is about, it fails if a study stores a name that `terms` lacks.
        """
        from tests.engines import run_in_place, run_on_prefect  # Prefect is slow to import

        if self.processes:
            summary = run_on_prefect(self.processes, self.config, as_of, only, full, report)
        else:
            summary = run_in_place(self.config, as_of, only, full, report)
        assert self.undeclared_names(as_of) == [], "declare these in the kind's terms.py"
        return summary

    def undeclared_names(self, as_of=None):
        stored = " UNION ".join(
            f"SELECT '{kind}', {column} FROM {table}" for kind, (table, column) in STORED_IN.items()
        )
        rows = self.query(f"({stored}) EXCEPT SELECT kind, name FROM terms", as_of=as_of)
        return sorted(map(tuple, rows.to_numpy()))

    def query(self, sql, parameters=None, as_of=None):
        with self._connection(as_of) as connection:
            return connection.execute(sql, parameters).df()

    def value(self, sql, parameters=None, as_of=None):
        """The one cell that the query gives."""
        return self.query(sql, parameters, as_of).squeeze()

    def results(self):
        """Every result table in a fixed order, less what differs from one run to the next."""
        frames = {}
        with self._connection() as connection:
            for table in TABLES.values():
                if "study" in table.names and table.name not in NOT_RESULTS:
                    sql = f"SELECT * FROM {table.name} ORDER BY {', '.join(table.key)}"
                    rows = connection.execute(sql).df()
                    frames[table.name] = rows.drop(columns=["run_id", "seconds"], errors="ignore")
        return frames

    def copy(self, folder):
        return Project(shutil.copytree(self.folder, folder), self.processes)

    def invoke(self, *arguments):
        """A command that needs no Prefect, in this process."""
        output, errors = io.StringIO(), io.StringIO()
        line = ["termvol", *map(str, arguments), "--config", str(self.config)]
        with mock.patch("sys.argv", line), redirect_stdout(output), redirect_stderr(errors):
            try:
                status = main() or 0
            except SystemExit as stop:
                status = stop.code
        return subprocess.CompletedProcess(line, status, output.getvalue(), errors.getvalue())

    def start(self, *arguments, **environment):
        """The installed command, left running, with its output in command.log."""
        with (self.folder / "command.log").open("w") as log:
            return subprocess.Popen(
                [TERMVOL, *map(str, arguments)],
                cwd=self.folder,
                env=_user_environment() | environment,
                stdout=log,
                stderr=log,
            )

    def command(self, *arguments, **environment):
        """The installed command, in the project's folder."""
        return subprocess.run(
            [TERMVOL, *map(str, arguments)],
            cwd=self.folder,
            env=_user_environment() | environment,
            capture_output=True,
            text=True,
            timeout=600,
        )

    @contextmanager
    def _connection(self, as_of=None):
        """Attaching the file takes a fifth of the time of starting DuckDB on it."""
        duck, database = _duckdb_of(threading.get_ident()), literal(self.home.database(as_of))
        duck.execute(f"ATTACH {database} AS termvol (READ_ONLY)")
        try:
            with duck.cursor() as connection:
                yield connection.execute("USE termvol; SET TimeZone = 'UTC'")
        finally:
            duck.execute("DETACH termvol")


def assert_same_results(ours, theirs):
    assert_results_are(ours, theirs.results())


def assert_results_are(project, expected):
    assert len(expected["forecasts"])
    for name, rows in project.results().items():
        pd.testing.assert_frame_equal(rows, expected[name], rtol=1e-6, atol=1e-9, obj=name)


def wait_for(condition, seconds=240, every=0.1):
    """What `condition` returns, once that is true."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(every)
    return found


def assert_all_end(processes):
    def has_ended(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() == psutil.STATUS_ZOMBIE
        return True

    assert processes
    wait_for(lambda: all(map(has_ended, processes)), seconds=30)


@cache
def _duckdb_of(thread):
    """It caches no file, since tests damage and replace them."""
    return duckdb.connect(config={"enable_external_file_cache": False})


def _user_environment():
    """With no Prefect server set, whatever the person who runs the tests has."""
    return {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}


def exhaustive(*values):
    """A further case of a slow test, which only `make test-all` runs."""
    return pytest.param(*values, marks=pytest.mark.exhaustive)
