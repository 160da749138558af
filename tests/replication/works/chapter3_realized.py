"""Realized measures of SPY, and the HAR regression.

Measures from Interactive Brokers' five-minute bars are compared with those that the R package
highfrequency publishes from other ticks, on the complete days that they share. The HAR(1, 5, 22) in
levels is fitted to the S&P 500 series of Bollerslev, Patton and Quaedvlieg (2016), 1997 to 2013.
"""

import pandas as pd

from tests.replication.figure import Figure

PUBLISHED = {"bipower": "BPV5", "medrv": "medRV5"}
HAR = {"const": 0.1123, "daily": 0.2273, "weekly": 0.4903, "monthly": 0.1864, "r_squared": 0.5224}


def figures(shared, project):
    project.configure(f"""
        [datasets.spy]
        kind = "bars"
        path = '{shared}/data/bars/spy_5min_2018_2020.parquet'

        [datasets.bpq]
        kind = "daily"
        path = '{shared}/data/daily/bpq_sp500_rv_rq_1997_2013.csv'
        columns = {{ rv = "RV" }}

        [studies.measures]
        kind = "realized"
        bars = "spy"

        [studies.har]
        kind = "volatility_forecast"
        realized = "bpq"
        first_origin = "2013-08"
        models = ["har"]
    """)
    assert project.refresh().failures == []

    ours = project.query("SELECT date, measure, value FROM realized")
    ours = ours.pivot(index="date", columns="measure", values="value")
    path = shared / "data/daily/spy_realized_measures_2014_2019.csv"
    days = ours.join(1e4 * pd.read_csv(path, index_col="DT", parse_dates=True), how="inner")
    days = days[days["coverage"] == 1]
    ratio = days["rv"] / days["RV5"]
    yield Figure("Complete days shared", len(days), reference=461, within=0, digits=0)
    yield Figure("`rv` ÷ RV5, median", ratio.median(), reference=1, within=0.0005, digits=3)
    yield Figure("`rv` ÷ RV5, furthest from 1", (ratio - 1).abs().max(), at_most=0.1, digits=3)
    for measure, column in PUBLISHED.items():
        median = (days[measure] / days[column]).median()
        yield Figure(f"`{measure}` ÷ {column}, median", median, None, 1, within=0.02, digits=3)
    poor = ours["poor_coverage"].sum()
    yield Figure("Days flagged for a missing first hour", poor, None, 55, within=0, digits=0)

    for name, reference in HAR.items():
        value = project.value(
            "SELECT arg_max(value, origin) FROM parameters WHERE model = 'har' AND name = ?", [name]
        )
        yield Figure(f"`har`: {name}", value, reference=reference, within=0.00005, digits=4)
