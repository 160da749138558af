"""Runs the pipeline for a test: in this process with no Prefect server, or as the real command."""

import os
import subprocess
import sys
from concurrent.futures import Future
from contextlib import AbstractContextManager
from pathlib import Path
from textwrap import dedent
from unittest import mock
from uuid import uuid4

import duckdb

from flows.config_file import find_home

ROOT = Path(__file__).resolve().parent.parent
TERMVOL = Path(sys.executable).with_name("termvol")


def shared_folder():
    return (ROOT / os.environ.get("TERMVOL_SHARED", "../shared")).resolve()


class Project:
    """A user's folder, with its termvol.toml."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config = self.folder / "termvol.toml"

    @property
    def home(self):
        return find_home(self.config)

    def configure(self, settings):
        self.config.write_text(dedent(settings), encoding="utf-8")
        return self

    def refresh(self, as_of=None, only=None, full=False):
        """The flow's own code, task after task. Returns its summary, failures included."""
        from prefect import Task

        from flows.refresh import RefreshFailed, refresh

        with (
            mock.patch("flows.fan_out.task_runner", lambda pipeline: _InProcess()),
            mock.patch.object(Task, "__call__", _call_now),
            mock.patch("flows.refresh.show_artifacts"),
            mock.patch("flows.refresh.mark_crashed"),
        ):
            try:
                return refresh.fn(str(self.config), as_of, only, full)
            except RefreshFailed as failure:
                return failure.summary

    def query(self, sql, parameters=None, as_of=None):
        with duckdb.connect(self.home.database(as_of), read_only=True) as connection:
            connection.execute("SET TimeZone = 'UTC'")
            return connection.execute(sql, parameters).df()

    def value(self, sql, parameters=None, as_of=None):
        """The one cell that the query gives."""
        return self.query(sql, parameters, as_of).squeeze()

    def command(self, *arguments, **environment):
        """The installed command, in the project's folder."""
        return subprocess.run(
            [TERMVOL, *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            timeout=600,
        )


class _InProcess(AbstractContextManager):
    """Stands in for Prefect's task runner."""

    def __exit__(self, *error):
        return None

    def submit(self, task, parameters, dependencies):
        future = Future()
        future.task_run_id = uuid4()
        try:
            future.set_result(task.fn(**parameters))
        except Exception as error:
            future.set_exception(error)
        return future


def _call_now(task, *arguments):
    return task.fn(*arguments)
