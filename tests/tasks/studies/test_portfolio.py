import numpy as np
import pandas as pd
import pytest

from termvol.flows.config_file import SettingsError
from tests.pipeline import Project
from tests.simulated_bars import bar_frame

SYMBOLS = ("INDEX", "A", "B", "C")
BARS = bar_frame("2021-09-01", "2021-12-31", SYMBOLS, minutes=30)
QUICK = 'minutes = [30]\nestimators = ["realized"]\nburn_in = 20\n'
HELD = """
    SELECT * FROM portfolio_{} WHERE portfolio = ? AND estimator = 'realized' AND minutes = ?
    AND holding_days = 1 ORDER BY date
"""


def configured(project, study, bars=BARS):
    bars.to_parquet(project.folder / "bars.parquet")
    return project.configure(
        '[datasets.bars]\nkind = "bars"\npath = "bars.parquet"\n'
        f'[studies.portfolios]\nkind = "portfolio"\nbars = "bars"\n{study}'
    )


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    study = 'benchmark = "INDEX"\nminutes = [30, 60]\ndecay = 0.9\nburn_in = 20'
    project = configured(Project(tmp_path_factory.mktemp("portfolio")), study)
    assert project.refresh().failures == []
    return project


def by_day():
    """Each day's half-hour log returns, its night first, and its simple return."""
    opens, closes = (
        BARS.pivot(index="timestamp", columns="symbol", values=v) for v in ("open", "close")
    )
    path = pd.concat([opens.groupby(opens.index.date).head(1), closes]).sort_index(kind="stable")
    steps = 100 * np.log(path).diff()
    days = [day for _, day in steps.groupby(steps.index.date)][1:]
    return days, pd.DataFrame([100 * np.expm1(day.sum() / 100) for day in days])


@pytest.mark.parametrize("minutes", [30, 390])
@pytest.mark.parametrize(
    "portfolio", ["min_variance", "target_return", "tracking_error", "target_active_return"]
)
def test_weights_solve_the_chapters_problem_on_earlier_days_and_earn_the_next(
    done, portfolio, minutes
):
    days, returns = by_day()
    is_active = portfolio in ("tracking_error", "target_active_return")
    view = np.hstack([np.eye(3), np.full((3, 1), -1.0 * is_active)])
    target = {"target_return": 10, "target_active_return": 1}.get(portfolio)
    sigma, expected = 0.0, []
    for t, day in enumerate(days):
        if t >= 20:
            rows = np.array([np.ones(3), view @ returns[:t].mean()][: 2 if target else 1])
            system = np.block([[sigma, rows.T], [rows, np.zeros((len(rows),) * 2)]])
            sides = [0, 0, 0, 1, *([target / 252] if target else [])]
            expected.append(np.linalg.solve(system, sides)[:3])
        steps = (day.to_numpy() if minutes == 30 else day.sum().to_numpy()[None]) @ view.T
        sigma = 0.9 * sigma + steps.T @ steps

    weights = done.query(HELD.format("weights"), [portfolio, minutes])
    np.testing.assert_allclose(
        weights.pivot(index="date", columns="symbol", values="weight"), expected, atol=1e-8
    )
    stored = done.query(HELD.format("returns"), [portfolio, minutes])
    gross = expected * (1 + returns[["A", "B", "C"]][20:].to_numpy() / 100)
    earned = 100 * (gross.sum(axis=1) - 1)
    np.testing.assert_allclose(stored["return_pct"], earned, atol=1e-8)
    np.testing.assert_allclose(
        stored["active_return_pct"], earned - returns["INDEX"][20:], atol=1e-8
    )
    turnover = np.abs(expected[1:] - (gross / gross.sum(axis=1, keepdims=True))[:-1]).sum(axis=1)
    np.testing.assert_allclose(stored["turnover"], [np.nan, *turnover], atol=1e-8)


def test_scores_are_those_of_the_stored_returns(done):
    rows, base = (done.query(HELD.format("returns"), ["tracking_error", m]) for m in (30, 390))
    total, active = rows["return_pct"], rows["active_return_pct"]
    score = done.query("""
        SELECT metric, value FROM scores
        WHERE model = 'realized-30' AND variable = 'tracking_error' AND horizon = 1
    """).set_index("metric")["value"]
    expected = {
        "annual_return": 252 * total.mean(),
        "volatility": np.sqrt(252) * total.std(),
        "sharpe_ratio": np.sqrt(252) * total.mean() / total.std(),
        "tracking_error": np.sqrt(252) * active.std(),
        "information_ratio": np.sqrt(252) * active.mean() / active.std(),
        "turnover": rows["turnover"].mean(),
        "short_interest": rows["short_interest"].mean(),
        "annual_return_cost_10": 252 * total.mean() - 10 * rows["turnover"].fillna(0).mean(),
        "in_sample": 0,
    }
    assert score[list(expected)].to_dict() == pytest.approx(expected)
    wealth = [1 + r / 100 for r in (active - score["fee_10"] / 25200, base["active_return_pct"])]
    assert np.ptp([np.mean(w - 10 / 22 * w**2) for w in wealth]) < 1e-12
    assert score["fee_10_lower"] < score["fee_10"] < score["fee_10_upper"]


def test_every_estimator_runs_and_two_scale_only_where_there_is_a_finer_one(done):
    models = set(done.query("SELECT model FROM scores")["model"])
    plain = {
        f"{name}-{m}"
        for name in ("realized", "subsampled", "lead_lag", "shrinkage")
        for m in (30, 60)
    }
    assert models == plain | {"two_scale-60", "realized-390", "equal_weight"}
    equal = done.query(
        "FROM portfolio_returns WHERE estimator IS NULL AND holding_days = 1 ORDER BY date"
    )
    np.testing.assert_allclose(equal["return_pct"], by_day()[1][["A", "B", "C"]][20:].mean(axis=1))


def test_a_new_month_computes_only_itself_and_gives_the_numbers_of_a_full_run(project, monkeypatch):
    from termvol.models.portfolio.simulation import Simulation

    bars = BARS[(BARS["symbol"] != "C") | (BARS["timestamp"] > "2021-12-02")]
    configured(project, QUICK, bars[bars["timestamp"] < "2021-11-17 17:00"]).refresh()
    assert project.value("SELECT max(date)::VARCHAR FROM portfolio_returns") == "2021-11-16"

    months, run = [], Simulation.run
    monkeypatch.setattr(
        Simulation,
        "run",
        lambda self, state, grid: months.append(grid.dates[-1].month) or run(self, state, grid),
    )
    assert configured(project, QUICK, bars).refresh().failures == []
    assert months == [11, 12]
    everything = "SELECT * EXCLUDE run_id FROM portfolio_weights ORDER BY ALL"
    resumed = project.query(everything)
    project.refresh(full=True)
    pd.testing.assert_frame_equal(project.query(everything), resumed, check_exact=True)


def test_estimates_from_the_whole_sample_are_labelled(project):
    study = f'{QUICK}decay = "in_sample"\nexpected_returns = "in_sample"\nmax_weights = 1'
    assert configured(project, study).refresh().failures == []
    marked = project.query("SELECT DISTINCT portfolio, in_sample FROM portfolio_returns")
    assert dict(marked.to_numpy()) == {
        "min_variance": True,
        "target_return": True,
        "equal_weight": False,
    }
    assert (
        project.value(
            "SELECT count(DISTINCT value) FROM series WHERE name = 'decay' AND model LIKE '%-30'"
        )
        == 1
    )
    weights = project.query(HELD.format("weights"), ["target_return", 30])
    weights = weights.pivot(index="date", columns="symbol", values="weight")
    np.testing.assert_allclose(252 * weights @ by_day()[1][20:].mean(), 10)
    assert weights.index.month.value_counts().to_dict() == {10: 1, 11: 1, 12: 22}


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ('symbols = ["A", "INDX"]', 'unknown symbol "INDX"'),
        ('symbols = ["A"]', "needs two symbols"),
        ("minutes = [5]", "cannot be sampled from bars of 30 minutes"),
        ("burn_in = 500\nminutes = [30]", "no day is left after the burn-in"),
    ],
)
def test_what_the_bars_cannot_support_is_refused_with_the_reason(project, study, message):
    configured(project, study, BARS[BARS["timestamp"] < "2021-09-10"])
    assert message in " ".join(project.refresh().failures)


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ("decay = 1.5", "between 0 and 1"),
        ('portfolios = ["tracking_error"]', "needs a benchmark"),
        ('estimators = ["leadlag"]', 'Did you mean "lead_lag"'),
    ],
)
def test_wrong_settings_are_refused(project, study, message):
    with pytest.raises(SettingsError, match=message):
        configured(project, study).refresh()
