import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from termvol.flows.config_file import SettingsError
from tests.pipeline import ROOT

SAMPLE = ROOT / "flows/cli/sample/yields.csv"
VASICEK = "state = [0.05], delta0 = 0, delta1 = [1], phi = [[0]], xi = [0.01], theta = [[-0.2]]"


def configured(project, study):
    return project.configure(f"""
        datasets.zeros = {{ kind = "yields", path = '{SAMPLE}', quote = "zero" }}
        [studies.kim]
        kind = "nonlinear_yields"
        yields = "zeros"
        maturities = [1, 60]
        draws = 200
        {study}
    """)


def test_a_calm_sample_is_estimated_to_its_origin_and_predicted_after_it(project):
    study = f"""
        end = "1966-12"
        first_origin = "1962-12"
        quadratic = {{ {VASICEK}, sigma = [[0]] }}
    """
    assert configured(project, study).refresh().failures == []
    fits = project.query("SELECT * FROM fits").set_index("model")
    assert set(fits["origin"]) == {pd.Timestamp("1962-12-31")}
    assert fits.index[fits["status"] != "ok"].tolist() == ["a"]
    assert "never rises above" in fits.loc["a", "message"]
    assert project.query("SELECT fitted_pct FROM curves")["fitted_pct"].tolist() == pytest.approx(
        [5, 5]
    )

    yields = pd.read_csv(SAMPLE, index_col="date", parse_dates=True)
    known = project.query("SELECT date, value FROM series WHERE name = 'variance'").set_index(
        "date"
    )
    theirs = sm.OLS(yields.loc[known.index, "60M"], sm.add_constant(known.join(yields["1M"]))).fit()
    slope = project.value(
        "SELECT value FROM parameters WHERE (model, name) = ('linear', 'alpha[r]')"
    )
    assert slope == pytest.approx(theirs.params["1M"])
    later = project.query("SELECT date, value FROM series WHERE model = 'd' ORDER BY date")
    errors = later["value"].to_numpy() - yields.loc["1963":"1966", "60M"].to_numpy()
    assert project.value("SELECT value FROM scores WHERE model = 'd'") == pytest.approx(
        np.sqrt(np.mean(errors**2))
    )
    inside = "SELECT bool_and(lower < yield_pct AND yield_pct < upper) FROM conditional_means"
    assert project.value(inside)


def test_a_short_sample_and_a_misshapen_model_are_refused(project):
    assert "needs 60 months" in str(configured(project, 'end = "1949-12"').refresh().failures)
    with pytest.raises(SettingsError, match="sigma has another size"):
        configured(project, f"quadratic = {{ {VASICEK}, sigma = [[0, 1]] }}").refresh()


def test_without_an_origin_every_later_month_is_scored_and_nonsense_is_warned_of(project):
    summary = configured(project, 'start = "1975-01"\n        end = "1984-06"').refresh()
    assert re.search(r"e: \d+ figures are doubted, the last of 198", " ".join(summary.lines))
    yields = pd.read_csv(SAMPLE, index_col="date", parse_dates=True).loc["1980":"1984-06", "60M"]
    predicted = project.query("SELECT value FROM series WHERE model = 'linear' ORDER BY date")
    assert project.value("SELECT value FROM scores WHERE model = 'linear'") == pytest.approx(
        np.sqrt(np.mean((predicted["value"] - yields.to_numpy()) ** 2))
    )
