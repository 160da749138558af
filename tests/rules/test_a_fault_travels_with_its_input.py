"""What validation finds is repaired before a model sees it, or stops the result.

The studies have their default settings. A repair is held against a project whose files never had
the fault, or have nothing in its place.
"""

import pandas as pd
import pytest

from tests.pipeline import Project
from tests.simulated import yields
from tests.simulated_bars import bar_frame
from tests.simulated_markets import stock_prices

SETTINGS = """
datasets.rates = { kind = "yields", path = "rates.csv", quote = "zero" }
datasets.stocks = { kind = "daily", path = "stocks.csv" }
datasets.bars = { kind = "bars", path = "bars.parquet" }
studies.curve = { kind = "yield_forecast", yields = "rates" }
studies.fitted = { kind = "curve_fit", yields = "rates" }
studies.premium = { kind = "term_premium", yields = "rates" }
studies.paths = { kind = "scenarios", yields = "rates" }
studies.risk = { kind = "volatility_forecast", realized = "stocks" }
studies.breaks = { kind = "variance_breaks", daily = "stocks" }
studies.measures = { kind = "realized", bars = "bars" }
studies.held = { kind = "portfolio", bars = "bars" }
"""
OF_RATES = ["curve", "fitted", "paths", "premium"]
PRICES = ["open", "high", "low", "close"]


def refresh_with_faults(project, has_faults):
    """Without the faults, the bad values are missing, and the stocks are never split."""
    rates = yields("2005-12").astype(object)
    rates.loc["2005-03-31", "24M"] = 450 if has_faults else None
    rates.loc["2005-12-31", "60M"] = "4,2x" if has_faults else None
    rates.to_csv(project.folder / "rates.csv")

    stocks = stock_prices("A", "2020-01-01", "2020-12-31")
    stocks.loc["2020-10-01":, PRICES] /= 4 if has_faults else 1
    stocks.loc["2020-11-10", PRICES] = -1 if has_faults else None
    stocks.to_csv(project.folder / "stocks.csv")

    bars = bar_frame("2021-02-01", "2021-03-31", ("A", "B", "C"))
    is_split = (bars["symbol"] == "B") & (bars["timestamp"] > "2021-03-10")
    bars.loc[is_split, ["open", "close"]] /= 4 if has_faults else 1
    is_false = (bars["symbol"] == "A") & (bars["timestamp"] == "2021-03-17 16:00Z")
    bars.loc[is_false, "close"] = 0
    (bars if has_faults else bars[~is_false]).to_parquet(project.folder / "bars.parquet")

    assert project.configure(SETTINGS).refresh().failures == []
    return project


@pytest.fixture(scope="module")
def faulty(tmp_path_factory, worker_processes):
    return refresh_with_faults(Project(tmp_path_factory.mktemp("faulty"), worker_processes), True)


@pytest.fixture(scope="module")
def sound(tmp_path_factory, worker_processes):
    return refresh_with_faults(Project(tmp_path_factory.mktemp("sound"), worker_processes), False)


def test_each_fault_is_found_and_is_on_record(faulty):
    failed = faulty.query("SELECT subject, expectation FROM validations WHERE NOT success")
    assert set(failed.itertuples(index=False, name=None)) >= {
        *(("rates", "yield_range"), ("rates", "readable")),
        *(("stocks", "price_positive"), ("stocks", "no_splits")),
        *(("bars", "price_positive"), ("bars", "no_splits")),
    }
    splits = faulty.query("FROM price_adjustments WHERE reason = 'inferred_split'")
    assert set(splits["study"]) == {"risk", "breaks", "measures", "held"}


def test_no_result_shows_a_fault_that_was_repaired(faulty, sound):
    results, expected = faulty.results(), sound.results()
    del results["price_adjustments"]
    for tables in (results, expected):  # these measures are the file's own prices, and the split
        returns = tables["realized"].query("measure not in ['open', 'close', 'split']")
        tables["realized"] = returns.reset_index(drop=True)
    for table, rows in results.items():
        pd.testing.assert_frame_equal(rows, expected[table], rtol=1e-6, atol=1e-9, obj=table)
    compared = {study for rows in results.values() for study in rows["study"]}
    assert compared == {*OF_RATES, "risk", "breaks", "measures", "held"}


def test_a_fault_that_cannot_be_repaired_stops_every_study_of_its_dataset(sound, tmp_path):
    project = sound.copy(tmp_path / "project")
    rates = yields("2006-06")
    rates.loc["2006-01":] /= 100
    rates.to_csv(project.folder / "rates.csv")

    failures = project.refresh().failures
    assert "Kept at the last good version: rates" in failures[-1]
    stopped = project.query("SELECT study FROM studies WHERE status <> 'current' ORDER BY study")
    assert stopped["study"].tolist() == OF_RATES
    expected = sound.results()
    for table, rows in project.results().items():
        pd.testing.assert_frame_equal(rows, expected[table], obj=table)
