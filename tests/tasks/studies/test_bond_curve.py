"""From bond prices to curves, and on to a forecast."""

import numpy as np
import pandas as pd
import pytest

from termvol import fit_bonds
from tests.pipeline import Project
from tests.quantlib_bonds import accrued_yield_and_duration
from tests.simulated_bonds import bond_prices, price_history, wandering_factors, zero_pct
from tests.tasks.report.test_opening import part

SETTINGS = """
    datasets.prices = { kind = "bonds", path = "prices.csv" }
    studies.curve = { kind = "bond_curve", bonds = "prices" }
"""
FACTORS = wandering_factors(pd.date_range("2010-01", periods=120, freq="BME"))


def write(project, prices):
    prices.to_csv(project.folder / "prices.csv", index=False)


@pytest.fixture(scope="module")
def decade(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("decade")).configure(
        SETTINGS
        + """
    studies.ahead = { kind = "yield_forecast", yields = "curve", models = ["ar"], horizons = [1] }
    studies.refit = { kind = "curve_fit", yields = "curve", models = ["nelson-siegel"] }
    """
    )
    write(project, price_history(FACTORS, 60))
    assert project.refresh(report=True).failures == []
    return project


def test_ten_years_of_prices_give_their_curve_back(decade):
    rows = decade.query("FROM curves WHERE study = 'curve' AND maturity_months BETWEEN 12 AND 240")
    factors = FACTORS.loc[rows["date"]].to_dict("series")
    known = zero_pct(rows["maturity_months"] / 12, **{k: v.values for k, v in factors.items()})
    assert rows.groupby("model")["date"].nunique().tolist() == [120, 120]
    assert (rows["zero_pct"] - known).abs().max() < 0.02
    np.testing.assert_allclose(
        rows["discount"], np.exp(-rows.eval("zero_pct * maturity_months") / 1200)
    )
    assert decade.query("FROM doubts WHERE study = 'curve'").empty


def test_the_first_models_zeros_feed_a_forecast(decade):
    rows = decade.query("""
        SELECT mean, zero_pct FROM forecasts JOIN curves
            ON last_day(date) = origin AND curves.maturity_months = forecasts.maturity_months
        WHERE forecasts.model = 'rw' AND curves.model = 'kernel-ridge'
    """)
    assert len(rows) > 1000
    np.testing.assert_allclose(rows["mean"], rows["zero_pct"])
    assert len(decade.query("FROM latest_forecasts WHERE model = 'ar' AND maturity_months = 120"))
    errors = decade.query("FROM series WHERE study = 'refit' AND name = 'rmse_pct'")["value"]
    assert len(errors) == 120
    assert errors.median() < 0.01


@pytest.mark.parametrize("rule", ['convention = "euro"', "coupons_per_year = 1"])
def test_a_book_on_the_curve_pays_as_often_as_the_curves_bonds(project, rule):
    project.configure(f"""
        datasets.prices = {{ kind = "bonds", path = "prices.csv", {rule} }}
        datasets.held = {{ kind = "holdings", path = "held.csv" }}
        studies.curve = {{ kind = "bond_curve", bonds = "prices", models = ["svensson"] }}
        studies.risk = {{ kind = "book", holdings = "held", yields = "curve" }}
    """)
    write(project, bond_prices("2024-06-14").drop(columns="accrued"))
    (project.folder / "held.csv").write_text("coupon,maturity,face\n10,2025-06-14,100\n")
    assert project.refresh().failures == []
    discount = project.value("SELECT discount FROM curves WHERE maturity_months = 12")
    assert project.value("SELECT value FROM positions") == pytest.approx(110 * discount, abs=0.01)
    assert "coupons_per_year = 1" in project.value("SELECT notes FROM studies WHERE kind = 'book'")


def test_the_report_draws_the_bonds_and_gives_the_error_on_those_left_out(decade):
    page = (decade.home.root / "report/index.html").read_text(encoding="utf-8")
    for words in ("The bonds around the newest curve", "Left out (bp)", "richest"):
        assert words in page
    assert "10-year fitted zero yield | " in part(decade, "standing")
    assert "could not be drawn" not in page


def test_only_new_and_changed_dates_are_fitted_and_a_wrong_price_is_named(project):
    project.configure(SETTINGS)
    prices = price_history(FACTORS[:15], 60, noise_bp=1)
    write(project, prices[prices["date"] < FACTORS.index[14]])
    project.refresh()
    before = project.query("SELECT * EXCLUDE run_id FROM curves WHERE date < '2011-01-01'")
    wrong = prices.index[prices["date"] == FACTORS.index[13]][6]
    prices.loc[wrong, "price"] += 1
    write(project, prices)
    project.refresh()
    assert project.value("SELECT arg_max(fits_computed, started_at) FROM runs") == 2 * 2
    after = project.query("SELECT * EXCLUDE run_id FROM curves WHERE date < '2011-01-01'")
    pd.testing.assert_frame_equal(after, before)
    warning = project.query("FROM studies")["warnings"][0]
    assert f"{prices.at[wrong, 'id']} on {FACTORS.index[13]:%F} (its price is" in warning
    errors = project.query("FROM bond_fits WHERE left_out LIKE 'its price%'")
    points = errors["error_bp"] / 1e4 * errors["duration"] * prices.at[wrong, "price"]
    np.testing.assert_allclose(points, [-1, -1], atol=0.1)  # the noise is 0.03 points
    scores = project.query("FROM scores WHERE metric = 'leave_out_rmse'")
    assert scores["value"].between(0.005, 0.025).tolist() == [True, True]


def test_a_date_with_too_few_bonds_fails_under_the_models_own_name(project):
    project.configure(SETTINGS)
    write(project, pd.concat([bond_prices("2024-03-11")[10:50:10], bond_prices("2024-03-12")]))
    assert project.refresh().failures == []
    failed = project.query("SELECT model, message FROM fits WHERE status = 'failed'")
    assert failed.to_numpy().tolist() == [["svensson", "4 bonds cannot fit 6 parameters"]]
    assert list(project.query("FROM curves WHERE date = '2024-03-11'")["model"].unique()) == [
        "kernel-ridge"
    ]


def test_the_notebook_gives_the_studys_curve(decade):
    fit = fit_bonds(decade.query("FROM bonds"), FACTORS.index[-1])
    rows = decade.query(
        "FROM curves WHERE model = 'kernel-ridge' AND date = ? AND NOT extrapolated",
        [FACTORS.index[-1]],
    )
    np.testing.assert_allclose(fit.par(rows["maturity_months"]), rows["par_pct"])


def test_publishers_bonds_have_quantlibs_interest_yields_and_durations(shared, project):
    folder = shared / "data/bonds"
    project.configure(f"""
        datasets.us = {{ kind = "bonds", path = '{folder}/security*.csv' }}
        datasets.uk = {{ kind = "bonds", path = '{folder}/gilts/*.csv' }}
        studies.us_curve = {{ kind = "bond_curve", bonds = "us", models = ["fama-bliss"] }}
        studies.uk_curve = {{ kind = "bond_curve", bonds = "uk", models = ["fama-bliss"] }}
    """)
    assert project.refresh().failures == []
    rows = project.query("FROM bonds JOIN bond_fits USING (date, bond) WHERE yield_pct NOTNULL")
    terms = rows[["date", "coupon_pct", "maturity", "price", "convention"]].to_numpy()
    theirs = np.array([accrued_yield_and_duration(*bond) for bond in terms])
    gaps = (rows[["accrued", "yield_pct", "duration"]] - theirs).abs().max(axis=1)
    # These three are in an irregular first coupon period, which QuantLib is not told of here.
    assert set(rows["bond"][gaps > 1e-8]) == {"GB00BPJJKN53", "GB00BPJJKP77", "GB00BPSNB460"}
    assert len(rows) > 900
    assert (rows["accrued"] < 0).sum() > 20


def test_rows_far_short_of_the_shortest_bond_are_marked(tmp_path):
    project, bonds = Project(tmp_path).configure(SETTINGS), bond_prices("2024-03-12", 60)
    bonds = bonds[bonds["maturity"] > "2029-03-12"]
    write(project, bonds)
    assert project.refresh().failures == []
    rows = project.query("FROM curves WHERE maturity_months <= 48 OR maturity_months = 120")
    assert list(rows["extrapolated"]) == list(rows["maturity_months"] <= 48)
