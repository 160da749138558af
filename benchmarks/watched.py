"""A refresh through a `termvol` command, with the time and memory of every process that works."""

import os
import signal
import subprocess
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

import psutil

from tests.pipeline import TERMVOL, Project

SECONDS_BETWEEN_LOOKS = 0.1
LOOKS_IN_A_TURN = 150


@dataclass(frozen=True)
class Watched:
    seconds: float  # by the clock
    cpu_seconds: float  # of all processes
    peak_bytes: int  # of any one process

    def __str__(self) -> str:
        return (
            f"{self.seconds:.1f} s, {self.cpu_seconds:.0f} s of CPU, "
            f"{self.peak_bytes / 1e9:.2f} GB in the largest process"
        )


def watched_refresh(
    project: Project,
    command: Path = TERMVOL,
    others: Iterable[int] = (),
    turn: "Lock | None" = None,
) -> Watched:
    """`others` are the ids of processes that work for it and are not its own, as Dask's are.

    With `turn`, a lock that the caller holds, it is paused now and then for another that waits.
    """
    hidden = {"PREFECT_API_URL", "PYTHONPATH", "NPY_DISABLE_CPU_FEATURES"}  # as for a user
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    helpers = [psutil.Process(pid) for pid in others]
    cpu_before = sum(sum(helper.cpu_times()[:2]) for helper in helpers)
    log, cpu, peak = project.folder / "command.log", {}, 0
    began = time.perf_counter()
    with log.open("w") as output:
        process = subprocess.Popen(
            [command, "refresh"], cwd=project.folder, env=environment, stdout=output, stderr=output
        )
        parent, family, looks = psutil.Process(process.pid), [], 0
        while process.poll() is None:
            if looks % 10 == 0:  # finding children is slow
                with suppress(psutil.NoSuchProcess):
                    family = parent.children(recursive=True)
            for member in (parent, *family, *helpers):
                with suppress(psutil.NoSuchProcess, OSError):
                    peak = max(peak, _most_memory(member))
                    cpu[member.pid] = sum(member.cpu_times()[:2])
            looks += 1
            if turn and looks % LOOKS_IN_A_TURN == 0:
                began += _give_way(turn, [parent, *family])
            time.sleep(SECONDS_BETWEEN_LOOKS)
    assert process.returncode == 0, log.read_text()
    return Watched(time.perf_counter() - began, sum(cpu.values()) - cpu_before, peak)


def in_turns(commands: dict[Project, Path]) -> list[Watched]:
    """Long refreshes that have the machine by turns, since its speed drifts."""
    turn = Lock()

    def watch(project: Project) -> Watched:
        with turn:
            return watched_refresh(project, commands[project], turn=turn)

    with ThreadPoolExecutor(len(commands)) as threads:
        return list(threads.map(watch, commands))


def printed_refresh(project: Project, label: str) -> float:
    """Prints what a refresh took, and returns its CPU seconds."""
    run = watched_refresh(project)
    print(f"{label}: {run}", flush=True)
    return run.cpu_seconds


def _give_way(turn: Lock, processes: list[psutil.Process]) -> float:
    """Returns the seconds for which the processes were paused."""

    def send(number: int) -> None:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    send(signal.SIGSTOP)
    paused = time.perf_counter()
    turn.release()
    time.sleep(SECONDS_BETWEEN_LOOKS)
    turn.acquire()
    send(signal.SIGCONT)
    return time.perf_counter() - paused


def _most_memory(process: psutil.Process) -> int:
    """Linux keeps the exact peak. Elsewhere it is what the process holds now."""
    status = Path(f"/proc/{process.pid}/status")
    for line in status.read_text().splitlines() if status.exists() else ():
        if line.startswith("VmHWM:"):
            return 1024 * int(line.split()[1])
    return process.memory_info().rss
