"""Simulated minute bars in monthly Parquet files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from termvol.tasks.calendars import sessions

DATASET = '[datasets.bars]\nkind = "bars"\npath = "bars/*.parquet"\n'


def write_bars(folder: Path, symbols: int, days: int) -> int:
    """Stocks with a market factor, persistent volatility and noise. Returns the number of bars.

    A longer sample begins with the same bars as a shorter one.
    """
    (folder / "bars").mkdir(parents=True, exist_ok=True)
    hours = sessions("XNYS", pd.Timestamp("2012-01-01"), pd.Timestamp("2025-12-31"))[:days]
    random, names = np.random.default_rng(0), pa.array([f"S{i:03}" for i in range(symbols)])
    betas = random.uniform(0.5, 1.5, (symbols, 1))
    level, log_sd, total = np.full((symbols, 1), np.log(100)), 0.0, 0
    for month, own in hours.groupby(hours.index.to_period("M")):
        stamps, paths = [], []
        for day in own.itertuples():
            stamps.append(pd.date_range(day.open, day.close, freq="min", inclusive="left"))
            log_sd = 0.97 * log_sd + 0.07 * random.standard_normal()
            shocks = random.standard_normal((symbols + 1, len(stamps[-1]) + 1), dtype=np.float32)
            steps = 5e-4 * np.exp(log_sd) * (betas * shocks[0] + 1.3 * shocks[1:])
            steps[:, 0] *= 10
            path = level + steps.cumsum(axis=1)
            level = path[:, -1:]
            paths.append(np.exp(path + 2e-4 * random.standard_normal(path.shape)).round(2))
        opens, closes = (np.hstack([p[:, cut] for p in paths]) for cut in np.s_[:-1, 1:])
        times = stamps[0].append(stamps[1:]).as_unit("us").asi8
        columns = {
            "symbol": names.take(np.arange(symbols).repeat(len(times))),
            "timestamp": pa.array(np.tile(times, symbols), pa.timestamp("us", "UTC")),
            "open": opens.ravel(),
            "high": np.maximum(opens, closes).ravel(),
            "low": np.minimum(opens, closes).ravel(),
            "close": closes.ravel(),
        }
        pq.write_table(pa.table(columns), folder / "bars" / f"{month}.parquet")
        total += closes.size
    return total
