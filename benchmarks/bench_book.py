"""The default study of a book of stocks and dated bonds, through the installed command.

python -m benchmarks.bench_book [TIMES ...] [--keep FOLDER]

A book has TIMES times 500 stocks and 200 bonds: by default once, and then ten times. Its origins
span ten years, with four years of history before them.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.watched import watched_refresh
from termvol.flows.cli.demo import simulated_yields
from tests.pipeline import Project

STOCKS, BONDS = 500, 200
FIRST_DAY, FIRST_ORIGIN, LAST_DAY = "2011-01-01", "2015-01-01", "2024-12-31"
SETTINGS = f"""
datasets.closes = {{ kind = "daily", path = "closes-*.parquet" }}
datasets.rates = {{ kind = "yields", path = "rates.csv", quote = "par" }}
datasets.held = {{ kind = "holdings", path = "held.csv" }}

[studies.risk]
kind = "book"
holdings = "held"
prices = "closes"
yields = "rates"
first_origin = "{FIRST_ORIGIN}"
"""


def simulated_closes(days: pd.DatetimeIndex, count: int) -> pd.DataFrame:
    """Days by stocks, which share a market factor and a persistent volatility."""
    random = np.random.default_rng(0)
    news = pd.Series(np.append(0, random.normal(0, 0.07, len(days))))
    volatility = 0.01 * np.exp(news.ewm(alpha=0.02, adjust=False).mean().to_numpy()[1:] / 0.02)
    market = random.standard_t(8, (len(days), 1)) * random.uniform(0.5, 1.3, count)
    returns = volatility[:, None] * (market + random.standard_normal((len(days), count)))
    symbols = pd.Index([f"S{number:04}" for number in range(count)], name="symbol")
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), days, symbols)


def simulated_holdings(symbols: pd.Index, bonds: int) -> pd.DataFrame:
    """A fifth of the stocks are short. No bond outlasts the 30-year quote on the newest day."""
    random = np.random.default_rng(1)
    shares = 100 * random.integers(1, 100, len(symbols))
    shares[::5] *= -1
    days_left = pd.to_timedelta(random.integers(90, 29 * 365, bonds), "D")
    of_bonds = {
        "position": [f"Bond {number}" for number in range(bonds)],
        "coupon": random.integers(8, 48, bonds) / 8,
        "maturity": (pd.Timestamp(LAST_DAY) + days_left).strftime("%Y-%m-%d"),
        "face": 100_000 * random.integers(1, 30, bonds),
    }
    of_stocks = {"position": symbols, "symbol": symbols, "shares": shares}
    return pd.concat([pd.DataFrame(of_stocks), pd.DataFrame(of_bonds)]).assign(currency="USD")


def write_inputs(folder: Path, times: int, days_short: int) -> None:
    yields = simulated_yields(FIRST_DAY, LAST_DAY)
    closes = simulated_closes(yields.index, times * STOCKS)
    known = len(yields) - days_short
    yields[:known].to_csv(folder / "rates.csv", float_format="%.3f")
    rows = closes[:known].stack().rename("close").reset_index()
    for year, of_year in rows.groupby(rows["date"].dt.year):  # one file would pass the limit
        of_year.to_parquet(folder / f"closes-{year}.parquet", index=False)
    simulated_holdings(closes.columns, times * BONDS).to_csv(folder / "held.csv", index=False)


def measure(project: Project, times: int) -> float:
    """Prints what a cold run and a new day took, and returns the seconds of the first."""
    positions, runs = times * (STOCKS + BONDS), []
    for label, days_short in (("Cold", 1), ("A new day", 0)):
        write_inputs(project.folder, times, days_short)
        runs.append(watched_refresh(project))
        print(f"{label}, {positions:,} positions: {runs[-1]}", flush=True)
    assert project.value("SELECT count(*) FROM positions") == positions
    assert project.value("SELECT max(date) FROM latest_risk") == pd.Timestamp(LAST_DAY)
    print(f"{project.value('SELECT count(DISTINCT date) FROM book_risk'):,} origins")
    return runs[0].seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("times", nargs="*", type=int, default=[1, 10])
    parser.add_argument(
        "--keep", type=Path, metavar="FOLDER", help="a new folder to work in and keep"
    )
    arguments = parser.parse_args()
    if arguments.keep and arguments.keep.exists() and any(arguments.keep.iterdir()):
        parser.error(f"{arguments.keep} is not empty, so the run would not be a cold one")
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        seconds = {
            times: measure(Project(folder / str(times)).configure(SETTINGS), times)
            for times in arguments.times
        }
    least, most = min(seconds), max(seconds)
    if most > least:
        ratio = seconds[most] / seconds[least]
        print(f"{most / least:g} times the positions take {ratio:.1f} times as long")


if __name__ == "__main__":
    main()
