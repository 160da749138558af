"""Small markets, and projects that hold books in them."""

from functools import cache
from textwrap import dedent

import pandas as pd

from tests.simulated_markets import stock_prices, treasury_yields

NEWEST = "2009-12-31"


@cache
def _markets():
    closes = {symbol: stock_prices(symbol, "2008", NEWEST)["close"] for symbol in ("A", "B", "C")}
    return pd.DataFrame(closes), treasury_yields().loc["2008":NEWEST].dropna(how="all")


def closes():
    """Days by symbols."""
    return _markets()[0].copy()


def par_yields():
    return _markets()[1].copy()


def by_months(yields):
    return yields.rename(lambda name: int(name[:-1]))


def hold(project, books, settings="", prices=None, yields=None, more=""):
    """Set up a study for each book, which is the text of a file. `settings` are of all of them."""
    prices = closes() if prices is None else prices
    if "symbol" not in prices:
        prices = prices.rename_axis(columns="symbol").stack().dropna().rename("close")
    prices.to_csv(project.folder / "prices.csv")
    (par_yields() if yields is None else yields).to_csv(project.folder / "yields.csv")
    lines = [
        'datasets.prices = { kind = "daily", path = "prices.csv" }',
        'datasets.yields = { kind = "yields", path = "yields.csv" }',
    ]
    for name, text in books.items():
        (project.folder / f"{name}.csv").write_text(dedent(text).lstrip())
        lines.append(f'datasets.{name}_held = {{ kind = "holdings", path = "{name}.csv" }}')
    for name in books:
        lines += [f"[studies.{name}]", 'kind = "book"', f'holdings = "{name}_held"']
        lines += ['prices = "prices"', 'yields = "yields"', dedent(settings)]
    return project.configure("\n".join([*lines, dedent(more)]))


def refreshed(project, *arguments, **keywords):
    assert hold(project, *arguments, **keywords).refresh().failures == []
    return project


def rows_of(project, table, study, *index):
    rows = project.query(f"FROM {table} WHERE study = ?", [study])
    return (
        rows.drop(columns=["study", "run_id"], errors="ignore").set_index(list(index)).sort_index()
    )


def said_of(project, study):
    """The study's warnings, or why it failed."""
    return project.value("SELECT concat(message, warnings) FROM studies WHERE study = ?", [study])
