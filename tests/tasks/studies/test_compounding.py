"""Zeros that are not compounded continuously, against the prices that they stand for."""

import numpy as np
import pandas as pd
import pytest

from termvol.tasks.sources.settings import YieldsDataset
from tests.pipeline import Project

MONTHS = np.array([6, 12, 24, 36, 60, 84, 120])
DAYS = pd.bdate_range(end="2024-12-31", periods=3, name="date")
SETTINGS = """
[datasets]
annual = { kind = "yields", path = "nominal.csv", quote = "zero", compounding = "annual" }
semiannual = { kind = "yields", path = "nominal.csv", quote = "zero", compounding = "semiannual" }
unsaid = { kind = "yields", path = "nominal.csv", compounding = "annual" }
real_annual = { kind = "yields", path = "real_yields.csv", quote = "zero", compounding = "annual" }
real = { kind = "yields", path = "real_yields.csv", quote = "zero" }
[studies]
of_annual = { kind = "curve_fit", yields = "annual", decay_months = 20 }
of_semiannual = { kind = "curve_fit", yields = "semiannual", decay_months = 20 }
converted = { kind = "curve_fit", yields = "annual", decay_months = 20, basis = "zero" }
of_unsaid = { kind = "curve_fit", yields = "unsaid", decay_months = 20, basis = "zero" }
alike = { kind = "breakeven", yields = "annual", real = "real_annual" }
unlike = { kind = "breakeven", yields = "annual", real = "real" }
"""


def quoted(months):
    return 14 - 5 * (1 - np.exp(-months / 20)) / (months / 20)


def log_price(months, times_a_year):
    return np.log((1 + quoted(months) / 100 / times_a_year) ** (-times_a_year * months / 12))


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("compounding")).configure(SETTINGS)
    for name, values in {"nominal": quoted(MONTHS), "real_yields": 7 + 0 * MONTHS}.items():
        frame = pd.DataFrame([values] * len(DAYS), DAYS, [f"{months}M" for months in MONTHS])
        frame.to_csv(project.folder / f"{name}.csv")
    project.summary = project.refresh()
    return project


def newest(project, table, condition):
    return project.query(
        f"FROM {table} WHERE {condition} AND date = '2024-12-31' ORDER BY maturity_months"
    )


def test_yields_are_stored_as_published_and_converted_for_a_basis_of_zeros(project):
    stored = newest(project, "yields", "dataset = 'annual'")
    np.testing.assert_allclose(stored["yield_pct"], quoted(MONTHS))
    curve = newest(project, "curves", "study = 'converted' AND model = 'nelson-siegel'")
    np.testing.assert_allclose(curve["observed_pct"], -1200 * log_price(MONTHS, 1) / MONTHS)
    np.testing.assert_allclose(curve["zero_pct"], curve["fitted_pct"])


@pytest.mark.parametrize(("study", "times"), [("of_annual", 1), ("of_semiannual", 2)])
def test_a_curve_fitted_as_quoted_has_continuous_zeros_and_forwards(project, study, times):
    curve = newest(project, "curves", f"study = '{study}' AND model = 'nelson-siegel'")
    np.testing.assert_allclose(curve["fitted_pct"], quoted(MONTHS))
    np.testing.assert_allclose(curve["zero_pct"], -1200 * log_price(MONTHS, times) / MONTHS)
    slope = (log_price(MONTHS + 1e-3, times) - log_price(MONTHS - 1e-3, times)) / 2e-3
    np.testing.assert_allclose(curve["forward_pct"], -1200 * slope)


@pytest.mark.parametrize(("study", "real"), [("alike", 100 * np.log(1.07)), ("unlike", 7)])
def test_a_breakeven_is_of_continuous_zeros(project, study, real):
    expected = -1200 * log_price(MONTHS, 1) / MONTHS - real
    rates = newest(project, "series", f"study = '{study}' AND name = 'breakeven'")
    np.testing.assert_allclose(rates["value"], expected)
    forward = newest(project, "series", f"study = '{study}' AND name = 'breakeven_5y5y'")
    np.testing.assert_allclose(forward["value"], 20 * (log_price(60, 1) - log_price(120, 1)) - real)
    assert "taken as flat" not in "".join(project.summary.lines)


def test_compounding_without_zeros_is_refused(project):
    failure = project.summary.failures[0]
    assert failure.startswith("of_unsaid")
    assert 'no zero yields. Set its quote = "zero"' in failure
    with pytest.raises(ValueError, match="set coupons_per_year"):
        YieldsDataset(kind="yields", path="a.csv", quote="par", compounding="annual")
