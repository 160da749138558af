"""Loads one dataset again and again into a home of its own, with no flow around it."""

from itertools import count

import numpy as np
import pandas as pd

from termvol.tasks.runs.run import Run
from termvol.tasks.sources.load import load
from termvol.tasks.sources.merging import Merger
from termvol.tasks.sources.pull import pull
from termvol.tasks.sources.settings import DATASET_KINDS
from termvol.tasks.sources.staging import stage_all
from termvol.warehouse.home import Home
from termvol.warehouse.parquet import read_frame
from termvol.warehouse.tables import TABLES


class Store:
    def __init__(self, folder):
        self.folder = folder
        self.home = Home(folder / "home")
        self.version = None
        self._runs = count()

    def write(self, name, content, encoding="utf-8"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return name

    def update(self, kind, path=None, full=False, **settings):
        """Load on top of the last version, and give the stored rows."""
        place = {} if path is None else {"path": path if isinstance(path, list) else str(path)}
        dataset = DATASET_KINDS[kind](kind=kind, **place, **settings)
        run = Run(self.home, f"run{next(self._runs)}", full=full)
        snapshots = pull(run, dataset, self.folder, self.version)
        self.version = load(run, "test", dataset, snapshots, self.version)
        return self.table(kind)

    def load(self, kind, path=None, **settings):
        self.version = None
        return self.update(kind, path, **settings)

    def merged(self, kind, path=None, **settings):
        """The rows that a first load would store, without the time that validating them takes."""
        dataset = DATASET_KINDS[kind](kind=kind, path=path, **settings)
        run = Run(self.home, f"run{next(self._runs)}")
        staged = stage_all(run, dataset, pull(run, dataset, self.folder))
        return read_frame(
            self.home, TABLES[kind], Merger(run, "test", dataset, staged).merge().parts
        )

    def read(self, kind, content, name="file.csv", **settings):
        return self.load(kind, self.write(name, content), **settings)

    def table(self, name):
        rows = read_frame(self.home, TABLES[name], self.version.parts)
        return rows.drop(columns="dataset", errors="ignore")

    @property
    def failed(self):
        """How many rows failed each check that failed."""
        checks = self.table("validations").query("not success")
        return dict(zip(checks["expectation"], checks["unexpected_count"], strict=True))

    @property
    def warnings(self):
        return " ".join(self.version.warnings)


def panel(rows):
    return rows.pivot(index="date", columns="maturity_months", values="yield_pct")


def curve(days=40, start="2019-01-14", seed=0):
    """Weekdays by maturities, with two decimals."""
    steps = np.random.default_rng(seed).normal(0, 0.04, (days, 4))
    values = (np.array([2.4, 2.6, 2.8, 3.1]) + steps.cumsum(axis=0)).round(2)
    dates = pd.bdate_range(start, periods=days, name="date")
    return pd.DataFrame(values, dates, ["3M", "2Y", "10Y", "30Y"])


def bars(first="2021-03-01", last="2021-03-05", hours=("09:30", "15:55"), minutes=5, seed=0):
    """Stamped at the start in New York, with most volume near the open and the close."""
    stamps = pd.date_range(first, f"{last} 23:59", freq=f"{minutes}min", tz="America/New_York")
    stamps = stamps[stamps.day_of_week < 5]
    stamps = stamps[stamps.indexer_between_time(*hours)]
    rng = np.random.default_rng(seed)
    close = (100 * np.exp(rng.normal(0, 0.001, len(stamps)).cumsum())).round(2)
    first_price = np.append(100, close[:-1])
    hour = stamps.hour + stamps.minute / 60
    volume = np.where((hour >= 9.5) & (hour < 16), 2000 + 600 * (hour - 12.75) ** 2, 40)
    prices = {
        "open": first_price,
        "high": (np.maximum(first_price, close) + 0.02).round(2),
        "low": (np.minimum(first_price, close) - 0.02).round(2),
        "close": close,
    }
    return pd.DataFrame(prices | {"volume": volume.round()}, stamps.rename("timestamp"))


def in_zone(frame, zone):
    """As a vendor in that zone writes it: with no offset."""
    return frame.tz_convert(zone).tz_localize(None).to_csv()


def fred_md(last, revision=0.0, names=("INDPRO", "UNRATE"), codes="5,2"):
    """A vintage that ends in the month `last`, whose last three values differ by `revision`."""
    months = pd.date_range("2018-01", last, freq="MS")
    lines = [f"sasdate,{','.join(names)}", f"Transform:,{codes}"]
    for number, month in enumerate(months):
        shift = revision * (number >= len(months) - 3)
        values = [f"{100 / (place + 1) + number + shift:.2f}" for place in range(len(names))]
        lines.append(f"{month.month}/1/{month.year},{','.join(values)}")
    return "\n".join(lines) + "\n"
