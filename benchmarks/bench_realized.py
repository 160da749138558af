"""Five-minute realized variance of stored minute bars, against pandas' groupby and resample."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.minute_bars import DATASET, write_bars
from termvol.models.realized.measures import Sampling
from termvol.tasks.runs.run import Run
from termvol.tasks.studies.framework.context import Context
from termvol.tasks.studies.inputs.bars import GridReader, bar_months
from termvol.tasks.studies.kinds.realized.study import Realized
from tests.pipeline import Project

SYMBOLS, DAYS, REPEATS = 50, 250, 3
COLUMNS = ["symbol", "bar_end", "open", "close"]


def by_pandas(paths: list[Path]) -> np.ndarray:
    bars = pd.read_parquet(paths, columns=COLUMNS).set_index("bar_end")
    intervals = bars.groupby("symbol").resample("5min", closed="right", label="right")
    prices = intervals.agg({"open": "first", "close": "last"}).dropna().reset_index()
    day = [prices["symbol"], prices["bar_end"].dt.normalize()]
    before = prices.groupby(day)["close"].shift().fillna(prices["open"])
    return ((100 * np.log(prices["close"] / before)) ** 2).groupby(day).sum().to_numpy()


def by_termvol(context: Context) -> np.ndarray:
    grids = map(GridReader(context).grid, bar_months(context))
    return np.hstack([g.by_symbol(Sampling(g, 5).measure("rv"))[:, 1:] for g in grids]).ravel()


def stored(context: Context, **settings: object) -> None:
    for job in Realized(kind="realized", bars="bars", **settings).plan(context).jobs:
        job.work()


def cpu_seconds(work) -> float:
    def once() -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return min(once() for _ in range(REPEATS))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        project = Project(folder).configure(DATASET)
        count = write_bars(project.folder, SYMBOLS, DAYS)
        assert project.refresh().failures == []
        bars = project.home.read_manifest().datasets["bars"].version
        context = Context(Run(project.home, "benchmark", full=True), "measures", {"bars": bars})
        paths = [project.home.root / part.path for part in bars.parts_of("bars")]
        ours = by_termvol(context)
        np.testing.assert_allclose(ours[~np.isnan(ours)], by_pandas(paths))

        baseline = cpu_seconds(lambda: by_pandas(paths))
        print(f"{count:,} bars. CPU seconds, Parquet read included; pandas takes {baseline:.2f}")
        for label, work in {
            "reading alone, with pandas": lambda: pd.read_parquet(paths, columns=COLUMNS),
            "rv": lambda: by_termvol(context),
            "rv, stored": lambda: stored(context, measures=["rv"], signature=False),
            "every measure and the signature, stored": lambda: stored(context),
        }.items():
            seconds = cpu_seconds(work)
            print(f"  {label}: {seconds:.2f}, {baseline / seconds:.1f}× pandas", flush=True)


if __name__ == "__main__":
    main()
