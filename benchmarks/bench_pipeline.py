"""The full US set-up through the installed command, by the clock: cold, a new month, nothing new.

Set TERMVOL_RELEASE to the `termvol` command of an earlier release to time that too. The two take
turns, since a machine's speed drifts, and --rounds repeats it all and gives the medians. With
--engines, the studies are then run from nothing on each engine, and their results compared.
"""

import argparse
import os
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


def compile_once(project: Project, command: Path) -> None:
    """A small run pays for what an installation compiles once."""
    write_inputs(project.folder, whole=False)
    small = DATASETS.replace("vintages/*", "vintages/2020-01*").replace("spy/*", "spy/2020*")
    recent = STUDIES.replace('yields = "h15"', 'yields = "h15", start = "2018-01"')
    watched_refresh(project.configure(small + recent), command)


def one_round(folder: Path, commands: dict[str, Path]) -> pd.DataFrame:
    """The seconds of each run (a row) of each command (a column)."""
    seconds = pd.DataFrame(index=RUNS, columns=list(commands), dtype=float)
    for run in RUNS:
        for name, command in commands.items():
            project = Project(folder / name).configure(DATASETS + STUDIES)
            if run != "nothing new":
                write_inputs(project.folder, whole=run != "cold")
            seconds.loc[run, name] = timed_refresh(project, f"{name}, {run}", command)
    return seconds


def compare_engines(done: Project, scratch: Path) -> None:
    loaded = Project(scratch / "loaded").configure(DATASETS)
    write_inputs(loaded.folder, whole=True)
    watched_refresh(loaded)
    for engine, workers in (("threads", 1), ("threads", 2), ("auto", 2), ("dask", 2)):
        project = loaded.copy(scratch / f"{engine}{workers}")
        project.configure(f'engine = "{engine}"\nworkers = {workers}\n{DATASETS}{STUDIES}')
        timed_refresh(project, f"The studies alone, {engine} with {workers}")
        assert_same_results(project, done)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--engines", action="store_true")
    options = parser.parse_args()
    commands = {"termvol": TERMVOL}
    if release := os.environ.get("TERMVOL_RELEASE"):
        commands["release"] = Path(release)

    with tempfile.TemporaryDirectory() as scratch:
        for name, command in commands.items():
            compile_once(Project(Path(scratch, "first", name)), command)
        rounds = pd.concat(
            one_round(Path(scratch, str(number)), commands) for number in range(options.rounds)
        )
        if release:
            rounds["ratio"] = rounds["termvol"] / rounds["release"]
        print(rounds.groupby(level=0, sort=False).agg(["median", "min", "max"]).round(2))
        if options.engines:
            compare_engines(Project(Path(scratch, "0", "termvol")), Path(scratch))


if __name__ == "__main__":
    main()
