"""The full US set-up through the installed command: a cold run, a new month, and more workers."""

import sqlite3
import tarfile
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd
import psutil

from tests.pipeline import Project, shared_folder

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


def timed_refresh(project: Project, label: str, *arguments: str) -> float:
    began, peak = time.perf_counter(), 0
    process = project.start("refresh", *arguments)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.2)
    seconds = time.perf_counter() - began
    assert process.returncode == 0, (project.folder / "command.log").read_text()
    fits = project.value("SELECT arg_max(fits_computed, run_id) FROM runs")
    print(
        f"{label}: {seconds:.1f} s, {fits:,} fits, {peak / 1e9:.2f} GB in all processes", flush=True
    )
    return seconds


def seconds_fitting(project: Project) -> float:
    """From the first study's plan to the last study's scores, in the newest run's history."""
    sql = """
        SELECT 86400 * (julianday(max(end_time)) - julianday(min(start_time))) FROM task_run
        WHERE flow_run_id = ? AND (name LIKE 'plan %' OR name LIKE 'score %')
    """
    flow_run_id = project.value("SELECT arg_max(flow_run_id, run_id) FROM runs")
    with closing(sqlite3.connect(project.home.root / "prefect" / "prefect.db")) as history:
        return history.execute(sql, [flow_run_id]).fetchone()[0]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        project = Project(Path(scratch) / "cold").configure(DATASETS + STUDIES)
        write_inputs(project.folder, whole=False)
        cold = timed_refresh(project, "Cold run")
        write_inputs(project.folder, whole=True)
        month = timed_refresh(project, "A new month")
        print(f"A new month is {month / cold:.1%} of the cold run")
        timed_refresh(project, "Nothing new")

        fitting = {}
        for engine, workers in (("threads", 1), ("threads", 2), ("processes", 2)):
            # Under other names the studies reuse nothing, while the datasets stay loaded.
            studies = STUDIES
            for name in ("curves", "outlook", "premium", "measures", "risk"):
                studies = studies.replace(name + " =", f"{name}_{engine}{workers} =")
            studies = studies.replace('"measures"', f'"measures_{engine}{workers}"')
            project.configure(f'engine = "{engine}"\nworkers = {workers}\n{DATASETS}{studies}')
            timed_refresh(project, f"The studies alone, {workers} {engine}")
            fitting[engine, workers] = seconds = seconds_fitting(project)
            print(f"  fitting {seconds:.1f} s: {fitting['threads', 1] / seconds:.2f}× one worker")


if __name__ == "__main__":
    main()
