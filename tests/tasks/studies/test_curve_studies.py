import numpy as np
import pandas as pd
import pytest

from termvol.models import fit_curves
from tests.models.yields.simulated import MATURITIES, dns_yields, write_yields

YIELDS = dns_yields(70).round(6)
COMPUTED = "SELECT fits_computed FROM runs ORDER BY started_at DESC LIMIT 1"


def refresh(project, studies, yields=YIELDS, quote="zero", full=False):
    write_yields(project.folder / "yields.csv", yields)
    dataset = f'datasets.y = {{ kind = "yields", path = "yields.csv", quote = "{quote}" }}'
    lines = [f'studies.{name} = {{ yields = "y", {rest} }}' for name, rest in studies.items()]
    return project.configure("\n".join([dataset, *lines])).refresh(full=full)


def test_curves_are_the_apis_with_gaps_filled_and_thin_dates_refused(project):
    yields = YIELDS.copy()
    yields.iloc[3, [0, 4]] = yields.iloc[5, :3] = np.nan
    refresh(project, {"c": 'kind = "curve_fit", models = ["svensson"]'}, yields)
    rows, fit = project.query("SELECT * FROM curves"), fit_curves(yields, "svensson")
    expected, forwards = fit.fitted.copy(), fit.forwards(MATURITIES)
    expected.iloc[3, 0] = forwards.iloc[3, 0] = np.nan  # beyond that date's quotes
    for column, frame in (("zero_pct", expected), ("forward_pct", forwards)):
        stored = rows.pivot(index="date", columns="maturity_months", values=column)
        np.testing.assert_allclose(stored, frame.dropna(how="all"), atol=1e-6)
    message = project.value("SELECT message FROM fits WHERE status = 'failed'")
    assert message == "5 quotes cannot fit 6 parameters"


def test_par_quotes_give_the_same_zero_curve_on_either_basis(project):
    flat = pd.DataFrame(6.0, YIELDS.index[:3], MATURITIES[1:])
    studies = {"quoted": 'kind = "curve_fit"', "zero": 'kind = "curve_fit", basis = "zero"'}
    refresh(project, studies, flat, quote="par")
    rows = project.query("SELECT zero_pct, forward_pct FROM curves")
    np.testing.assert_allclose(rows, 200 * np.log(1.03), atol=1e-6)


def test_a_new_month_is_one_fit_a_model_and_leaves_the_real_time_premium_alone(project):
    studies = {"c": 'kind = "curve_fit", decay_months = 20', "p": 'kind = "term_premium"'}
    realtime = "SELECT date, name, maturity_months, value FROM series WHERE model = 'acm-realtime'"
    refresh(project, studies, YIELDS.iloc[:-1])
    before = project.query(f"{realtime} ORDER BY ALL")
    refresh(project, studies)
    assert project.value(COMPUTED) == 4
    refresh(project, studies, full=True)
    pd.testing.assert_frame_equal(before, project.query(f"{realtime} ORDER BY ALL").iloc[:-30])

    rows = project.query("SELECT * FROM series WHERE model = 'acm' AND maturity_months = 120")
    split = rows.pivot(index="date", columns="name", values="value")
    np.testing.assert_allclose(
        split["term_premium"] + split["risk_neutral_yield"], YIELDS[120], atol=0.15
    )


@pytest.mark.parametrize(
    ("yields", "message"),
    [
        (YIELDS.iloc[:30], "60 months with four or more"),
        (YIELDS.iloc[:, :5], "one of 60 is needed"),
    ],
)
def test_a_sample_too_small_for_a_term_premium_says_what_is_needed(project, yields, message):
    assert message in str(refresh(project, {"p": 'kind = "term_premium"'}, yields).failures)
