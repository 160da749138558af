"""With every setting at its default, later data changes nothing that was forecast or bought.

The files are real and ragged. One project has them as they stood on a day, and one has more.
"""

import pandas as pd
import pytest

from termvol.tasks.studies.kinds import STUDY_KINDS, study_class
from tests.pipeline import Project

H15_MONTHS = [1, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360]
# With no calendar, the date of a daily target is not known until it comes.
FORECASTS = "SELECT * EXCLUDE (target, actual, run_id) FROM forecasts WHERE origin <= ?"
SERIES = "SELECT * EXCLUDE (run_id) FROM series WHERE date <= ?"


def h15(shared):
    path = shared / "data/yields/FRB_H15.csv"
    rows = pd.read_csv(path, skiprows=5, index_col=0, parse_dates=True, na_values="ND")
    return rows.set_axis([f"{months}M" for months in H15_MONTHS], axis=1).rename_axis("date")


def yield_forecast(shared):
    """The 20-year yield ends in 1986. The bills, from 1981, come to have half of the sample."""
    return h15(shared).loc["1979":"1987"], "1983-12-31", "yields", "", FORECASTS


def term_premium(shared):
    """Here the yields beyond seven years begin only after the day."""
    yields = h15(shared).loc["1982":"1992"]
    yields.loc[:"1988", ["120M", "240M", "360M"]] = None
    return yields, "1988-06-30", "yields", "", f"{SERIES} AND model = 'acm-realtime'"


def nonlinear_yields(shared):
    """Only its predictions: its other series are of the whole sample. The bills begin in 1981."""
    predictions = f"{SERIES} AND name = 'prediction'"
    yields = h15(shared).loc["1977":"1986", ["3M", "12M", "120M"]]
    return yields, "1983-12-31", "yields", "draws = 100, ", predictions


def nonlinear_adjustment(shared):
    """The 3-month bill, from 1981, comes to be the whole sample's default short rate."""
    settings = 'models = ["dvar", "c2"], '
    return h15(shared).loc["1977":"1987"], "1983-12-30", "yields", settings, FORECASTS


def recession(shared):
    """A probability is dated a year after its origin. The recession of 2008 comes after the day."""
    usrec = pd.read_csv(shared / "data/outlook/USREC.csv", index_col=0, parse_dates=True)
    rows = h15(shared)[["3M", "120M"]].join(usrec.iloc[:, 0].rename("USREC"), how="outer")
    odds = (
        "SELECT * EXCLUDE (run_id) FROM series WHERE date <= ?::DATE + INTERVAL 1 YEAR "
        "AND model = 'probit-realtime' AND name = 'recession_probability'"
    )
    return rows.rename_axis("date").loc["1981":"2010"], "2007-12-31", "yields", "", odds


def scenarios(shared):
    """Paths start from the newest month, so `end` holds the origin still. The 20-year then ends."""
    day = "1986-06-30"
    paths = "SELECT * EXCLUDE (run_id) FROM scenarios WHERE date > ?"
    return h15(shared).loc["1977":"1990"], day, "yields", f'end = "{day}", ', paths


def volatility_forecast(shared):
    """Holidays are empty rows, and the day comes before the GARCH has its hundred."""
    prices = pd.read_csv(shared / "data/daily/BVSP.csv", index_col=0, parse_dates=True)
    return prices.loc["2010-01":"2010-08"], "2010-05-14", "daily", "", FORECASTS


def portfolio(shared):
    bars = pd.read_parquet(shared / "data/bars/panel_5min_2025_2026.parquet")
    bars = bars[bars["symbol"].isin(["AAPL", "XOM", "LUNR"])].set_index("timestamp")
    weights = "SELECT * EXCLUDE (run_id) FROM portfolio_weights WHERE date <= ?"
    return bars.sort_index().loc[:"2025-10"], "2025-09-30", "bars", "", weights


EXPERIMENTS = {
    experiment.__name__: experiment
    for experiment in (
        *(yield_forecast, term_premium, nonlinear_yields, nonlinear_adjustment),
        *(recession, scenarios, volatility_forecast, portfolio),
    )
}


def run(folder, kind, rows, dataset, settings=""):
    project = Project(folder)
    more_datasets = ""
    if "USREC" in rows:
        rows["USREC"].dropna().to_csv(project.folder / "usrec.csv")
        rows = rows.drop(columns="USREC").dropna(how="all")
        more_datasets = 'datasets.nber = { kind = "macro", path = "usrec.csv" }'
        settings += 'recessions = "nber", '
    rows.to_csv(project.folder / "data.csv")
    role = "realized" if dataset == "daily" else dataset
    project.configure(f"""
        datasets.real = {{ kind = "{dataset}", path = "data.csv" }}
        {more_datasets}
        studies.s = {{ {settings}kind = "{kind}", {role} = "real" }}
    """)
    assert project.refresh().failures == []
    return project


def test_every_kind_that_forecasts_or_trades_has_an_experiment():
    assert set(EXPERIMENTS) == {k for k in STUDY_KINDS if not study_class(k).only_describes}


@pytest.mark.parametrize("kind", EXPERIMENTS)
def test_the_past_does_not_move(kind, shared, tmp_path):
    rows, day, dataset, settings, sql = EXPERIMENTS[kind](shared)
    then, now = (
        run(tmp_path / name, kind, known, dataset, settings).query(f"{sql} ORDER BY ALL", [day])
        for name, known in (("then", rows.loc[:day]), ("now", rows))
    )
    assert len(then) > 50
    pd.testing.assert_frame_equal(then, now, rtol=1e-9, atol=1e-12)


def test_rw_and_blend_forecast_every_maturity_that_is_quoted_with_enough_history(shared, tmp_path):
    """The 1-month yield begins in 2001-07, and here the 30-year stops as it did in 2002."""
    yields = h15(shared).loc["1997-06":"2003"]
    yields.loc["2002-03":, "360M"] = None
    settings = 'models = ["blend", "ns1-3-ar", "fc-ew"], horizons = 1, refit_every = 5, '
    project = run(tmp_path, "yield_forecast", yields, "yields", settings)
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
    assert (scored.groupby("maturity_months")["n"].agg(["nunique", "size"]) == [1, 4]).all(
        axis=None
    )
