"""A figure that its own data makes implausible is stored, on record, and never a headline."""

import html
import re

import numpy as np
import pandas as pd
import pytest

from termvol.models.plausibility.ranges import Range
from termvol.tasks.studies.framework.doubts import check_rows
from termvol.tasks.studies.framework.results import Results
from termvol.tasks.studies.inputs.yield_ranges import yield_ranges
from termvol.tasks.studies.kinds.portfolio.ranges import as_scores_name_them, portfolio_ranges
from termvol.tasks.studies.kinds.recession import odds
from termvol.warehouse.tables import TABLES
from termvol.warehouse.tables.results import DOUBTS
from tests.models.yields.simulated import dns_yields, month_ends, write_yields
from tests.pipeline import Project
from tests.simulated_markets import stock_prices

WILD = """
class Yields:
    "The best of all, for it knows what comes, until it says 500% at the newest origin."
    def fit(self, yields):
        self.origin, self.known = yields.index[-1], pd.read_csv(FILE, index_col=0, parse_dates=True)
    def forecast(self, horizons):
        coming = self.known.loc[self.origin :].iloc[1:2].to_numpy()
        return coming if len(coming) else np.full((1, 8), 500.0)

class Variance:
    def fit(self, variances):
        self.mean = variances.mean().to_numpy()
    def forecast(self, horizons):
        return [1e6 * self.mean]
"""
CURVE = 'kind = "yield_forecast", horizons = [1]'


@pytest.fixture(scope="module")
def doubted(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("doubted"))
    yields, path = dns_yields(60), project.folder / "rates.csv"
    write_yields(path, yields)
    yields.iloc[-1, -1] = 53.245
    write_yields(project.folder / "slipped.csv", yields)
    stock_prices("A", "2020-01-01", "2020-06-30").to_csv(project.folder / "stock.csv")
    imports = f"import numpy as np\nimport pandas as pd\nFILE = {str(path)!r}"
    (project.folder / "wild.py").write_text(imports + WILD)
    project.configure(f"""
        [datasets]
        rates = {{ kind = "yields", path = "rates.csv" }}
        slipped = {{ kind = "yields", path = "slipped.csv" }}
        stock = {{ kind = "daily", path = "stock.csv" }}
        [studies]
        alone = {{ {CURVE}, yields = "rates", models = ["ar"] }}
        wild = {{ {CURVE}, yields = "rates", models = ["ar", "wild:Yields"] }}
        slip = {{ {CURVE}, yields = "slipped", models = ["blend"] }}
        [studies.risk]
        kind = "volatility_forecast"
        realized = "stock"
        horizons = [1]
        models = ["wild:Variance"]
    """)
    project.summary = project.refresh(report=True)
    assert project.summary.failures == []
    return project


def text_of_report(project):
    page = re.sub(r"(?s)<(script|style).*?</\1>", "", project.home.report(None).read_text())
    return html.unescape(re.sub(r"\s+", " ", re.sub(r"<[^>]+>", " ", page)))


def test_a_yield_of_500_percent_stays_in_its_table_and_is_doubted(doubted):
    latest = doubted.query("FROM latest_forecasts WHERE study = 'wild'")
    assert (latest["doubted"] == (latest["mean"] == 500)).all()
    rows = doubted.query("FROM doubts WHERE study = 'wild'")
    assert rows["maturity_months"].sort_values().tolist() == dns_yields().columns.tolist()
    labels = rows[["model", "variable", "name", "horizon", "date", "value"]].drop_duplicates()
    origin = pd.Timestamp("1994-12-31")
    assert labels.to_numpy().tolist() == [
        ["wild:Yields", "yield", "forecasts.mean", 1, origin, 500]
    ]
    assert rows["reason"].str.match(r"forecasts.mean is 500%, where .* allow [\d.]+% at most").all()
    assert (
        doubted.value("SELECT count(*) FROM series WHERE study = 'wild' AND name = 'outlandish'")
        == 8
    )


def test_doubts_are_counted_in_the_summary_and_by_great_expectations(doubted):
    assert "  doubts: 8 (wild:Yields 8)" in doubted.summary.lines
    checks = doubted.query("FROM validations WHERE expectation = 'limit.outlandish'")
    checks = checks.set_index("subject")
    assert checks.loc["wild", ["success", "unexpected_count"]].tolist() == [False, 8]
    assert checks.at["alone", "success"]


def test_it_moves_nobodys_score(doubted):
    sql = "SELECT * EXCLUDE (study, run_id) FROM scores WHERE study = ? AND model IN ('rw', 'ar')"
    alone, wild = (doubted.query(f"{sql} ORDER BY ALL", [name]) for name in ("alone", "wild"))
    pd.testing.assert_frame_equal(alone, wild)


def test_no_doubted_figure_is_a_headline_though_its_model_ranks_first(doubted):
    first = doubted.value("SELECT model FROM leaderboard WHERE study = 'wild' AND rank = 1")
    assert first == "wild:Yields"
    text = text_of_report(doubted)
    opening = text[text.index("Where things stand") : text.index("What changed")]
    assert "expected in 1 month" in opening
    assert "Volatility of A" in opening
    assert "wild:" not in opening
    assert "7-year yield expected in 1 month blend" in opening  # the ten-year one repeats the slip
    assert "Recommended forecast: wild" not in text
    withheld = text.partition("Not shown, for being doubted:")[2][:200]
    assert "1 forecast of blend (slip)" in withheld
    assert "8 forecasts of wild:Yields (wild)" in withheld
    assert "Doubted figures" in text
    assert "forecasts.mean is 500%" in text
    assert "could not be drawn" not in text


def test_a_slip_in_the_newest_quote_does_not_vouch_for_the_forecasts_that_repeat_it(doubted):
    latest = doubted.query("FROM latest_forecasts WHERE study = 'slip' AND maturity_months = 120")
    assert latest.set_index("model")["doubted"].to_dict() == {"blend": True, "rw": True}


def test_an_implausible_variance_is_scored_and_doubted_with_its_value_at_risk(doubted):
    rows = doubted.query("FROM doubts WHERE study = 'risk' AND model = 'wild:Variance'")
    assert set(rows["name"]) == {"forecasts.mean", "value_at_risk", "expected_shortfall"}
    assert set(rows["variable"]) == {"A"}
    assert doubted.value("SELECT rank FROM leaderboard WHERE model = 'wild:Variance'") == 2


def doubts_of(ranges, table, rows, relabel=None):
    results = Results()
    check_rows(results, ranges, {TABLES[table]: pd.DataFrame(rows)}, relabel)
    return results.rows(DOUBTS)


@pytest.mark.parametrize(
    ("name", "sound", "absurd"),
    [
        ("term_premium", 4, -75.6),
        ("risk_neutral_yield", 1, 153),
        ("fitted_yield", 6, 16),
        ("breakeven", -2.2, 20),
        ("adjustment", 1, 40),
        ("conditional_variance", 2, 50),
        ("scenario_yield", 7, -5),
    ],
)
def test_a_series_is_held_against_the_yields(name, sound, absurd):
    yields = dns_yields(60)
    rows = {"model": ["a", "b"], "date": yields.index[-1], "name": name, "value": [sound, absurd]}
    found = doubts_of(yield_ranges(yields), "series", rows)
    assert found[["model", "name", "value"]].to_numpy().tolist() == [["b", name, absurd]]


def test_of_several_paths_the_worst_is_named():
    yields = dns_yields(60)
    rows = {"path": [1, 2, 3], "date": month_ends(72)[-1], "maturity_months": 3.0}
    [reason] = doubts_of(yield_ranges(yields), "scenarios", rows | {"yield_pct": [5, -40, -72]})[
        "reason"
    ]
    assert reason.startswith("scenarios.yield_pct (path 3) is -72%")
    assert reason.endswith("It is the worst of 2.")


def test_a_weight_is_held_against_its_limits():
    rows = {
        "portfolio": "min_variance",
        "estimator": "realized",
        "minutes": 5,
        "holding_days": [1, 5, 21, 21],
        "date": pd.Timestamp("2024-01-02"),
        "symbol": [*"ABCD"],
        "weight": [0.3, -0.1, 0.3, 0.1],
    }
    found = doubts_of(portfolio_ranges(0.1, True), "coming_weights", rows, as_scores_name_them)
    assert found["horizon"].tolist() == [1, 5]
    assert set(found["model"]) == {"realized-5"}
    assert set(found["variable"]) == {"min_variance"}
    assert "(symbol A) is 0.3 of wealth" in found.at[0, "reason"]


def test_high_odds_of_recession_need_a_flat_curve():
    slope = pd.Series([1.5, -1.0, 3.0], month_ends(3))
    allowed = odds.allowed(slope, pd.DataFrame({"date": month_ends(15)[-2:]}))
    assert isinstance(allowed, Range)
    assert (allowed.excess(np.array([0.9, 0.9])) > 0).tolist() == [False, True]


def test_the_random_walk_of_squared_returns_has_no_historical_value_at_risk(project):
    closes = stock_prices("A", "2019-01-01", "2020-06-30")[["symbol", "close"]]
    closes.to_csv(project.folder / "stock.csv")
    summary = project.configure("""
        datasets.stock = { kind = "daily", path = "stock.csv" }
        studies.s = { kind = "volatility_forecast", realized = "stock", models = "riskmetrics" }
    """).refresh()
    assert "no value at risk for rw on squared_return" in " ".join(summary.lines)
    models = project.value("SELECT DISTINCT model FROM series WHERE name = 'value_at_risk'")
    assert models == "riskmetrics"
    assert project.value("SELECT count(*) FROM doubts") == 0


def test_a_month_later_neither_what_changed_nor_the_track_record_leads_with_it(doubted, tmp_path):
    project = doubted.copy(tmp_path / "project")
    slipped = pd.concat([dns_yields(60), dns_yields(61)[60:]])
    slipped.iloc[-2, -1] = 53.245
    write_yields(project.folder / "slipped.csv", slipped)
    assert project.refresh(only=["slip"], report=True).failures == []
    issued = "FROM track_record WHERE study = 'slip' AND model = 'blend' AND maturity_months = 120"
    absurd = f"{project.value(f'SELECT max(mean) {issued}'):.2f}"
    assert float(absurd) > 30
    assert set(re.findall(f"{absurd} (\\S+)", text_of_report(project))) == {"doubted"}
