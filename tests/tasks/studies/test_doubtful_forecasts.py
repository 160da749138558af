"""A forecast or a premium that should not be believed says so."""

import re

import pytest

from termvol.models import fit_curves
from termvol.models.curves.loadings import NELSON_SIEGEL
from tests.models.yields.simulated import dns_yields, write_yields

CRISIS = """
    [studies.{name}]
    kind = "yield_forecast"
    yields = "h15"
    macro = "fred_md"
    maturities = [3, 12, 60, 120]
    start = "1990-01"
    first_origin = "2008-10"
    end = "2008-12"
    horizons = [12]
    window = 60
    models = ["var-x", "fc-ew-x"]
"""


def test_a_deeply_negative_bill_rate_is_flagged_and_kept_out_of_combinations(shared, project):
    project.configure(f"""
    datasets.h15 = {{ kind = "yields", path = '{shared}/data/yields/FRB_H15.csv' }}
    datasets.fred_md = {{ kind = "macro", path = '{shared}/data/macro/2020-05.csv' }}
    {CRISIS.format(name="default")}
    {CRISIS.format(name="paper")}
    combine_outlandish = true
    """)
    assert re.search(r"var-x: \d+ figures are doubted", "".join(project.refresh().lines))
    cell = "maturity_months = 3 AND {} = '2008-11-30'"
    means = project.query(f"SELECT * FROM forecasts WHERE {cell.format('origin')}")
    means = means.set_index(["study", "model"])["mean"]
    flags = f"FROM series WHERE name = 'outlandish' AND study = 'default' AND {cell.format('date')}"
    assert means["default", "var-x"] < -3
    assert project.value(f"SELECT value {flags}") == pytest.approx(means["default", "var-x"] + 1)
    assert means["default", "fc-ew-x"] == means["default", "rw"]
    assert means["paper", "fc-ew-x"] == pytest.approx(means["paper"][["rw", "var-x"]].mean())


def test_a_two_step_forecast_with_estimated_decays_says_how_far_off_it_starts(project):
    yields = dns_yields(60).round(6)
    write_yields(project.folder / "yields.csv", yields)
    project.configure("""
        datasets.y = { kind = "yields", path = "yields.csv", quote = "zero" }
        [studies.s]
        kind = "yield_forecast"
        yields = "y"
        first_origin = "1994-12"
        models = ["ns2-3l-ar", "ns2-3-ar"]
    """)
    assert "in ns2-3l-ar, the origin's factors" in " ".join(project.refresh().lines)
    fits = fit_curves(yields, decay_bounds_months=(6.69, 33.46)).parameters
    loadings = NELSON_SIEGEL.loadings(yields.columns.to_numpy(float), fits.median().to_numpy()[3:])
    gap = (loadings @ fits.iloc[-1, :3] - yields.iloc[-1]).abs().max()
    message = project.value("SELECT message FROM fits WHERE message IS NOT NULL")
    assert f"up to {100 * gap:.0f} bp" in message


@pytest.mark.parametrize(("start", "is_warned"), [("1990-01", True), ("1962-01", False)])
def test_a_term_premium_from_a_short_sample_is_warned_of(shared, project, start, is_warned):
    project.configure(f"""
        datasets.h15 = {{ kind = "yields", path = '{shared}/data/yields/FRB_H15.csv' }}
        studies.s = {{ kind = "term_premium", yields = "h15", models = "acm", start = "{start}" }}
    """)
    assert ("too short to pin the level" in " ".join(project.refresh().lines)) == is_warned
