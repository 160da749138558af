"""Prices with a known variance, as grids and as files of bars."""

import numpy as np
import pandas as pd

from termvol.models.bars.grid import Bars, PriceGrid
from termvol.tasks.calendars import sessions

MINUTE = 60_000_000


def regular_sessions(count, minutes=390):
    days = pd.bdate_range("2021-01-04", periods=count)
    opens = (days + pd.Timedelta(hours=14, minutes=30)).tz_localize("UTC")
    return pd.DataFrame({"open": opens, "close": opens + pd.Timedelta(minutes=minutes)}, days)


def grid_of(log_prices, traded=None, bar_minutes=1):
    """From percent log prices shaped (symbols, days, bars + 1), of which the first is the open."""
    n_symbols, n_days, n_bars = log_prices[..., 1:].shape
    hours = regular_sessions(n_days, n_bars * bar_minutes)
    opens = pd.DatetimeIndex(hours["open"]).as_unit("us").asi8
    ends = opens[:, None] + MINUTE * bar_minutes * np.arange(1, n_bars + 1)
    prices = 100 * np.exp(log_prices / 100)
    bars = Bars(
        np.arange(n_symbols, dtype=np.int32).repeat(n_days * n_bars),
        np.tile(ends.ravel(), n_symbols),
        prices[..., :-1].ravel(),
        prices[..., 1:].ravel(),
    )
    bars = bars if traded is None else bars.take(traded.ravel())
    return PriceGrid.of([bars], [f"S{i:03}" for i in range(n_symbols)], hours)


def bar_frame(first, last, symbols=("A",), minutes=5, seed=0, calendar="XNYS"):
    """Bars stamped at their start. Each symbol has a market part and its own, and a night."""
    random = np.random.default_rng(seed)
    level, days = np.zeros(len(symbols)), []
    for session in sessions(calendar, pd.Timestamp(first), pd.Timestamp(last)).itertuples():
        starts = pd.date_range(session.open, session.close, freq=f"{minutes}min", inclusive="left")
        starts = starts[~((starts >= session.break_start) & (starts < session.break_end))]
        shocks = random.standard_normal((len(starts) + 1, 1 + len(symbols)))
        steps = shocks[:, :1] + shocks[:, 1:] * np.linspace(0.5, 1.5, len(symbols))
        path = level + 0.01 * np.sqrt(minutes / 390) * steps.cumsum(axis=0)
        level, prices = path[-1], 100 * np.exp(path)
        columns = {
            "symbol": np.tile(symbols, len(starts)),
            "timestamp": starts.repeat(len(symbols)),
            "open": prices[:-1].ravel(),
            "close": prices[1:].ravel(),
        }
        days.append(pd.DataFrame(columns))
    return pd.concat(days, ignore_index=True)
