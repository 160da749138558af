"""Seeded inputs for tests of the pipeline as a whole."""

import numpy as np
import pandas as pd

from termvol.flows.cli.demo import simulated_bars
from tests.pipeline import Project

MATURITIES = (3, 6, 12, 24, 36, 60, 84, 120)

SMALL_SETTINGS = """
[datasets.rates]
kind = "yields"
path = "rates.csv"
quote = "zero"

[datasets.stocks]
kind = "bars"
path = "stocks.parquet"

[studies.curve]
kind = "yield_forecast"
yields = "rates"
maturities = [3, 24, 60, 120]
first_origin = "2008-07"
horizons = [1, 3]
models = ["rw", "ar", "ns2-3-var"]

[studies.measures]
kind = "realized"
bars = "stocks"
"""


def yields(last="2009-12", seed=1):
    """Month-end curves from 2000 that three persistent factors move. Any `last` cuts one path."""
    dates = pd.date_range("2000-01-31", "2019-12-31", freq="ME", name="date")
    random = np.random.default_rng(seed)
    factors = np.zeros((len(dates), 3))
    for month in range(1, len(dates)):
        factors[month] = 0.95 * factors[month - 1] + random.normal(0, [0.15, 0.2, 0.3])
    x = np.array(MATURITIES) / 16.42
    slope = (1 - np.exp(-x)) / x
    loadings = np.array([np.ones_like(x), slope, slope - np.exp(-x)])
    curves = (factors + np.array([6, -2, 0])) @ loadings + random.normal(0, 0.03, (len(dates), 8))
    return pd.DataFrame(curves, dates, [f"{months}M" for months in MATURITIES]).round(4)[:last]


def write_yields(project, frame):
    frame.to_csv(project.folder / "rates.csv")


def write_bars(project, last="2022-02-28"):
    bars = simulated_bars("2022-01-01", last)
    bars.to_parquet(project.folder / "stocks.parquet", index=False)


def small_project(folder, preamble=""):
    """Three models at 18 origins, and two months of bars."""
    project = Project(folder).configure(preamble + SMALL_SETTINGS)
    write_yields(project, yields())
    write_bars(project)
    return project


def edit_settings(project, old, new):
    settings = project.config.read_text()
    assert old in settings
    project.configure(settings.replace(old, new))


def add_a_month(project):
    write_yields(project, yields("2010-01"))
    assert not project.refresh().failures


def with_a_users_modules(project):
    """Files that would shadow termvol's packages if the working folder were on the import path."""
    for name in ("models.py", "tasks.py", "flows.py"):
        (project.folder / name).write_text('raise SystemExit("a user\'s module was imported")\n')
    return project
