"""Simulated closes and realized variances of many symbols, and the default study of them."""

from pathlib import Path

import numpy as np
import pandas as pd

from termvol.tasks.calendars import sessions

FIRST_DAY, FIRST_ORIGIN, LAST_DAY = "2013-01-01", "2015-01-01", "2024-12-31"
SETTINGS = f"""
[datasets.panel]
kind = "daily"
path = "panel.parquet"

[studies.risk]
kind = "volatility_forecast"
realized = "panel"
first_origin = "{FIRST_ORIGIN}"
"""


def simulated_symbol(number: int) -> pd.DataFrame:
    """Days by `close` and `rv`. Log variance is persistent, and rises after a fall in price."""
    days = sessions("XNYS", pd.Timestamp(FIRST_DAY), pd.Timestamp(LAST_DAY)).index
    random = np.random.default_rng(number)
    shocks = random.standard_t(8, len(days)) * np.sqrt(6 / 8)
    news = 0.13 * random.standard_normal(len(days)) - 0.09 * np.append(0, shocks[:-1])
    log_variance = pd.Series(np.append(0, news)).ewm(alpha=0.03, adjust=False).mean()[1:] / 0.03
    variance = random.uniform(0.7, 3) * np.exp(log_variance.to_numpy())
    fields = {
        "close": 100 * np.exp(np.cumsum(np.sqrt(variance) * shocks) / 100),
        "rv": 0.7 * variance * random.lognormal(0, 0.35, len(days)),  # less the night
    }
    return pd.DataFrame(fields, days.rename("date"))


def write_panel(folder: Path, symbols: int, last_day: str = LAST_DAY) -> None:
    frames = {f"S{number:03}": simulated_symbol(number)[:last_day] for number in range(symbols)}
    pd.concat(frames, names=["symbol"]).reset_index().to_parquet(folder / "panel.parquet")
