"""Scores forecasts that were issued on any days, for any targets."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from termvol.models.evaluation.diebold_mariano import diebold_mariano
from termvol.models.statistics.verdict import Verdict


@dataclass(frozen=True)
class AgainstBenchmark:
    n: int  # of the forecasts that the benchmark has too
    rmse: float
    ratio: float  # to the benchmark's RMSE
    verdict: Verdict


def against_benchmark(rows: pd.DataFrame, benchmark: str) -> AgainstBenchmark | None:
    """Compare `value` with the column `benchmark`, on rows with `issued`, `target` and `actual`.

    The test takes each day of issue as one observation, with its mean squared error. Its horizon is
    the mean count of such days from one to its last target, since that many overlap.
    """
    rows = rows.dropna(subset=benchmark)
    if rows.empty:
        return None
    squares = rows[["value", benchmark]].sub(rows["actual"], axis=0) ** 2
    own, to_beat = np.sqrt(squares.mean())
    by_day = squares.groupby(rows["issued"]).mean()
    last_targets = rows.groupby("issued")["target"].max()
    overlaps = by_day.index.searchsorted(last_targets) - np.arange(len(by_day))
    horizon = max(int(np.ceil(overlaps.mean())), 1)
    verdict = diebold_mariano(by_day["value"].to_numpy(), by_day[benchmark].to_numpy(), horizon)
    return AgainstBenchmark(len(rows), own, own / to_beat if to_beat else np.nan, verdict)
