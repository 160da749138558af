"""With every setting at its default, later data changes no earlier forecast, weight or stored row.

One project has an experiment's files as they stood on a day, and another has them whole. Each
experiment's future tempts a default that is chosen from the whole sample.
"""

import json
from dataclasses import dataclass, field

import pandas as pd
import pytest

from termvol.tasks.studies.kinds import STUDY_KINDS, study_class
from tests.pipeline import Project
from tests.simulated_bars import bar_frame
from tests.simulated_markets import stock_prices, treasury_yields
from tests.simulated_outlook import recessions

DATASET_KINDS = {
    "yields": "yields",
    "real": "yields",
    "recessions": "macro",
    "realized": "daily",
    "bars": "bars",
    "prices": "daily",
    "holdings": "holdings",
}
STORED = {
    "yields": "FROM yields WHERE date <= $day",
    "macro": "FROM macro WHERE date <= $day",
    "daily": "FROM daily WHERE date <= $day",
    "bars": "FROM bars WHERE bar_end::DATE <= $day",
    "holdings": "FROM holdings WHERE date <= $day",
}
# With no calendar, the date of a daily target is not known until it comes.
FORECASTS = "SELECT * EXCLUDE (target, actual, run_id) FROM forecasts WHERE origin <= $day"


def rows_until_the_day(table):
    return f"SELECT * EXCLUDE (run_id) FROM {table} WHERE date <= $day"


@dataclass(frozen=True)
class Experiment:
    inputs: dict  # the rows of each dataset, by the setting that names it
    day: str
    queries: list
    settings: dict = field(default_factory=dict)


def yield_forecast():
    """The 20-year yield ends in 1986. The bills, from 1981, come to have half of the sample."""
    return Experiment({"yields": treasury_yields().loc["1979":"1987"]}, "1983-12-31", [FORECASTS])


def term_premium():
    """The yields beyond seven years begin only after the day."""
    yields = treasury_yields().loc["1982":"1990"]
    yields.loc[:"1987", ["120M", "240M", "360M"]] = None
    real_time = f"{rows_until_the_day('series')} AND model = 'acm-realtime'"
    return Experiment({"yields": yields}, "1987-09-30", [real_time])


def nonlinear_yields():
    """Only its predictions: its other series are of the whole sample. The bills begin in 1981."""
    yields = treasury_yields().loc["1977":"1986", ["3M", "12M", "120M"]]
    predictions = f"{rows_until_the_day('series')} AND name = 'prediction'"
    return Experiment({"yields": yields}, "1983-12-31", [predictions], {"draws": 100})


def nonlinear_adjustment():
    """The 3-month bill, from 1981, comes to be the whole sample's default short rate."""
    inputs = {"yields": treasury_yields().loc["1977":"1987"]}
    return Experiment(inputs, "1983-12-30", [FORECASTS], {"models": ["dvar", "c2"]})


def recession():
    """A probability is dated a year after its origin. A recession comes after the day."""
    yields = treasury_yields().loc["1982":"2000", ["3M", "120M"]]
    usrec = recessions(yields.set_axis([3, 120], axis=1).resample("ME").mean())
    usrec["1998-01":"1999-06"] = 1
    odds = (
        "SELECT * EXCLUDE (run_id) FROM series WHERE date <= $day::DATE + INTERVAL 1 YEAR "
        "AND model = 'probit-realtime' AND name = 'recession_probability'"
    )
    return Experiment({"yields": yields, "recessions": usrec}, "1997-10-31", [odds])


def scenarios():
    """Paths start from the newest month, so `end` holds the origin still. The 20-year then ends."""
    day = "1986-06-30"
    paths = "SELECT * EXCLUDE (run_id) FROM scenarios WHERE date > $day"
    return Experiment({"yields": treasury_yields().loc["1977":"1990"]}, day, [paths], {"end": day})


def volatility_forecast():
    """São Paulo's holidays are empty rows, and the day comes before the GARCH has its hundred."""
    prices = stock_prices("INDEX", "2010-01-01", "2010-08-31", calendar="BVMF")
    prices = prices.drop(columns="symbol").asfreq("B")
    return Experiment({"realized": prices}, "2010-05-14", [FORECASTS])


def ragged_bars():
    """THIN trades in two bars of three, and LATE is listed after September."""
    bars = bar_frame("2025-07-21", "2025-10-31", ("A", "B", "THIN", "LATE"))
    is_missing = (bars["symbol"] == "THIN") & (bars.index % 3 == 0)
    is_missing |= (bars["symbol"] == "LATE") & (bars["timestamp"] < "2025-10-01")
    return bars[~is_missing].set_index("timestamp")


def portfolio():
    queries = [rows_until_the_day("portfolio_weights"), rows_until_the_day("portfolio_returns")]
    return Experiment({"bars": ragged_bars()}, "2025-09-30", queries)


def realized():
    """The day is in the middle of a month, which is the unit of this study's work."""
    return Experiment({"bars": ragged_bars()}, "2025-09-17", [rows_until_the_day("realized")])


def curve_fit():
    """The bills begin after the day."""
    yields = treasury_yields().loc["1981-06":"1981-10"]
    queries = [rows_until_the_day("curves"), rows_until_the_day("series")]
    return Experiment({"yields": yields}, "1981-08-14", queries)


def breakeven():
    """The real 7-year yield begins after the day."""
    nominal = treasury_yields().loc["2003"]
    real = nominal[["60M", "84M", "120M"]] - 2.5
    real.loc[:"2003-08", "84M"] = None
    inputs = {"yields": nominal, "real": real}
    return Experiment(inputs, "2003-06-17", [rows_until_the_day("series")])


def book():
    """After the day the 1-month yield begins, B splits, and a stock of São Paulo is bought."""
    stocks = [stock_prices(symbol, "2000", "2001-12") for symbol in "AB"]
    stocks.append(stock_prices("FOREIGN", "2000", "2001-12", calendar="BVMF"))
    prices = pd.concat(stocks)[["symbol", "close"]].sort_index()
    prices.loc[(prices["symbol"] == "B") & (prices.index > "2001-09"), "close"] /= 4
    legs = [
        {"symbol": "A", "value": 5000},
        {"symbol": "B", "shares": 80},
        {"coupon": 6, "maturity": "2021-05-15", "face": 10_000},
    ]
    dates = pd.date_range("2000", "2001-10", freq="MS", name="date")
    books = {
        day: legs + [{"symbol": "FOREIGN", "shares": 50}] * (day == dates[-1]) for day in dates
    }
    holdings = pd.concat({day: pd.DataFrame(each) for day, each in books.items()}, names=["date"])
    inputs = {
        "holdings": holdings.droplevel(1),
        "prices": prices,
        "yields": treasury_yields().loc["2000":"2001"],
    }
    risk = "SELECT * EXCLUDE (pnl, run_id) FROM book_risk WHERE date <= $day"
    return Experiment(inputs, "2001-06-14", [risk, rows_until_the_day("series")])


EXPERIMENTS = {
    experiment.__name__: experiment
    for experiment in (
        *(yield_forecast, term_premium, nonlinear_yields, nonlinear_adjustment, recession),
        *(scenarios, volatility_forecast, portfolio, realized, curve_fit, breakeven, book),
    )
}


def refresh_study(project, kind, inputs, settings):
    datasets, study = [], ["[studies.s]", f'kind = "{kind}"']
    for role, rows in inputs.items():
        rows.to_csv(project.folder / f"{role}.csv")
        datasets += [f"[datasets.{role}]", f'kind = "{DATASET_KINDS[role]}"']
        datasets += [f'path = "{role}.csv"']
        study += [f'{role} = "{role}"']
    study += [f"{name} = {json.dumps(value)}" for name, value in settings.items()]
    assert project.configure("\n".join(datasets + study)).refresh().failures == []


def assert_the_past_stays(kind, experiment, folder, processes=None):
    day, whole = experiment.day, experiment.inputs
    then, now = Project(folder / "then", processes), Project(folder / "now", processes)
    known = {role: rows.loc[:day] for role, rows in whole.items()}
    refresh_study(then, kind, known, experiment.settings)
    refresh_study(now, kind, whole, experiment.settings)

    for sql in [*experiment.queries, *(STORED[DATASET_KINDS[role]] for role in whole)]:
        before, after = (each.query(f"{sql} ORDER BY ALL", {"day": day}) for each in (then, now))
        assert len(before) > 50, sql
        pd.testing.assert_frame_equal(before, after, rtol=1e-9, atol=1e-12, obj=sql)


def test_every_kind_that_forecasts_or_trades_has_an_experiment():
    assert set(EXPERIMENTS) >= {k for k in STUDY_KINDS if not study_class(k).only_describes}


@pytest.mark.parametrize("kind", EXPERIMENTS)
def test_the_past_does_not_move(kind, tmp_path, worker_processes):
    assert_the_past_stays(kind, EXPERIMENTS[kind](), tmp_path, worker_processes)


def test_a_day_off_the_calendar_moves_no_earlier_forecast(tmp_path):
    """Memorial Day is the 100th row, and until then the days are New York's."""
    prices = stock_prices("INDEX", "2010-01-07", "2010-06-01")
    prices = prices.rename({pd.Timestamp("2010-06-01"): pd.Timestamp("2010-05-31")})
    experiment = Experiment({"realized": prices}, "2010-05-28", [FORECASTS])
    assert_the_past_stays("volatility_forecast", experiment, tmp_path)


def test_rw_and_blend_forecast_every_maturity_that_is_quoted_with_enough_history(project):
    """The 1-month yield begins in 2001-07, and the 30-year stops after 2002-02."""
    yields = treasury_yields().loc["1997-06":"2003"]
    settings = {"models": ["blend", "ns1-3-ar", "fc-ew"], "horizons": 1, "refit_every": 5}
    refresh_study(project, "yield_forecast", {"yields": yields}, settings)
    spans = project.query("""
        SELECT model, maturity_months, strftime(min(origin), '%Y-%m') AS first,
            strftime(max(origin), '%Y-%m') AS last, count(*) = count(q05) AS has_bands
        FROM forecasts GROUP BY ALL
    """).set_index(["model", "maturity_months"])
    assert spans["has_bands"].all()
    assert spans.loc[("rw", 1), ["first", "last"]].tolist() == ["2001-08", "2003-12"]
    assert spans.loc[("blend", 1), ["first", "last"]].tolist() == ["2002-06", "2003-12"]
    assert spans.at[("rw", 360), "last"] == spans.at[("blend", 360), "last"] == "2002-02"
    assert ("fc-ew", 1) not in spans.index
    scored = project.query("SELECT * FROM scores WHERE metric = 'rmse' AND period = 'all'")
    models = scored.groupby("maturity_months")["model"].agg(set)
    assert models[1] == {"rw", "blend"}
    assert models[120] == {"rw", "blend", "ns1-3-ar", "fc-ew"}
    assert project.value("SELECT bool_and(is_complete) FROM leaderboard")
