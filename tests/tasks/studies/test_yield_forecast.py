from textwrap import dedent

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from termvol.flows.config_file import SettingsError
from termvol.flows.settings import load_settings
from termvol.models import forecaster
from tests.models.yields.simulated import dns_yields, macro_levels, write_yields
from tests.pipeline import ROOT, Project

YIELDS = dns_yields(90).round(6)
FORECASTS = "SELECT * EXCLUDE (run_id) FROM forecasts ORDER BY model, origin, horizon, 4"
COMPUTED = "SELECT fits_computed FROM runs ORDER BY started_at DESC LIMIT 1"


def configure(project, settings, yields=YIELDS, first_origin="1994-12"):
    write_yields(project.folder / "yields.csv", yields)
    macro_levels(90).to_csv(project.folder / "macro.csv", index_label="date")
    return project.configure(f"""
        datasets.y = {{ kind = "yields", path = "yields.csv", quote = "zero" }}
        datasets.m = {{ kind = "macro", path = "macro.csv" }}
        [studies.s]
        kind = "yield_forecast"
        yields = "y"
        first_origin = "{first_origin}"
        horizons = [1, 3]
        {settings}
    """)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    settings = """
        macro = "m"
        maturities = [3, 12, 36, 60, 120]
        forecast_maturities = [3, 24, 48, 120]
        subperiods = [["1995", "1995"], ["1996-01", "1997-06"]]
        models = ["ar", "dns", "ns2-3-var-x", "blend", "fc-ew", "fc-mspe-12-x", "bma-all"]
    """
    project = configure(Project(tmp_path_factory.mktemp("study")), settings)
    assert project.refresh().failures == []
    return project


def test_scores_are_those_of_the_stored_forecasts_in_each_period(study):
    recomputed = study.query("""
        SELECT model, horizon, maturity_months,
            sqrt(avg((mean - actual) ^ 2)) AS rmse,
            avg((actual BETWEEN q10 AND q90)::INT) AS coverage_80
        FROM forecasts WHERE year(target) = 1995 AND actual IS NOT NULL GROUP BY ALL
    """).melt(["model", "horizon", "maturity_months"], var_name="metric")
    stored = study.query("SELECT * FROM scores WHERE period = '1995/1995'")
    both = recomputed.merge(stored, on=["model", "horizon", "maturity_months", "metric"])
    assert len(both) == len(recomputed) == 8 * 2 * 3 * 2
    assert both["value_x"].tolist() == pytest.approx(both["value_y"].tolist())


def test_every_test_is_stored_for_the_whole_and_for_named_periods(study):
    tests = study.query("SELECT DISTINCT period, test FROM tests WHERE p_value IS NOT NULL")
    expected = {"diebold_mariano", "reality_check", "reality_check_all", "spa", "pit_uniform"}
    for period in ("all", "1996-01/1997-06"):
        assert set(tests["test"][tests["period"] == period]) == {
            *expected,
            "spa_held_out",
            "mcs",
            "mcs_semi_quadratic",
        }


def test_the_papers_inference_is_a_setting(project):
    configure(project, 'models = ["ar"]\n        inference = "paper"').refresh()
    errors = project.query("""
        SELECT model, origin, (mean - actual) ^ 2 AS loss FROM forecasts
        WHERE horizon = 1 AND maturity_months = 120 AND actual IS NOT NULL
    """).pivot(index="origin", columns="model", values="loss")
    stored = project.value("""
        SELECT p_value FROM tests
        WHERE test = 'diebold_mariano' AND horizon = 1 AND maturity_months = 120
    """)
    assert stored == pytest.approx(stats.ttest_rel(errors["ar"], errors["rw"]).pvalue)


def test_a_combination_is_its_stored_weights_times_its_members(study):
    rows = study.query("""
        SELECT c.model, any_value(c.mean) AS stored, sum(w.value * m.mean) AS recomputed,
            string_agg(m.model, ' ' ORDER BY m.model) AS members
        FROM forecasts AS c
        JOIN series AS w ON (w.model, w.date, w.horizon, w.maturity_months)
                          = (c.model, c.origin, c.horizon, c.maturity_months)
        JOIN forecasts AS m ON w.name = 'weight[' || m.model || ']'
            AND (m.origin, m.horizon, m.maturity_months) = (c.origin, c.horizon, c.maturity_months)
        WHERE c.maturity_months = 24 GROUP BY c.model, c.origin, c.horizon
    """)
    assert rows["stored"].tolist() == pytest.approx(rows["recomputed"].tolist())
    assert set(zip(rows["model"], rows["members"], strict=True)) == {
        ("fc-ew", "ar dns rw"),
        ("fc-mspe-12-x", "ns2-3-var-x rw"),
        ("bma-all", "ar dns ns2-3-var-x rw"),
    }


def test_a_curve_model_forecasts_a_maturity_that_nobody_quotes(study):
    rows = study.query(
        "SELECT * FROM forecasts WHERE maturity_months = 48 AND model NOT LIKE '%-%'"
    )
    assert set(rows["model"]) == {"dns"}
    assert rows["actual"].isna().all()


def test_the_newest_fit_is_described_and_is_the_apis(study):
    fit = forecaster("dns").fit(YIELDS[[3, 12, 36, 60, 120]])
    aic = study.value("SELECT value FROM scores WHERE model = 'dns' AND metric = 'aic'")
    assert aic == pytest.approx(2 * len(fit.parameters) - 2 * fit.loglik, abs=1e-3)
    level = study.query("SELECT * FROM series WHERE model = 'dns' AND name = 'level'")
    assert len(level) == len(YIELDS)
    assert (level["lower"] < level["upper"]).all()


def test_a_new_month_costs_one_origin_and_gives_the_numbers_of_a_full_run(project):
    settings = 'macro = "m"\n        models = ["ns1-3-ar", "bayes-ar-x", "blend", "fc-mspe-12-all"]'
    configure(project, settings, YIELDS.iloc[:-1], "1996-11").refresh()
    configure(project, settings, YIELDS, "1996-11").refresh()
    assert project.value(COMPUTED) == 4
    stepwise = project.query(FORECASTS)
    project.refresh(full=True)
    pd.testing.assert_frame_equal(stepwise, project.query(FORECASTS), check_exact=True)


def test_the_defaults_leave_out_what_the_inputs_cannot_support(project):
    configure(project, "", YIELDS[[24, 120]], "1997-01").refresh()
    assert set(project.query("SELECT model FROM fits")["model"]) == {"rw", "ar", "forward", "blend"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('models = ["ar-x"]', "ar-x needs macro"),
        ('models = ["dns-garchx-vix"]', "needs vix"),
        ('models = ["ar", "fc-ew-x"]', "with macro factors, and there are none"),
        ('models = ["fc-mspe-50"]', "Did you mean"),
        ('models = ["bma"]\n        members = ["blend"]', "cannot be a member"),
        ('members = ["ar"]', "lists no combination"),
        ('subperiods = [["2001", "1999"]]', "after it ends"),
        ('models = ["nowhere:Model"]', "there is no file"),
        ('models = ["../x:Model"]', "package.module:Class"),
    ],
)
def test_wrong_settings_say_what_to_change(project, settings, message):
    with pytest.raises(SettingsError, match=message):
        load_settings(configure(project, settings).config)


def test_the_documented_model_runs_from_a_file_called_models_py(project):
    page = (ROOT / "docs/tasks/add-my-model.md").read_text(encoding="utf-8")
    (project.folder / "models.py").write_text(page.split("```python\n")[1].split("```")[0])
    configure(project, 'models = ["fc-ew"]\n        members = ["models:DampedTrend"]').refresh()
    assert set(project.query("SELECT model FROM leaderboard")["model"]) == {
        "rw",
        "fc-ew",
        "models:DampedTrend",
    }
    assert project.value("SELECT bool_and(status = 'ok') FROM fits")


def test_a_users_failures_are_rows_and_an_edit_to_what_it_imports_refits_it(project):
    package = project.folder / "desk"
    package.mkdir()
    (package / "curve.py").write_text(
        dedent("""
        from .constants import SHIFT

        class Shifted:
            def fit(self, yields):
                self.last = yields.iloc[-1].to_numpy()
                if yields.index[-1].month == 2:
                    raise KeyError("February")

            def forecast(self, horizons):
                return [self.last + SHIFT] * len(horizons)
    """)
    )
    configure(project, 'models = ["desk.curve:Shifted"]', first_origin="1997-01")
    for shift in (1, 0.25):
        (package / "constants.py").write_text(f"SHIFT = {shift}")
        project.refresh()
        means = project.query(
            "SELECT mean FROM latest_forecasts WHERE model <> 'rw' AND horizon = 1"
        )
        assert np.allclose(means["mean"], YIELDS.iloc[-1] + shift)
    assert project.value(COMPUTED) == 6
    assert "KeyError: 'February' (curve.py, line 8)" in project.value(
        "SELECT message FROM fits WHERE status = 'failed'"
    )


def test_a_forecast_ignores_later_vintages_and_is_not_realtime_before_the_first(project):
    def publish(month, revision):
        levels = macro_levels(90).loc[: pd.Timestamp(month) - pd.Timedelta(days=1)]
        levels = levels * np.exp(revision * np.random.default_rng(0).normal(size=levels.shape))
        codes = pd.DataFrame(5, ["Transform:"], levels.columns)
        rows = pd.concat([codes, levels.set_axis(levels.index.strftime("%m/%d/%Y"))])
        rows.to_csv(project.folder / f"{month}.csv", index_label="sasdate")

    configure(project, 'macro = "m"\n        models = ["ar-x"]', first_origin="1997-01")
    project.configure(project.config.read_text().replace("macro.csv", "1997-*.csv"))
    publish("1997-03", 0)
    project.refresh()
    before = project.query(FORECASTS)
    publish("1997-05", 0.01)
    project.refresh()
    after = project.query(FORECASTS)

    assert project.value(COMPUTED) == 2
    is_macro = after["model"] == "ar-x"
    assert (before["mean"] != after["mean"]).equals(is_macro & (after["origin"] >= "1997-05"))
    assert (~after["realtime"]).equals(is_macro & (after["origin"] < "1997-03"))
