"""Writes the demo's settings and data."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

from termvol.flows.config_file import SettingsError
from termvol.models.curves.loadings import NELSON_SIEGEL
from termvol.tasks.calendars import DEFAULT_CALENDAR, sessions

SAMPLE = files("termvol.flows.cli") / "sample"
SIMULATED_SYMBOLS = ("SIMULATED-A", "SIMULATED-B", "SIMULATED-C", "SIMULATED-D")


def write_demo(folder: Path) -> Path:
    """Write the demo, keeping edits to an earlier one's settings. Returns the settings file."""
    config, inputs = folder / "termvol.toml", folder / "sample"
    settings = (SAMPLE / "termvol.toml").read_text(encoding="utf-8")
    if not config.exists():
        folder.mkdir(parents=True, exist_ok=True)
        config.write_text(settings, encoding="utf-8")
    elif not config.read_bytes().startswith(settings.splitlines()[0].encode()):
        raise SettingsError(f"{config} exists and is not the demo's. Name another folder.")
    inputs.mkdir(exist_ok=True)
    for name in ("yields.csv", "macro.csv", "recessions.csv", "holdings.csv", "CREDITS.md"):
        (inputs / name).write_bytes((SAMPLE / name).read_bytes())
    _sp500().to_csv(inputs / "sp500.csv", float_format="%.6f")
    simulated_bars().to_parquet(inputs / "simulated_bars.parquet", index=False)
    simulated_yields().to_csv(inputs / "simulated_yields.csv", float_format="%.3f")
    return config


def _sp500() -> pd.DataFrame:
    from arch.data import sp500  # slow to import

    prices = sp500.load().rename_axis("date")
    # Parkinson (1980): the day's range measures its variance where there are no bars.
    range_variance = (100 * np.log(prices["High"] / prices["Low"])) ** 2 / (4 * np.log(2))
    return pd.DataFrame({"close": prices["Close"], "range_variance": range_variance})


def simulated_bars(first: str = "2017-07-01", last: str = "2018-12-31") -> pd.DataFrame:
    """Five-minute bars of a few stocks that share a market factor and a persistent volatility."""
    random = np.random.default_rng(2007)
    betas = np.linspace(0.6, 1.4, len(SIMULATED_SYMBOLS))
    log_price, log_volatility, days = np.full(len(betas), np.log(100.0)), 0.0, []
    for session in sessions(DEFAULT_CALENDAR, pd.Timestamp(first), pd.Timestamp(last)).itertuples():
        starts = pd.date_range(session.open, session.close, freq="5min", inclusive="left")
        log_volatility = 0.97 * log_volatility + 0.08 * random.standard_normal()
        shocks = random.standard_normal((len(starts) + 1, 1 + len(betas)))
        steps = 0.001 * np.exp(log_volatility) * (shocks[:, :1] * betas + 0.8 * shocks[:, 1:])
        steps[0] *= 4  # the night
        path = log_price + steps.cumsum(axis=0)
        log_price, prices = path[-1], np.exp(path).round(3)
        day = {
            "symbol": np.tile(SIMULATED_SYMBOLS, len(starts)),
            "timestamp": starts.repeat(len(betas)),
            "open": prices[:-1].ravel(),
            "close": prices[1:].ravel(),
        }
        days.append(pd.DataFrame(day))
    return pd.concat(days, ignore_index=True)


def simulated_yields(first: str = "2014-01-01", last: str = "2018-12-31") -> pd.DataFrame:
    """Daily zero yields whose level, slope and curvature wander, on the days that stocks trade."""
    random = np.random.default_rng(1987)
    days = sessions(DEFAULT_CALENDAR, pd.Timestamp(first), pd.Timestamp(last)).index
    years = np.array([1, 2, 3, 5, 7, 10, 20, 30])
    usual, factors = np.array([3.5, -1.5, 0.0]), np.zeros((len(days), 3))
    for day in range(1, len(days)):
        factors[day] = 0.995 * factors[day - 1] + random.normal(0, [0.04, 0.03, 0.06])
    yields = (usual + factors) @ NELSON_SIEGEL.loadings(12.0 * years, np.array([24.0])).T
    return pd.DataFrame(yields, days.rename("date"), [f"{term}Y" for term in years])
