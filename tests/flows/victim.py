"""Refreshes that come to a bad end, each in a process of its own."""

import multiprocessing
import os
import resource
import signal
import sys

from tests.pipeline import Project

# Forked from one process that has paid for the imports.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["tests.flows.warmed_up"])


def in_a_process(function, *arguments):
    """The exit code of `function`."""
    process = _PROCESSES.Process(target=function, args=arguments)
    process.start()
    process.join(300)
    return process.exitcode


def refresh_and_be_killed(folder, landmark, later):
    """Dies `later` moments after the first whose description starts with `landmark`."""
    project, since = Project(folder), []

    def count(description):
        if since or description.startswith(landmark):
            if len(since) == later:
                os.kill(os.getpid(), signal.SIGKILL)
            since.append(description)

    _at_each_moment(project, count)
    project.refresh(report=True)


def refresh_with_little_room(folder, largest_file):
    """The system refuses writes past that size, as it does any write on a full disk."""
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))
    try:
        sys.exit(bool(Project(folder).refresh().failures))
    except Exception:
        sys.exit(1)


def _at_each_moment(project, act):
    root = str(project.home.root)

    def hook(event, arguments):
        if event in ("open", "os.rename"):
            path = str(arguments[event == "os.rename"])
            if path.startswith(root):
                act(f"{event} {path.removeprefix(root)}")

    sys.addaudithook(hook)
