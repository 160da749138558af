import numpy as np
import pandas as pd
import pytest
from arch.unitroot import PhillipsPerron

from termvol.flows.config_file import SettingsError
from tests.pipeline import ROOT

SAMPLE = ROOT / "flows/cli/sample"


def configured(project, study, hole=slice("1970-10-01", "1970-10-01")):
    macro = pd.read_csv(SAMPLE / "macro.csv", index_col="date").loc["1959":, ["production", "cpi"]]
    macro["money"] = 100 * np.exp(
        np.random.default_rng(0).normal(0.004, 0.005, len(macro)).cumsum()
    )
    macro.loc[hole, "cpi"] = np.nan
    macro.to_csv(project.folder / "macro.csv")
    return project.configure(f"""
        datasets.zeros = {{ kind = "yields", path = '{SAMPLE}/yields.csv', quote = "zero" }}
        datasets.economy = {{ kind = "macro", path = "macro.csv" }}
        [studies.schotman]
        kind = "excess_volatility"
        yields = "zeros"
        draws = 100
        {study}
    """)


def test_every_model_gives_probabilities_on_the_sample_up_to_the_first_origin(project):
    study = """
        macro = "economy"
        output = "production"
        prices = "cpi"
        money = "money"
        first_origin = "1985-12"
        lags = 3
        horizons = [1, 12]
    """
    assert configured(project, study).refresh().failures == []
    fits = project.query("SELECT * FROM fits").set_index("model")
    assert (fits["status"] == "ok").all()
    assert fits["n_obs"][["a", "e"]].tolist() == [39 * 12 + 1 - 3, 27 * 12 - 3]

    tests = project.query("SELECT * FROM tests WHERE test = 'excess_volatility'")
    assert len(tests) == 5 * 3 * 2
    untested = tests[tests["statistic"].isna()]
    assert set(untested["model"] + untested["variable"]) == {"apermanent", "bpermanent"}
    assert (tests.dropna(subset="statistic").eval("rejected == (statistic > 0.95)")).all()
    velocity = project.query("SELECT p_value FROM tests WHERE variable = 'velocity'")
    assert (velocity["p_value"] > 0.01).tolist() == [True, True]  # money is an unrelated walk
    yields = pd.read_csv(SAMPLE / "yields.csv", index_col="date").loc[:"1986"]
    sql = "SELECT statistic FROM tests WHERE (test, variable) = ('phillips_perron', 'spread')"
    assert project.value(sql) == pytest.approx(
        PhillipsPerron(yields["120M"] - yields["3M"], 12).stat
    )


@pytest.mark.parametrize(
    ("last_missing", "origin"), [("1980-03-01", "1985-12-31"), ("1980-04-01", "1979-12-31")]
)
def test_a_hole_in_a_macro_series_is_bridged_whole_or_not_at_all(project, last_missing, origin):
    study = """
        macro = "economy"
        output = "production"
        prices = "cpi"
        money = "money"
        first_origin = "1985-12"
        models = ["d"]
        lags = 2
        horizons = [1]
    """
    assert configured(project, study, slice("1980-01-01", last_missing)).refresh().failures == []
    fit = project.query("SELECT origin FROM fits WHERE model = 'd'")
    assert fit["origin"].tolist() == [pd.Timestamp(origin)]


def test_a_short_sample_keeps_what_it_can_support_and_says_why_not_the_rest(project):
    study = 'macro = "economy"\nstart = "1980-01"\nend = "1987-12"\nmaturities = [3, 60]'
    summary = configured(project, study).refresh()
    assert summary.failures == []
    assert 'Set output = "<series>"' in "".join(summary.lines)
    fits = project.query("SELECT * FROM fits").set_index("model")
    assert fits["status"].to_dict() == {"ex-post": "ok", "a": "failed", "c": "failed"}
    assert "need 102 months" in fits.loc["a", "message"]


@pytest.mark.parametrize(
    ("study", "message"), [('models = ["e"]', "needs macro"), ("maturities = [11, 60]", "multiple")]
)
def test_wrong_settings_are_refused(project, study, message):
    with pytest.raises(SettingsError, match=message):
        configured(project, study).refresh()
