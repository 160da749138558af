"""No forecast moves when everything after its origin does, for every model that termvol lists.

Two projects agree up to an origin. One stops there, and in the other a different future follows.
"""

import json

import numpy as np
import pandas as pd
import pytest

from tasks.calendars import sessions
from tasks.studies.kinds import STUDY_KINDS, study_class
from tests.models.nonlinear_adjustment.simulated import adjusting_rates
from tests.models.yields.simulated import dns_yields, macro_levels, vix_closes, write_yields
from tests.pipeline import Project
from tests.simulated_bars import bar_frame

# These describe their whole sample, or a single day, and forecast nothing.
IN_SAMPLE = {"curve_fit", "realized", "variance_breaks", "excess_volatility"}


def cut(rows, origin, has_future, periods=1):
    """The rows up to the origin, and then a few that are far from what would have come."""
    known = rows.loc[:origin]
    if not has_future:
        return known
    return pd.concat([known, 1.25 * rows.iloc[len(known) :].head(periods)])


def every_model(kind):
    return [name for name, *_ in study_class(kind).catalog()]


def yield_forecast(project, has_future):
    origin, folder = "1997-06-30", project.folder
    write_yields(folder / "yields.csv", cut(dns_yields(), origin, has_future))
    # A month's macro figures come out in the next, so June's are already the future.
    macro = cut(macro_levels(), "1997-05-01", has_future, 12)
    macro.to_csv(folder / "macro.csv", index_label="date")
    vix = cut(vix_closes().rename("close"), origin, has_future, 12)
    vix.to_csv(folder / "vix.csv", index_label="date")
    derived = study_class("yield_forecast").derived_models
    fitted = [name for name in every_model("yield_forecast") if name not in derived]
    project.configure(f"""
        datasets.y = {{ kind = "yields", path = "yields.csv", quote = "zero" }}
        datasets.m = {{ kind = "macro", path = "macro.csv" }}
        datasets.v = {{ kind = "daily", path = "vix.csv" }}
        [studies.fitted]
        kind = "yield_forecast"
        yields = "y"
        macro = "m"
        vix = "v"
        first_origin = "{origin}"
        refit_every = 2
        models = {json.dumps(fitted)}
        [studies.combined]
        kind = "yield_forecast"
        yields = "y"
        macro = "m"
        first_origin = "1996-01"
        horizons = [1, 3]
        members = ["ar", "ar-x"]
        models = {json.dumps(list(derived))}
    """)
    return f"SELECT * EXCLUDE (actual, run_id) FROM forecasts WHERE origin <= '{origin}'"


def volatility_forecast(project, has_future):
    origin = "2020-06-30"
    days = sessions("XNYS", pd.Timestamp("2019-01-01"), pd.Timestamp("2020-12-31")).index
    random = np.random.default_rng(3)
    variance = np.exp(pd.Series(random.normal(0, 2, len(days)), days).ewm(alpha=0.1).mean())
    rv = variance * random.lognormal(0, 0.3, len(days))
    fields = {
        "rv": rv,
        "close": 100 * np.exp((variance**0.5 * random.normal(size=len(days))).cumsum() / 100),
        "quarticity": rv**2 * random.lognormal(0, 0.3, len(days)),
        "semivariance_down": rv * random.uniform(0.3, 0.7, len(days)),
    }
    stock = cut(pd.DataFrame(fields), origin, has_future)
    stock.to_csv(project.folder / "stock.csv", index_label="date")
    # Announcements are scheduled, so both projects know the coming ones.
    news = pd.DataFrame({"date": days[7::21], "event": "jobs"})
    news.to_csv(project.folder / "news.csv", index=False)
    project.configure(f"""
        datasets.stock = {{ kind = "daily", path = "stock.csv" }}
        datasets.news = {{ kind = "events", path = "news.csv" }}
        [studies.variance]
        kind = "volatility_forecast"
        realized = "stock"
        events = "news"
        first_origin = "{origin}"
        horizons = [5]
        models = {json.dumps(every_model("volatility_forecast"))}
    """)
    return f"SELECT * EXCLUDE (actual, run_id) FROM forecasts WHERE origin = '{origin}'"


def term_premium(project, has_future):
    origin = "1997-06-30"
    write_yields(project.folder / "yields.csv", cut(dns_yields(), origin, has_future, 3))
    project.configure("""
        datasets.y = { kind = "yields", path = "yields.csv", quote = "zero" }
        studies.premium = { kind = "term_premium", yields = "y", first_origin = "1997-01" }
    """)
    return f"""
        SELECT * EXCLUDE (run_id) FROM series WHERE model = 'acm-realtime' AND date <= '{origin}'
    """


def portfolio(project, has_future):
    origin = "2021-02-26"
    bars = bar_frame("2021-01-04", "2021-03-02", ("A", "B", "C", "INDEX"), minutes=30)
    later = bars["timestamp"] > f"{origin} 23:00"
    bars.loc[later, "close"] *= 1.05
    (bars if has_future else bars[~later]).to_parquet(project.folder / "bars.parquet")
    project.configure("""
        datasets.bars = { kind = "bars", path = "bars.parquet" }
        [studies.portfolios]
        kind = "portfolio"
        bars = "bars"
        benchmark = "INDEX"
        minutes = [60]
        burn_in = 20
        training_days = 5
    """)
    return f"""
        SELECT estimator AS model, * EXCLUDE (run_id) FROM portfolio_weights
        WHERE date <= '{origin}' AND estimator IS NOT NULL
    """


def nonlinear_yields(project, has_future):
    origin = "1997-06-30"
    yields = cut(dns_yields().loc["1991":].iloc[:, [0, -1]], origin, has_future, 3)
    write_yields(project.folder / "yields.csv", yields)
    project.configure("""
        datasets.y = { kind = "yields", path = "yields.csv", quote = "zero" }
        [studies.kim]
        kind = "nonlinear_yields"
        yields = "y"
        first_origin = "1996-12"
        draws = 100
    """)
    return f"""
        SELECT model, name, date, value FROM series WHERE date <= '{origin}'
        UNION ALL SELECT model, name, origin, value FROM parameters
        UNION ALL SELECT model, 'fitted', origin, loglik FROM fits
    """


def nonlinear_adjustment(project, has_future):
    origin = "2005-06-24"
    rates = cut(adjusting_rates(300).set_axis(["3M", "2Y", "10Y"], axis=1), origin, has_future, 3)
    rates.to_csv(project.folder / "yields.csv")
    project.configure(f"""
        datasets.y = {{ kind = "yields", path = "yields.csv" }}
        [studies.adjustment]
        kind = "nonlinear_adjustment"
        yields = "y"
        first_origin = "2005-05-27"
        lags = 2
        models = {json.dumps(every_model("nonlinear_adjustment"))}
    """)
    return f"SELECT * EXCLUDE (actual, run_id) FROM forecasts WHERE origin <= '{origin}'"


EXPERIMENTS = {
    f.__name__: f
    for f in (
        portfolio,
        nonlinear_yields,
        nonlinear_adjustment,
        yield_forecast,
        volatility_forecast,
        term_premium,
    )
}
WITH_HINDSIGHT = {"acm", "qtsm"}  # the last only prices, from given parameters


@pytest.mark.parametrize("kind", sorted(set(STUDY_KINDS) - IN_SAMPLE))
def test_forecasts_ignore_everything_after_the_origin(kind, tmp_path):
    forecasts = []
    for has_future in (False, True):
        project = Project(tmp_path / str(has_future))
        sql = EXPERIMENTS[kind](project, has_future)  # a new kind needs an experiment of its own
        assert project.refresh().failures == []
        forecasts.append(project.query(f"{sql} ORDER BY ALL"))
    assert set(forecasts[0]["model"]) == set(every_model(kind)) - WITH_HINDSIGHT
    pd.testing.assert_frame_equal(*forecasts, rtol=1e-9, atol=1e-12)
