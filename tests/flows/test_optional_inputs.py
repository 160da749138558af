"""When an input that only some models read fails, the others run, and those keep their results."""

from datetime import date

import pandas as pd
import pytest

from termvol.flows.settings import load_settings
from termvol.warehouse.garbage import collect
from tests.models.yields.simulated import dns_yields, macro_levels, vix_closes, write_yields
from tests.pipeline import Project, assert_same_results
from tests.simulated import edit_settings
from tests.simulated_markets import stock_prices
from tests.simulated_outlook import surveys

MINE = """
class Fearful:
    needs = ("vix",)

    def fit(self, history, vix):
        self.mean = history.iloc[-1].to_numpy() + vix.iloc[-1, 0] / 100

    def forecast(self, horizons):
        return [self.mean] * len(horizons)
"""
CURVE = """
datasets.rates = { kind = "yields", path = "rates.csv", quote = "zero" }
datasets.economy = { kind = "macro", path = "economy.csv" }
datasets.vix = { kind = "daily", path = "vix.csv" }

[studies.curve]
kind = "yield_forecast"
yields = "rates"
macro = "economy"
vix = "vix"
maturities = [3, 24, 120]
first_origin = "1995-07"
horizons = [1]
models = ["ar", "var-x", "mine:Fearful", "fc-ew-x", "fc-ew"]
"""
READ_MACRO = ["var-x", "fc-ew-x"]
OF_THE_WHOLE_SET = "mcs|spa|reality_check_all|with_best"


def write_months(project, months):
    write_yields(project.folder / "rates.csv", dns_yields(80)[:months])
    macro_levels(80)[: months + 24].to_csv(project.folder / "economy.csv", index_label="date")
    vix_closes(80)[:months].rename("close").to_csv(project.folder / "vix.csv", index_label="date")
    (project.folder / "mine.py").write_text(MINE)
    return project


def refresh_without(project, *datasets, **options):
    for name in datasets:
        (project.folder / f"{name}.csv").unlink(missing_ok=True)
    return project.refresh(**options)


def models_in(project, table, **options):
    return set(project.query(f"SELECT model FROM {table}", **options)["model"].dropna())


def assert_same_rows(ours, theirs, models):
    """These models have the same rows in two sets of results, ranks and joint tests aside."""

    def of_models(rows):
        for column in {"metric", "test"} & set(rows):
            rows = rows[~rows[column].str.contains(OF_THE_WHOLE_SET)]
        if "benchmark" in rows:
            rows = rows[rows["benchmark"].isna() | rows["benchmark"].isin(["rw", *models])]
        return rows[rows["model"].isin(models)].reset_index(drop=True).dropna(axis=1, how="all")

    assert set(theirs["fits"]["model"]) & set(models)
    for table, rows in theirs.items():
        if "model" in rows and table != "rankings":
            pd.testing.assert_frame_equal(
                of_models(ours[table]), of_models(rows), check_dtype=False, rtol=1e-9, obj=table
            )


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    project = write_months(Project(tmp_path_factory.mktemp("before")), 70).configure(CURVE)
    assert project.refresh().failures == []
    return project


@pytest.fixture(scope="module")
def untroubled(before, tmp_path_factory):
    """A month later, with every input."""
    project = write_months(before.copy(tmp_path_factory.mktemp("untroubled") / "project"), 71)
    assert project.refresh().failures == []
    return project


@pytest.fixture(scope="module")
def outage(before, tmp_path_factory):
    """A month later, without the macro data, and the summary of that run."""
    project = write_months(before.copy(tmp_path_factory.mktemp("outage") / "project"), 71)
    return project, refresh_without(project, "economy", report=True)


@pytest.fixture
def troubled(outage, tmp_path):
    return outage[0].copy(tmp_path / "project")


def test_the_other_models_give_what_they_would_have_given(outage, untroubled):
    others = ["rw", "ar", "mine:Fearful", "fc-ew"]
    assert_same_rows(outage[0].results(), untroubled.results(), others)
    assert models_in(outage[0], "latest_forecasts") == set(others)


def test_the_models_that_read_it_keep_their_rows(outage, before):
    assert_same_rows(outage[0].results(), before.results(), [*READ_MACRO, "macro-factors"])
    sql = "SELECT DISTINCT run_id FROM forecasts WHERE model = 'var-x'"
    assert outage[0].value(sql) == before.value(sql)


def test_the_dataset_fails_and_the_summary_and_the_report_name_the_models(outage):
    project, summary = outage
    assert summary.failures[0].startswith("economy: ")
    assert summary.failures[-1] == "Kept at the last good version: economy."
    assert (
        '  warning: "economy" could not be updated, so not every model ran. '
        "Kept at the last good results: var-x, fc-ew-x."
    ) in summary.lines
    assert not any("of the report" in line for line in summary.lines)
    assert "since an input failed: var-x, fc-ew-x." in project.home.report().read_text()


def test_a_kept_model_ranks_last_and_is_in_no_test_of_all_models(outage):
    board = outage[0].query("FROM leaderboard ORDER BY rank")
    assert board["rank"].tolist() == [1, 2, 3, 4, 5, 6]
    assert set(board["model"][4:]) == set(READ_MACRO)
    assert board["is_complete"].tolist() == [True] * 4 + [False] * 2
    assert models_in(outage[0], "tests WHERE test = 'mcs'") == set(board["model"][:4])


def test_the_inputs_return_leaves_no_trace_and_reuses_the_fits(troubled, untroubled):
    collect(troubled.home, keep=1)
    assert write_months(troubled, 71).refresh().failures == []
    assert_same_results(troubled, untroubled)
    assert troubled.value("SELECT fits_computed FROM runs ORDER BY run_id DESC LIMIT 1") == 1
    columns = "status, notes, warnings, settings, inputs"
    pd.testing.assert_frame_equal(
        *(each.query(f"SELECT {columns} FROM studies") for each in (troubled, untroubled))
    )


def test_kept_rows_outlast_a_long_failure(troubled, before):
    assert "curve (yield_forecast): unchanged" in troubled.refresh().lines
    assert_same_rows(troubled.results(), before.results(), READ_MACRO)


def test_kept_forecasts_from_the_newest_origin_are_not_issued_again(before, tmp_path):
    project = before.copy(tmp_path / "project")
    refresh_without(project, "vix")  # which a user's model reads, and so does its combination
    assert "mine:Fearful" in models_in(project, "latest_forecasts")
    issued = "forecasts_issued SEMI JOIN publication USING (run_id)"
    assert models_in(project, issued) == {"rw", "ar", *READ_MACRO}


def test_only_makes_the_study_stale_once_the_input_is_back(troubled):
    troubled.refresh(only=["economy"])
    assert troubled.value("SELECT status FROM studies") == "current"
    write_months(troubled, 70).refresh(only=["economy"])  # with nothing new in it
    assert troubled.value("SELECT status FROM studies") == "stale"


def test_a_look_at_the_past_keeps_nothing_of_todays_results(troubled):
    as_of = date(1995, 8, 31)
    summary = troubled.refresh(as_of=as_of)
    assert models_in(troubled, "forecasts", as_of=as_of) == {"rw", "ar", "mine:Fearful", "fc-ew"}
    assert any(line.endswith("Without results: var-x, fc-ew-x.") for line in summary.lines)


def test_rows_of_other_settings_are_not_kept(troubled):
    edit_settings(troubled, "horizons = [1]", "horizons = [2]")
    troubled.refresh()
    assert set(troubled.query("FROM forecasts")["horizon"]) == {2}


def test_a_full_run_keeps_rows_but_none_from_an_origin_that_has_left_the_data(troubled):
    edit_settings(troubled, 'quote = "zero"', 'quote = "zero", history = "mirror"')
    refresh_without(write_months(troubled, 69), "economy", full=True)
    assert {"rw", "var-x"} <= models_in(troubled, "latest_forecasts")


def test_damaged_rows_are_not_kept_and_the_others_still_run(troubled):
    version = troubled.home.read_manifest().studies["curve"].version
    (troubled.home.root / version.parts_of("forecasts")[-1].path).write_text("damaged")
    troubled.refresh()
    assert models_in(troubled, "forecasts") == {"rw", "ar", "mine:Fearful", "fc-ew"}


def test_an_input_that_is_only_too_old_is_read(before, tmp_path):
    project = before.copy(tmp_path / "project")
    edit_settings(project, '"economy.csv"', '"economy.csv", max_age_days = 30')
    summary = project.refresh()
    assert "max_age_days is 30" in summary.failures[0]
    assert not any("not every model ran" in line for line in summary.lines)
    assert_same_results(project, before)


@pytest.mark.parametrize(
    ("models", "failed", "runs"),
    [
        ('["var-x"]', ["macro"], False),
        ('["var-x", "fc-ew-x"]', ["macro"], False),
        ('["var-x", "rw"]', ["macro"], True),
        ('["var-x", "dns-garchx-vix"]', ["macro"], True),
        ('["var-x", "dns-garchx-vix"]', ["macro", "vix"], False),
    ],
)
def test_an_input_that_every_chosen_model_reads_is_required(project, models, failed, runs):
    project.configure(CURVE.partition("models =")[0] + f"models = {models}")
    assert load_settings(project.config).studies["curve"].can_run_without(failed) == runs


OTHER_KINDS = """
datasets.rates = { kind = "yields", path = "rates.csv", quote = "zero" }
datasets.economy = { kind = "macro", path = "economy.csv" }
datasets.spf = { kind = "macro", path = "spf.csv" }
datasets.stocks = { kind = "daily", path = "stocks.csv" }
datasets.implied = { kind = "daily", path = "implied.csv" }
datasets.news = { kind = "events", path = "news.csv" }
studies.anchored = { kind = "term_premium", yields = "rates", survey = "spf", models = "survey" }

[studies.premium]
kind = "term_premium"
yields = "rates"
survey = "spf"
first_origin = "1995-09"

[studies.excess]
kind = "excess_volatility"
yields = "rates"
macro = "economy"
models = ["a", "b"]
lags = 1
draws = 100

[studies.risk]
kind = "volatility_forecast"
realized = "stocks"
implied = "implied"
events = "news"
horizons = [1]
first_origin = "2021-03-22"
"""


def write_other_inputs(project, months, last_day):
    folder, yields = project.folder, dns_yields(80)[:months]
    write_yields(folder / "rates.csv", yields)
    economy = macro_levels(80).iloc[:, :3].set_axis(["INDPRO", "CPIAUCSL", "M1SL"], axis=1)
    economy.to_csv(folder / "economy.csv", index_label="date")
    surveys(dns_yields(80)).to_csv(folder / "spf.csv", index_label="date")
    stocks = stock_prices("B", "2020-01-01", "2021-03-31")
    stocks[:last_day].to_csv(folder / "stocks.csv")
    implied = pd.DataFrame({"symbol": "VIX", "close": 20 + stocks.index.day / 10}, stocks.index)
    implied.to_csv(folder / "implied.csv")
    news = pd.DataFrame({"date": stocks.index[7::21], "event": "jobs"})
    news.to_csv(folder / "news.csv", index=False)


def test_every_kind_runs_without_its_optional_inputs(project, tmp_path_factory):
    write_other_inputs(project, 70, "2021-03-26")
    assert project.configure(OTHER_KINDS).refresh().failures == []
    earlier = project.results()
    write_other_inputs(project, 71, "2021-03-31")
    untroubled = project.copy(tmp_path_factory.mktemp("untroubled") / "project")
    assert untroubled.refresh().failures == []
    summary = refresh_without(project, "economy", "spf", "implied", "news", report=True)

    assert 'anchored: its input "spf" could not be updated.' in summary.failures
    assert not any("of the report" in line for line in summary.lines)
    ran = ["acm", "acm-realtime", "a", "rw", "har", "riskmetrics", "gjr-garch"]
    assert_same_rows(project.results(), untroubled.results(), ran)
    assert_same_rows(project.results(), earlier, ["survey", "survey-realtime", "b", "blend"])
    page = project.home.report().read_text()
    assert "Recommended forecast for B: " in page and "for B: blend" not in page
    standing = page.partition("Where things stand")[2].partition("</table>")[0]
    assert standing.count("not up to date") == 2  # the surveys' premium, of each study
