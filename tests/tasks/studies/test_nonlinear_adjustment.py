import numpy as np
import pandas as pd
import pytest

from termvol.flows.config_file import SettingsError
from termvol.tasks.studies.inputs.yields import week_ends
from tests.models.nonlinear_adjustment.simulated import adjusting_rates

RATES = adjusting_rates(330).set_axis(["3M", "2Y", "10Y"], axis=1)
ORIGIN = RATES.index[299]


def run(project, rates, settings="", report=False):
    rates.to_csv(project.folder / "yields.csv")
    project.configure(
        'datasets.y = { kind = "yields", path = "yields.csv" }\n'
        f'[studies.s]\nkind = "nonlinear_adjustment"\nyields = "y"\nlags = 2\n{settings}'
    )
    return project.refresh(report=report)


def test_the_study_fills_its_tables_and_a_new_week_fits_nothing(project):
    settings = f'first_origin = "{ORIGIN:%F}"'
    assert run(project, RATES[:-1], settings).failures == []
    summary = run(project, RATES, settings, report=True)
    assert summary.failures == []
    assert project.query(
        "SELECT fits_computed, fits_reused FROM runs ORDER BY run_id"
    ).to_numpy().tolist() == [[9, 0], [0, 9]]
    assert set(project.query("FROM fits")["status"]) == {"ok"}

    rmse = (
        "SELECT value FROM scores WHERE model = 'rw' AND metric = 'rmse' ORDER BY maturity_months"
    )
    expected = np.sqrt((RATES.diff()[300:] ** 2).mean())
    np.testing.assert_allclose(project.query(rmse)["value"], expected)
    newest = project.query("FROM latest_forecasts")
    assert (len(newest), newest["actual"].count()) == (27, 0)
    assert set(newest["target"]) == {RATES.index[-1] + pd.Timedelta(weeks=1)}
    assert len(project.query("FROM leaderboard")) == 9
    assert (
        project.value(
            "SELECT count(*) FROM tests WHERE rejected IS NULL AND message NOT LIKE 'no test%'"
        )
        == 0
    )
    names = set(project.query("FROM series WHERE model = 'nech'")["name"])
    assert {"adjustment", "conditional_variance", "conditional_correlation[3,24]"} < names

    stored = project.query("SELECT name, value FROM parameters WHERE model = 'nech'").set_index(
        "name"
    )["value"]
    point = project.query(
        "FROM adjustment_surfaces WHERE model = 'nech' AND maturity_months = 3"
    ).iloc[0]
    sm, sl = point["medium_spread"], point["long_spread"]
    terms = stored.filter(regex=r"^(mu|alpha|theta|lambda)\[short")
    by_hand = sum(
        value * eval(name[:-1].partition(",")[2].replace("^", "**") or "1", {"sm": sm, "sl": sl})
        for name, value in terms.items()
    )
    assert point["value"] == pytest.approx(by_hand)
    assert "How yields adjust to the spreads" in project.home.report().read_text()


def test_a_short_sample_fails_only_the_models_that_it_is_too_short_for(project):
    assert run(project, RATES[:60]).failures == []
    fits = project.query("FROM fits").set_index("model")
    assert fits.loc[["rw", "dvar", "ecm"], "status"].eq("ok").all()
    assert fits.at["nech", "message"] == "it needs 100 complete periods, and there are 57"
    assert "it needs 30 weekly periods" in run(project, RATES, 'end = "2000-05"').failures[0]


def test_a_short_rate_stuck_at_zero_runs_or_says_why_not(project):
    assert run(project, RATES.assign(**{"3M": 0.0})).failures == []
    fits = project.query("FROM fits WHERE model <> 'rw'")
    assert fits["message"].str.contains("constant|exactly").all()
    assert project.value(
        "SELECT message FROM tests WHERE test = 'kpss' AND maturity_months = 3"
    ).startswith("no test")


def test_gaps_and_monthly_data_are_taken_as_they_come(project):
    monthly = RATES.set_axis(
        pd.date_range("1985-01-31", periods=len(RATES), freq="ME", name="date")
    )
    monthly.iloc[100, 1] = np.nan
    summary = run(project, monthly, 'models = ["ecm"]')
    assert summary.failures == []
    lines = " ".join(summary.lines)
    assert "monthly periods" in lines
    assert "dummies at 1987-10-31, 2001-09-30" in lines
    assert "4 periods are left out" in lines


@pytest.mark.parametrize(
    ("settings", "message"),
    [("maturities = [3, 24]", "takes three"), ('models = ["nehc"]', 'Did you mean "nech"')],
)
def test_wrong_settings_are_refused(project, settings, message):
    with pytest.raises(SettingsError, match=message):
        run(project, RATES, settings)


@pytest.mark.parametrize(
    ("last_day", "last_week"),
    [("2024-03-21", "2024-03-15"), ("2024-03-22", "2024-03-22"), ("2024-03-28", "2024-03-29")],
)
def test_a_week_counts_once_no_working_day_is_left_in_it(last_day, last_week):
    daily = pd.DataFrame({3.0: 1.0}, pd.bdate_range("2024-03-01", last_day))
    assert week_ends(daily).index[-1] == pd.Timestamp(last_week)


def test_a_criterion_chooses_the_lags_of_every_model(project):
    walk = 5 + np.random.default_rng(0).normal(0, 0.05, RATES.shape).cumsum(axis=0)
    summary = run(project, 0 * RATES + walk, 'order_by = "bic"\ndummies = []\nmodels = ["lvar"]')
    assert "1 lags by bic" in " ".join(summary.lines)
    assert project.value("SELECT n_params FROM fits WHERE model = 'lvar'") == 3 * 4


def test_without_an_origin_each_refit_takes_the_maturities_of_its_time(project):
    rates = RATES.assign(**{"3Y": RATES["2Y"] + 0.1})
    rates.loc["2003-06":, "2Y"] = np.nan
    assert run(project, rates, 'models = ["dvar"]').failures == []
    rows = project.query("FROM forecasts WHERE model = 'dvar' AND maturity_months IN (24, 36)")
    spans = rows.groupby("maturity_months")["origin"].agg(["min", "max"]).astype(str)
    assert spans.to_numpy().tolist() == [["2001-01-05", "2003-05-30"], ["2004-12-31", "2006-04-28"]]
    scored = project.query("SELECT DISTINCT maturity_months FROM scores WHERE metric = 'rmse'")
    assert set(scored["maturity_months"]) == {3, 36, 120}

    run(project, rates, 'models = ["dvar"]\nfirst_origin = "2004-12-31"')
    held = project.query("FROM forecasts WHERE model = 'dvar' AND maturity_months = 36")
    refitted = rows[rows["maturity_months"] == 36]
    assert sorted(refitted["mean"]) == pytest.approx(sorted(held["mean"]))


def test_a_cubic_that_forecasts_nonsense_is_warned_of(project):
    rates = RATES.copy()
    rates.iloc[-1, 1:] += 8
    summary = run(project, rates, f'models = ["ecm"]\nfirst_origin = "{ORIGIN:%F}"')
    assert "(limit outlandish)" in " ".join(summary.lines)
