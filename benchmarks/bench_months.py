"""Five years of monthly runs of a small project: what each costs, and how the home grows.

The flow's own code runs in this process, without Prefect's start-up, which does not grow. Yields
come as one growing file, and bars as a vendor's last 60 days. After each run, old runs are
collected as under `termvol serve`.
"""

import statistics
import tempfile
import time
from pathlib import Path

import pandas as pd

from termvol.flows.cli.demo import simulated_bars
from tests.pipeline import Project
from tests.simulated import SMALL_SETTINGS, write_yields, yields

MONTHS = 60
SHOWN = (5, 15, 30, 45, 60)


def main() -> None:
    bars = simulated_bars("2017-01-01", "2022-02-28").query("symbol == 'SIMULATED-A'")
    yield_months = pd.period_range("2009-01", periods=MONTHS, freq="M")
    bar_ends = pd.date_range("2017-04-01", periods=MONTHS, freq="MS", tz="UTC")
    with tempfile.TemporaryDirectory() as scratch:
        project = Project(Path(scratch)).configure(SMALL_SETTINGS)
        seconds = []
        print("| Run | CPU seconds (median of it and the two before) | Files | MB | Bars |")
        for run, (month, end) in enumerate(zip(yield_months, bar_ends, strict=True), 1):
            write_yields(project, yields(str(month)))
            window = bars["timestamp"].between(end - pd.Timedelta(days=60), end)
            bars[window].to_parquet(project.folder / "stocks.parquet", index=False)
            began = time.process_time()
            assert project.refresh(report=True).failures == []
            assert project.invoke("gc").returncode == 0
            seconds.append(time.process_time() - began)
            if run in SHOWN:
                sizes = [p.stat().st_size for p in project.home.root.rglob("*") if p.is_file()]
                stored = project.value("SELECT count(*) FROM bars")
                assert (
                    stored
                    == bars["timestamp"].between(bar_ends[0] - pd.Timedelta(days=60), end).sum()
                )
                print(
                    f"| {run} | {statistics.median(seconds[-3:]):.1f} | {len(sizes):,} "
                    f"| {sum(sizes) / 1e6:.1f} | {stored:,} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
