"""What the yields cannot support is not estimated, or is said."""

import numpy as np
import pandas as pd
import pytest

from termvol.models.months import last_quote_ages
from tests.models.yields.simulated import dns_yields, runaway_yields, write_yields

PREMIA = """
    SELECT date, value FROM series
    WHERE model = 'acm-realtime' AND name = 'term_premium' AND maturity_months = 120
"""
MONTHLY_STUDIES = {
    "curves": 'kind = "curve_fit", frequency = "monthly", decay_months = 20, basis = "zero"',
    "premium": 'kind = "term_premium", models = "acm"',
    "paths": 'kind = "scenarios", paths = 10, basis = "zero"',
    "forecasts": 'kind = "yield_forecast", models = "rw", horizons = 1, basis = "zero"',
    "bounds": 'kind = "excess_volatility", models = "a", draws = 100, basis = "zero"',
}


def refresh(project, yields, studies):
    write_yields(project.folder / "yields.csv", yields)
    dataset = 'datasets.y = { kind = "yields", path = "yields.csv", quote = "par" }'
    lines = [f'studies.{name} = {{ yields = "y", {rest} }}' for name, rest in studies.items()]
    summary = project.configure("\n".join([dataset, *lines])).refresh()
    assert summary.failures == []
    rows = project.query("SELECT study, warnings FROM studies")
    return {study: str(warnings) for study, warnings in rows.itertuples(index=False)}


def test_a_premium_that_explodes_is_a_failed_fit_beside_those_that_work(project):
    warnings = refresh(project, runaway_yields(), {"p": 'kind = "term_premium"'})
    assert project.value("SELECT status FROM fits WHERE model = 'acm'") == "failed"
    assert project.value("SELECT count(*) FROM series WHERE model = 'acm'") == 0
    assert "expected rates explode" in warnings["p"]
    premia = project.query(PREMIA)["value"]
    assert len(premia) > 50
    assert premia.abs().max() < 5


def test_the_real_time_premium_of_volckers_years_is_believable_or_not_made(project, shared):
    project.configure(f"""
        datasets.h15 = {{ kind = "yields", path = '{shared}/data/yields/FRB_H15.csv' }}
        studies.p = {{ kind = "term_premium", yields = "h15", end = "1984-12" }}
    """)
    assert project.refresh().failures == []
    premia = project.query(PREMIA).set_index("date")["value"].sort_index()
    assert premia.between(-2, 6).all()
    assert premia["1980-03":"1980-03"].empty
    assert len(premia["1982-07":]) == 30


def test_each_study_says_which_quotes_are_old_and_which_have_no_zero(project):
    daily = dns_yields(120).resample("B").last().interpolate()
    daily.loc["1995-03-03":"1995-03-31", 120] = np.nan
    daily.loc["1995-07-27":"1995-07-31", 3] = np.nan
    steep = pd.DataFrame([[20, 22, 26, 34, 40, 46, 60, 66]], daily.index[:1], daily.columns)
    daily = pd.concat([steep.shift(-3, "D"), daily])
    studies = MONTHLY_STUDIES | {"daily": 'kind = "curve_fit", decay_months = 20, end = "1995-06"'}
    warnings = refresh(project, daily, studies)
    for study in MONTHLY_STUDIES:
        assert "1995-03 at 120 months (29 days old)." in warnings[study]
        assert "1995-07" not in warnings[study]
        assert "no zero yields at 84, 120 months on 1990-01-28" in warnings[study]
    assert "days old" not in warnings["daily"]
    assert "no zero yields" not in warnings["daily"]


@pytest.mark.parametrize("daily_from", ["2021-01-01", "2020-07-01"])
def test_monthly_quotes_have_no_age_also_before_daily_ones(daily_from):
    firsts = pd.date_range("2020-01-01", "2020-12-01", freq="MS")
    days = firsts.union(pd.date_range(daily_from, "2020-12-21"))
    ages = last_quote_ages(pd.DataFrame({120: 1.0}, days))[120].dropna()
    assert ages.tolist() == ([] if daily_from > "2021" else [0, 0, 0, 0, 0, 10])
