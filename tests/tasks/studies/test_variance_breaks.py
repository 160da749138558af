import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.variance_processes import garch

SETTINGS = """
    [datasets.prices]
    kind = "daily"
    path = "prices.csv"

    [studies.breaks]
    kind = "variance_breaks"
    daily = "prices"
    methods = ["sequential", "icss"]
"""


def write_prices(project, returns_by_symbol):
    frames = [
        pd.DataFrame(
            {
                "date": pd.bdate_range("2001-01-01", periods=len(returns)),
                "symbol": symbol,
                "close": 100 * np.exp(returns.cumsum() / 100),
            }
        )
        for symbol, returns in returns_by_symbol.items()
    ]
    pd.concat(frames).to_csv(project.folder / "prices.csv", index=False)
    return project.configure(SETTINGS)


def test_a_break_is_stored_with_its_regimes_variances(project):
    z = garch(np.random.default_rng(1), 2, 3000, 0.1, 0.5)
    returns = {"BROKEN": z[0] * np.repeat([1.0, 1.2], 1500), "CALM": z[1], "SHORT": z[1, :40]}
    summary = write_prices(project, returns).refresh()
    assert summary.failures == []

    breaks = project.query("SELECT * FROM variance_breaks WHERE method = 'sequential'")
    assert breaks["symbol"].tolist() == ["BROKEN"]
    position = pd.bdate_range("2001-01-01", periods=3000).get_loc(breaks["date"][0])
    assert position == pytest.approx(1500, abs=150)
    y = returns["BROKEN"][1:] - returns["BROKEN"][1:].mean()
    assert breaks["variance_before"][0] == pytest.approx(np.mean(y[:position] ** 2))
    assert breaks["variance_after"][0] == pytest.approx(np.mean(y[position:] ** 2))
    rejected = project.query("SELECT variable, sum(rejected::INT) FROM tests GROUP BY 1 ORDER BY 1")
    assert rejected.to_numpy().tolist() == [["BROKEN", 6], ["CALM", 0]]


def test_too_few_returns_are_refused_with_the_reason(project):
    returns = {"SHORT": np.random.default_rng(1).standard_normal(40)}
    assert "needs 100 returns" in str(write_prices(project, returns).refresh().failures)


def test_a_break_so_large_that_garch_hides_it_is_found_with_a_warning(project):
    z = np.random.default_rng(1).standard_normal(3000)
    summary = write_prices(project, {"TRIPLED": z * np.repeat([1, 3], 1500)}).refresh()
    assert "dated on raw returns" in "".join(summary.lines)
    stored = "SELECT variance_after FROM variance_breaks WHERE method = 'sequential'"
    assert project.value(stored) == pytest.approx(9, rel=0.1)
    project.configure(SETTINGS + "    unmask = false").refresh()
    assert project.query(stored).empty


def test_an_autoregression_chosen_by_a_criterion_is_taken_out_first(project):
    shocks = np.random.default_rng(0).normal(size=600)
    write_prices(project, {"A": lfilter([1], [1, -0.5], shocks)})
    summary = project.configure(SETTINGS + 'order_by = "bic"').refresh()
    assert "A: AR(1) by bic" in " ".join(summary.lines)
    tested = project.query("SELECT value FROM series WHERE model = 'icss' ORDER BY date")["value"]
    assert np.corrcoef(tested, shocks[2:])[0, 1] > 0.99
