"""What a curve_fit study gives to discount on, and what it says that a bond earns."""

import numpy as np
import pandas as pd
import pytest

from termvol import discount_curve
from tests.models.curves.test_discount_curve import TREASURY, price
from tests.pipeline import Project

QUOTES = pd.DataFrame([TREASURY] * 2, pd.to_datetime(["2026-07-21", "2026-07-22"]))
QUOTES.iloc[0, [0, 4, -1]] = np.nan


@pytest.fixture(scope="module")
def treasury(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("treasury")).configure("""
        datasets.us = { kind = "yields", path = "par.csv" }
        [studies]
        plain = { kind = "curve_fit", yields = "us" }
        par = { kind = "curve_fit", yields = "us", output_maturities = [0.5, 100, 480, 720] }
        zero = { kind = "curve_fit", yields = "us", basis = "zero", output_maturities = [480, 720] }
    """)
    QUOTES.to_csv(project.folder / "par.csv", index_label="date")
    assert project.refresh(report=True).failures == []
    return project


def newest(project, study, model, table="curves"):
    sql = f"FROM {table} WHERE study = ? AND model = ? AND date = '2026-07-22'"
    return project.query(sql, [study, model]).set_index("maturity_months").sort_index()


@pytest.mark.parametrize("study", ["par", "zero"])
def test_bootstrap_reprices_the_quotes_whatever_the_basis(treasury, study):
    rows = newest(treasury, study, "bootstrap")
    np.testing.assert_allclose(rows["par_pct"][list(TREASURY)], list(TREASURY.values()), atol=1e-10)
    np.testing.assert_allclose(rows["fitted_pct"][list(TREASURY)], rows["observed_pct"].dropna())
    with pytest.warns(UserWarning, match="extrapolated"):
        np.testing.assert_allclose(rows["discount"], discount_curve(TREASURY).discount(rows.index))


def test_every_model_has_every_figure_and_a_flat_forward_past_its_dates_longest_quote(treasury):
    rows = treasury.query("FROM curves WHERE study <> 'plain'")
    assert rows[["zero_pct", "par_pct", "forward_pct", "discount"]].notna().all(axis=None)
    longest = np.where(rows["date"] == "2026-07-21", 240, 360)
    assert (rows["extrapolated"] == (rows["maturity_months"] > longest)).all()
    beyond = rows[rows["extrapolated"]].groupby(["study", "model", "date"])["forward_pct"]
    assert beyond.size().tolist() == [2] * 12
    assert (beyond.max() == beyond.min()).all()
    assert newest(treasury, "zero", "svensson").at[720, "zero_pct"] > 4.4  # its own formula: 2.99


def test_a_shape_that_is_fitted_to_par_yields_has_those_par_yields(treasury):
    rows = newest(treasury, "par", "nelson-siegel").loc[list(TREASURY)]
    np.testing.assert_allclose(rows["par_pct"], rows["fitted_pct"], atol=1e-10)
    assert rows.at[240, "zero_pct"] > rows.at[240, "par_pct"]


def test_output_maturities_only_add_rows(treasury):
    plain, more = (newest(treasury, study, "svensson") for study in ("plain", "par"))
    pd.testing.assert_frame_equal(plain.assign(study="par"), more.loc[plain.index], atol=1e-12)
    assert list(newest(treasury, "plain", "svensson", "carry").index) == list(TREASURY)
    assert list(newest(treasury, "par", "svensson", "carry").index) == sorted([*TREASURY, 100])


def test_carry_is_what_the_stated_bond_earns_in_a_year_on_an_unchanged_curve(treasury):
    curve = discount_curve(TREASURY)
    par, zero = (newest(treasury, study, "bootstrap", "carry") for study in ("par", "zero"))
    for months in (24, 120, 360):
        coupon = TREASURY[months]
        gain = price(curve, coupon, months - 12) - 100
        assert par.at[months, "total_pct"] == pytest.approx(coupon - TREASURY[1] + gain)
        growth = 100 * np.log(curve.discount(months - 12) / curve.discount(months))
        assert zero.at[months, "total_pct"] == pytest.approx(growth - curve.zero(1))
    assert par.at[360, "total_pct"] == pytest.approx(1.36, abs=0.06)  # on straight lines: 1.36
    assert (set(par["instrument"]), set(zero["instrument"])) == ({"par"}, {"zero"})
    assert par["horizon_months"][[3, 12, 360]].tolist() == [3, 12, 12]
    assert par.at[3, "roll_down_pct"] == 0


def test_the_report_says_what_level_is_and_which_curve_the_carry_is_on(treasury):
    page = (treasury.home.root / "report/index.html").read_text(encoding="utf-8")
    assert "level can lie far from any quoted yield" in page
    assert "The curve reprices the quotes" in page


def test_a_curve_ends_where_its_yields_give_no_discount_factor(project):
    (project.folder / "y.csv").write_text("date,2Y,10Y,30Y\n2020-01-02,9,10,40\n")
    project.configure("""
        datasets.y = { kind = "yields", path = "y.csv" }
        studies.c = { kind = "curve_fit", yields = "y", models = ["bootstrap"] }
    """)
    project.refresh()
    assert list(project.query("FROM curves WHERE extrapolated")["maturity_months"]) == [360]
    assert list(project.query("FROM fits")["status"]) == ["unconverged"]
    assert "no believable discount factor past 120" in project.query("FROM studies")["warnings"][0]


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("awkward")).configure("""
        [datasets]
        par_yields = { kind = "yields", path = "overnight.csv" }
        zero_yields = { kind = "yields", path = "overnight.csv", quote = "zero" }
        steep_yields = { kind = "yields", path = "steep.csv" }
        bills_yields = { kind = "yields", path = "bills.csv", quote = "discount" }
        [studies]
        par = { kind = "curve_fit", yields = "par_yields", basis = "zero" }
        zero = { kind = "curve_fit", yields = "zero_yields" }
        steep = { kind = "curve_fit", yields = "steep_yields" }
        steep_zeros = { kind = "curve_fit", yields = "steep_yields", basis = "zero" }
        bills = { kind = "curve_fit", yields = "bills_yields", models = ["bootstrap"] }
    """)
    (project.folder / "overnight.csv").write_text(
        "date,0M,6M,1Y,2Y,10Y\n2026-07-20,2,,,,\n"
        "2026-07-21,,2.5,3,3.5,4.5\n2026-07-22,2,2.5,3,3.5,4.5\n"
    )
    (project.folder / "steep.csv").write_text("date,1Y,2Y,5Y,10Y,30Y\n2026-07-22,8,9,12,16,40\n")
    (project.folder / "bills.csv").write_text("date,3M,6M,1Y\n2026-07-22,4,4.1,4.2\n")
    assert project.refresh(report=True).failures == []
    return project


def test_a_par_yield_of_maturity_zero_is_its_own_zero_and_moves_no_other(awkward):
    rows = awkward.query("FROM curves WHERE study = 'par' AND model = 'nelson-siegel'")
    zeros = rows.pivot(index="date", columns="maturity_months", values="observed_pct")
    assert zeros.iloc[1, 0] == 2
    np.testing.assert_allclose(zeros.iloc[0, 1:], zeros.iloc[1, 1:])
    message = awkward.value(
        "SELECT message FROM fits WHERE study = 'par' AND model = 'bootstrap' AND status <> 'ok'"
    )
    assert message == "its only quote is of maturity 0"


def test_a_shape_reaches_maturity_zero_on_the_dates_that_quote_it(awkward):
    rows = awkward.query("FROM curves WHERE study = 'zero' AND maturity_months = 0")
    assert list(rows["date"]) == [pd.Timestamp("2026-07-22")]
    for column in ("zero_pct", "forward_pct"):
        np.testing.assert_allclose(rows[column], rows["fitted_pct"], atol=1e-6)


def test_a_shape_whose_par_yields_give_no_discount_factor_gets_a_warning(awkward):
    warnings = awkward.value("SELECT warnings FROM studies WHERE study = 'steep'")
    assert "nelson-siegel: on 1 dates the fitted yields give no believable" in warnings


def test_a_quote_with_no_zero_leaves_the_bootstrap_the_same_on_either_basis(awkward):
    par, zero = (newest(awkward, study, "bootstrap") for study in ("steep", "steep_zeros"))
    np.testing.assert_allclose(zero["par_pct"], par["par_pct"], atol=1e-10)


def test_the_report_calls_a_bill_a_bill(awkward):
    assert "What a bill earns" in (awkward.home.root / "report/index.html").read_text("utf-8")


def test_every_day_of_h15_is_repriced(shared, project):
    project.configure(f"""
        datasets.h15 = {{ kind = "yields", path = '{shared}/data/yields/FRB_H15.csv' }}
        studies.c = {{ kind = "curve_fit", yields = "h15", models = ["bootstrap"] }}
    """)
    project.refresh()
    rows = project.query("FROM yields LEFT JOIN curves USING (date, maturity_months)")
    assert ((rows["par_pct"] - rows["yield_pct"]).abs() < 1e-9).all()
    assert (rows["discount"] > 0).all()
