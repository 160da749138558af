"""A month of bars that is read a few symbols at a time gives what it gives when read whole."""

from unittest import mock

import pandas as pd

from termvol.warehouse import symbol_ranges
from tests.pipeline import Project
from tests.simulated_bars import bar_frame

SETTINGS = """
    datasets.b = { kind = "bars", path = "b.csv", SYMBOLS }
    studies.r = { kind = "realized", bars = "b", minutes = [30] }
    [studies.p]
    kind = "portfolio"
    bars = "b"
    symbols = ["a", "Ä"]
    minutes = [30]
    estimators = ["realized"]
    burn_in = 5
"""
TABLES = ("bars", "revisions", "quarantine", "realized", "signature", "portfolio_weights")


def after_two_downloads(folder):
    """The second has lost its first days, revises a price, has a bad row, and drops a symbol."""
    whole = bar_frame("2021-02-15", "2021-03-19", ("B", "Ä", "A.1", "a", "Z"), minutes=30)
    day = whole["timestamp"].dt.strftime("%m-%d")
    whole = whole[(whole["symbol"] != "Z") | (day > "03-08")]
    later = whole[day[whole.index] > "03-02"].copy()
    later.loc[later.index[later["symbol"] == "a"][20], "close"] *= 1.001
    later.loc[later.index[later["symbol"] == "Z"][-30], "close"] = -1
    project = Project(folder)
    for rows, symbols in (
        (whole[day[whole.index] < "03-11"], "bar_minutes = 30"),
        (later, 'bar_minutes = 30, symbols = ["Ä", "A.1", "a", "Z"]'),
    ):
        rows.to_csv(folder / "b.csv", index=False)
        assert not project.configure(SETTINGS.replace("SYMBOLS", symbols)).refresh().failures
    tables = {name: project.query(f"FROM {name} ORDER BY ALL") for name in TABLES}
    tables["datasets"] = project.query("SELECT notes, warnings, kept_rows FROM datasets")
    return {name: rows.drop(columns="run_id", errors="ignore") for name, rows in tables.items()}


def test_ranges_of_symbols_change_nothing(tmp_path):
    whole = after_two_downloads(tmp_path / "whole")
    counted = mock.patch.object(symbol_ranges, "rows_by_symbol", wraps=symbol_ranges.rows_by_symbol)
    with mock.patch.object(symbol_ranges, "BARS_AT_ONCE", 250), counted as counts:
        in_ranges = after_two_downloads(tmp_path / "ranges")
    assert counts.call_count > 10
    for name, rows in whole.items():
        assert len(rows), name
        pd.testing.assert_frame_equal(in_ranges[name], rows, rtol=1e-12, obj=name)
