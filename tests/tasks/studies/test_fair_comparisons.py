"""Each model is judged on its own cells, and none gains by failing or costs another anything."""

import numpy as np
import pandas as pd
import pytest

from tests.models.yields.simulated import dns_yields, write_yields
from tests.pipeline import Project
from tests.simulated_markets import stock_prices

MINE = """
import numpy as np
import pandas as pd

class Mean:
    def fit(self, history):
        self.last, self.mean = history.iloc[-1, 0], history.iloc[-10:, 0].mean()
    def forecast(self, horizons):
        return np.full((len(horizons), 1), self.mean)

class Negative(Mean):
    def forecast(self, horizons):
        return super().forecast(horizons) if self.last < self.mean else -np.ones((len(horizons), 1))

class Abstains(Mean):
    def forecast(self, horizons):
        if self.last > 2.5 * self.mean:
            raise ValueError("too hard")
        return super().forecast(horizons)

class TenYear:
    def fit(self, yields):
        self.yields = yields[120]
    def forecast(self, horizons):
        return pd.DataFrame({"120": {3: self.yields.iloc[-1] + 0.1}})

class Quarterly(TenYear):
    def forecast(self, horizons):
        return super().forecast(horizons) * (np.nan if self.yields.index[-1].month % 3 else 1)
"""
RISK = 'kind = "volatility_forecast", realized = "stock", horizons = [1, 10], subperiods = []'
CURVE = 'kind = "yield_forecast", yields = "rates", horizons = [1, 3], subperiods = []'


@pytest.fixture(scope="module")
def judged(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("judged"))
    (project.folder / "mine.py").write_text(MINE)
    stock_prices("A", "2020-01-01", "2020-12-31").to_csv(project.folder / "stock.csv")
    write_yields(project.folder / "rates.csv", dns_yields(90))
    project.configure(f"""
        datasets.stock = {{ kind = "daily", path = "stock.csv" }}
        datasets.rates = {{ kind = "yields", path = "rates.csv" }}
        [studies]
        risk = {{ {RISK}, models = ["har"] }}
        with_failing = {{ {RISK}, models = ["har", "mine:Mean", "mine:Negative", "mine:Abstains"] }}
        curve = {{ {CURVE}, models = ["ar"] }}
        with_views = {{ {CURVE}, models = ["ar", "mine:TenYear", "mine:Quarterly"] }}
    """)
    assert project.refresh(report=True).failures == []
    return project


def board(project, study, horizon):
    rows = project.query("FROM leaderboard WHERE study = ? AND horizon = ?", [study, horizon])
    return rows.set_index("model")


def test_a_negative_variance_is_a_failed_fit(judged):
    assert judged.value("SELECT min(mean) FROM forecasts WHERE variable = 'A'") > 0
    failed = judged.query("FROM fits WHERE model = 'mine:Negative' AND status = 'failed'")
    assert len(failed) > 50
    assert set(failed["message"]) == {"the forecast is -1, and a variance must be positive"}


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_model_that_fails_on_hard_days_ranks_behind_its_honest_twin(judged, horizon):
    rows = board(judged, "with_failing", horizon)
    assert rows.at["mine:Mean", "rank"] < rows.at["mine:Abstains", "rank"]
    assert rows.at["mine:Abstains", "is_complete"]
    assert rows.at["mine:Abstains", "missed"] > 0
    assert rows.loc["mine:Negative", ["rank", "is_complete"]].tolist() == [5, False]


@pytest.mark.parametrize(("alone", "crowded"), [("risk", "with_failing"), ("curve", "with_views")])
def test_such_models_move_no_others_score_or_record(judged, alone, crowded):
    sql = """
        SELECT * EXCLUDE (study, run_id) FROM scores
        WHERE study = ? AND model NOT LIKE 'mine:%' AND metric NOT LIKE '%with_best%' ORDER BY ALL
    """
    pd.testing.assert_frame_equal(judged.query(sql, [alone]), judged.query(sql, [crowded]))


@pytest.mark.parametrize(("model", "n"), [("mine:TenYear", 64), ("mine:Quarterly", 22)])
def test_a_partial_view_is_held_against_the_benchmark_on_its_own_cells(judged, model, n):
    ten_years = dns_yields(90)[120]
    changes = (ten_years.shift(-3) - ten_years)[23:].dropna()
    changes = changes[changes.index.month % 3 == 0] if model == "mine:Quarterly" else changes
    row = board(judged, "with_views", 3).loc[model]
    assert row["n"] == len(changes) == n
    expected = np.sqrt(((changes - 0.1) ** 2).sum() / (changes**2).sum())
    assert row["ratio"] == pytest.approx(expected, rel=1e-4)
    assert 0 < row["p_value"] < 1
    assert row["rank"] > 2


def test_a_ranking_and_a_test_of_the_whole_set_say_what_they_cover(judged):
    cells = "76 origins from 1990-12-31 to 1997-03-31, at 8 maturities of 3 to 120 months"
    assert set(board(judged, "with_views", 3)["covers"]) == {cells}
    messages = judged.query("""
        SELECT test, message FROM tests WHERE study = 'with_views' AND horizon = 3
        AND test IN ('spa', 'mcs', 'reality_check_all')
    """)
    assert messages["test"].nunique() == 3
    assert messages["message"].str.contains(f"it covers {cells}; mine:Quarterly is left out").all()
    page = judged.home.report(None).read_text()
    assert "n = 64, incomplete" in page
    assert "could not be drawn" not in page


def test_a_value_at_risk_that_is_not_yet_historical_says_so(judged):
    counts = judged.query("""
        SELECT count(*) AS n FROM series WHERE study = 'risk' AND model = 'har'
        AND name IN ('value_at_risk', 'var_tail_assumed') GROUP BY name
    """)
    assert counts["n"].tolist() == [193, 193]  # the days from har's 60th
    assert "Student's t" in judged.value("SELECT warnings FROM studies WHERE study = 'risk'")
    assert (
        "since there are too few days for a historical one" in judged.home.report(None).read_text()
    )
