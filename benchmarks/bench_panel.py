"""The default volatility study of many symbols as one study, through the installed command.

python -m benchmarks.bench_panel [SYMBOLS] [--dask] [--new-month] [--keep FOLDER]

Set TERMVOL_RELEASE to the `termvol` command of an earlier release to compare cold runs instead.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.daily_panel import LAST_DAY, SETTINGS, write_panel
from benchmarks.watched import in_turns, watched_refresh
from tests.pipeline import TERMVOL, Project

DASK_WORKERS = 2
A_MONTH_EARLIER = "2024-11-30"


@contextmanager
def dask_cluster() -> Iterator[tuple[str, list[int]]]:
    """A scheduler on loopback: its address, and the process ids of its workers."""
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=0, **options) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--no-dashboard", "--nthreads", "1", "--host", "127.0.0.1"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        workers = [subprocess.Popen(command, **quiet) for _ in range(DASK_WORKERS)]
        try:
            cluster.wait_for_workers(DASK_WORKERS, timeout=120)
            yield cluster.scheduler_address, [worker.pid for worker in workers]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def compare_with(release: Path, symbols: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        projects = [Project(Path(folder, name)).configure(SETTINGS) for name in ("ours", "theirs")]
        for project in projects:
            write_panel(project.folder, symbols)
        ours, theirs = in_turns(dict(zip(projects, (TERMVOL, release), strict=True)))
    print(f"termvol: {ours}", f"The release: {theirs}", sep="\n")
    print(f"termvol takes {ours.seconds / theirs.seconds:.2f} times as long")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("symbols", nargs="?", type=int, default=500)
    parser.add_argument("--dask", action="store_true", help="run on a cluster of two workers")
    parser.add_argument(
        "--new-month", action="store_true", help="add the last month in a second run"
    )
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="a new folder to work in and keep"
    )
    arguments = parser.parse_args()
    if arguments.keep and arguments.keep.exists() and any(arguments.keep.iterdir()):
        parser.error(f"{arguments.keep} is not empty, so the run would not be a cold one")
    if release := os.environ.get("TERMVOL_RELEASE"):
        compare_with(Path(release), arguments.symbols)
        return

    with ExitStack() as stack:
        project = Project(arguments.keep or stack.enter_context(tempfile.TemporaryDirectory()))
        engine, workers = "", []
        if arguments.dask:
            address, workers = stack.enter_context(dask_cluster())
            engine = f'engine = "dask"\ndask_address = "{address}"\n'
        project.configure(engine + SETTINGS)
        runs = {"Cold": LAST_DAY}
        if arguments.new_month:
            runs = {"Cold": A_MONTH_EARLIER, "A new month": LAST_DAY}
        for label, last_day in runs.items():
            write_panel(project.folder, arguments.symbols, last_day)
            run = watched_refresh(project, others=workers)
            print(f"{label}, {arguments.symbols} symbols: {run}", flush=True)

        symbols = project.value("SELECT count(DISTINCT variable) FROM leaderboard")
        assert symbols == arguments.symbols, f"only {symbols} symbols were scored"
        home = project.home
        print(
            f"{project.value('SELECT count(*) FROM forecasts'):,} forecasts; "
            f"the database has {home.database().stat().st_size / 1e6:,.0f} MB, "
            f"and the report {home.report().stat().st_size / 1e6:.1f} MB"
        )


if __name__ == "__main__":
    main()
