"""The full US set-up through the installed command, by the clock: cold, a new month, nothing new.

Set TERMVOL_RELEASE to the `termvol` command of an earlier release to time that too. With
--engines, the studies are then run from nothing on each engine, and their results compared.
"""

import os
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import pandas as pd

from benchmarks.watched import watched_refresh
from tests.pipeline import TERMVOL, Project, assert_same_results, shared_folder

DATASETS = """
[datasets]
h15 = { kind = "yields", path = "h15.csv" }
fred_md = { kind = "macro", path = "vintages/*.csv" }
vix = { kind = "daily", path = "vix.csv" }
spy = { kind = "bars", path = "spy/*.parquet" }
"""
STUDIES = """
[studies]
curves = { kind = "curve_fit", yields = "h15" }
outlook = { kind = "yield_forecast", yields = "h15", macro = "fred_md", vix = "vix" }
premium = { kind = "term_premium", yields = "h15" }
measures = { kind = "realized", bars = "spy" }
risk = { kind = "volatility_forecast", realized = "measures" }
"""
RUNS = ("cold", "a new month", "nothing new")


def write_inputs(folder: Path, whole: bool) -> None:
    """Each input as it stood a month before its end, or whole."""
    data = shared_folder() / "data"
    lines = (data / "yields/FRB_H15.csv").read_text().splitlines(keepends=True)
    unfinished = ("2024-01",) if whole else ("2023-12", "2024-01")
    (folder / "h15.csv").write_text("".join(x for x in lines if not x.startswith(unfinished)))
    lines = (data / "daily/VIX_History.csv").read_text().splitlines(keepends=True)
    (folder / "vix.csv").write_text("".join(lines if whole else lines[:-21]))

    (folder / "vintages").mkdir(exist_ok=True)
    with tarfile.open(data / "macro/fred_md_vintages.tar.xz") as archive:
        for member in archive:
            path = folder / "vintages" / Path(member.name).name
            if member.isfile() and not path.exists() and (whole or "2025-12" not in path.name):
                path.write_bytes(archive.extractfile(member).read())

    (folder / "spy").mkdir(exist_ok=True)
    bars = pd.read_parquet(data / "bars/spy_5min_2018_2020.parquet")
    months = list(bars.groupby(bars["timestamp"].dt.strftime("%Y-%m")))
    for month, rows in months if whole else months[:-1]:
        rows.to_parquet(folder / "spy" / f"{month}.parquet", index=False)


def timed_refresh(project: Project, label: str, command: Path = TERMVOL) -> float:
    time.sleep(2)  # as a scheduler's inputs would be, ours are no longer new
    run = watched_refresh(project, command)
    fits = project.value("SELECT arg_max(fits_computed, run_id) FROM runs")
    print(f"{label}: {run}; {fits:,} fits", flush=True)
    return run.seconds


def three_runs(project: Project, name: str, command: Path) -> list[float]:
    write_inputs(project.folder, whole=False)
    # A small run in another home pays for what an installation compiles once.
    small = DATASETS.replace("vintages/*", "vintages/2020-01*").replace("spy/*", "spy/2020*")
    recent = STUDIES.replace('yields = "h15"', 'yields = "h15", start = "2018-01"')
    watched_refresh(project.configure(f'home = "first"\n{small}{recent}'), command)

    project.configure(DATASETS + STUDIES)
    seconds = [timed_refresh(project, f"{name}, cold", command)]
    write_inputs(project.folder, whole=True)
    return seconds + [timed_refresh(project, f"{name}, {run}", command) for run in RUNS[1:]]


def compare_engines(done: Project, scratch: Path) -> None:
    loaded = Project(scratch / "loaded").configure(DATASETS)
    write_inputs(loaded.folder, whole=True)
    watched_refresh(loaded)
    for engine, workers in (("threads", 1), ("threads", 2), ("processes", 2), ("auto", 2)):
        project = loaded.copy(scratch / f"{engine}{workers}")
        project.configure(f'engine = "{engine}"\nworkers = {workers}\n{DATASETS}{STUDIES}')
        timed_refresh(project, f"The studies alone, {engine} with {workers}")
        assert_same_results(project, done)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        project = Project(Path(scratch, "ours"))
        ours = three_runs(project, "termvol", TERMVOL)
        if release := os.environ.get("TERMVOL_RELEASE"):
            theirs = three_runs(Project(Path(scratch, "release")), "The release", Path(release))
            for run, our_seconds, their_seconds in zip(RUNS, ours, theirs, strict=True):
                print(f"{run}: {their_seconds / our_seconds:.2f}× as fast as the release")
        if "--engines" in sys.argv:
            compare_engines(project, Path(scratch))


if __name__ == "__main__":
    main()
