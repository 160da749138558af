"""Yields on which a score or a verdict would mislead, if nothing were said."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from termvol.models.yields.sampling import autocorrelation_of_averages, is_mostly_monthly
from termvol.tasks.report.published import Published
from termvol.tasks.studies.kinds.yield_forecast.section import headline
from tests.models.yields.simulated import dns_yields, macro_levels, write_yields

DAYS = pd.bdate_range("2004-01-01", "2023-12-31")
WALK = pd.DataFrame(6 + np.random.default_rng(1).normal(0, 0.03, len(DAYS)).cumsum(), DAYS, [120])


def run(project, yields, settings):
    """What the refresh said, the report's first answer, and the caveats that a yes would have."""
    write_yields(project.folder / "yields.csv", yields)
    macro_levels().to_csv(project.folder / "macro.csv", index_label="date")
    summary = project.configure(f"""
        datasets.y = {{ kind = "yields", path = "yields.csv", quote = "zero" }}
        datasets.m = {{ kind = "macro", path = "macro.csv" }}
        studies.s = {{ kind = "yield_forecast", yields = "y", horizons = [3], {settings} }}
    """).refresh()
    assert summary.failures == []
    with duckdb.connect(project.home.database(None), read_only=True) as connection:
        models = headline(*Published(connection).studies())
        return " ".join(summary.lines), models.verdict(), " ".join(models.caveats)


def test_averages_of_a_walk_are_told_from_its_month_ends():
    months = WALK.resample("ME")
    assert autocorrelation_of_averages(months.mean()) == pytest.approx(0.25, abs=0.1)
    assert autocorrelation_of_averages(months.last()) is None
    assert not is_mostly_monthly(DAYS)


def test_a_gain_on_monthly_averages_or_revised_data_is_doubted(project):
    averages = (
        WALK.resample("ME").mean().set_axis(pd.date_range(end="1999-12-31", periods=240, freq="ME"))
    )
    settings = 'macro = "m", models = ["ar-x"], first_origin = "1999-08"'
    lines, _, caveats = run(project, averages, settings)
    assert "may be monthly averages" in lines
    assert "monthly averages can be forecast" in caveats
    assert "saw revised figures" in caveats


def test_a_yield_that_stands_still_has_a_proper_density_and_no_winner(project):
    _, verdict, _ = run(project, 0 * dns_yields(18)[[3, 120]] + [0, 1], 'models = ["blend"]')
    assert verdict.startswith("No: the random walk has made no error")
    assert project.value("SELECT bool_and(q05 < q10 AND q90 < q95) FROM forecasts")


def test_quarterly_yields_are_warned_of(project):
    lines, _, _ = run(project, dns_yields(22)[::3], 'models = ["blend"]')
    assert "only 8 of 22 months have yields" in lines
