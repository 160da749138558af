"""The survey-anchored term premium against Kim and Wright's.

Month-ends of the Federal Reserve's H.15 to 2023-12, and the Philadelphia Fed's mean forecasts. Kim
and Wright's premia are monthly means, as estimated in 2025; their vintage of 2023 differs from that
by 16 bp. Theirs is another model, fitted to other surveys, so the gap cannot be zero. The limit at
ten years is 25 bp, and is missed: termvol's premium is lower on average. No constant was fitted to
their series. The naive answer is `acm` on the same yields.
"""

import pandas as pd

from tests.replication.figure import Figure

SLOW = True
KNOWN_MISSES = {"`survey`: RMSE at 10 years against the aim, bp": 28.7}
PREMIA = """
    SELECT date, value FROM series
    WHERE study = ? AND model = ? AND name = 'term_premium' AND maturity_months = ?
"""


def figures(shared, project):
    study = 'kind = "term_premium", yields = "h15", survey = "spf"'
    project.configure(f"""
        datasets.h15 = {{ kind = "yields", path = '{shared}/data/yields/FRB_H15.csv' }}
        datasets.spf = {{ kind = "macro", path = '{shared}/data/outlook/mean_*_level.xlsx' }}
        [studies]
        from1990 = {{ {study}, start = "1990", models = ["acm", "survey", "survey-realtime"] }}
        from1982 = {{ {study}, start = "1982", models = ["acm", "survey"] }}
    """)
    assert project.refresh().failures == []
    path = shared / "data/outlook/kim_wright_monthly_means.csv"
    published = pd.read_csv(path, index_col=0, parse_dates=True)
    published.index += pd.offsets.MonthEnd(0)

    def premium(model, years=10, study="from1990"):
        return 100 * project.query(PREMIA, [study, model, 12 * years]).set_index("date")["value"]

    def gaps(model, years=10):
        return (premium(model, years) - 100 * published[f"THREEFYTP{years}"]).dropna()

    def rmse(model, years=10):
        return (gaps(model, years) ** 2).mean() ** 0.5

    held = {"paper": 0, "digits": 1, "naive": rmse("acm")}
    yield Figure("`acm`: RMSE at 10 years, bp", rmse("acm"), digits=1)
    yield Figure("`survey`: RMSE at 10 years, bp", rmse("survey"), within=35, **held)
    label = "`survey`: RMSE at 10 years against the aim, bp"
    yield Figure(label, rmse("survey"), within=25, **held)
    label = "`survey-realtime` from 1994-12: RMSE at 10 years, bp"
    yield Figure(label, rmse("survey-realtime"), within=45, **held)
    yield Figure("`survey`: mean gap at 10 years, bp", gaps("survey").mean(), digits=1)
    for years in (5, 2):
        yield Figure(f"`survey`: RMSE at {years} years, bp", rmse("survey", years), digits=1)
    for model in ("acm", "survey"):
        moved = (premium(model, study="from1982") - premium(model)).abs().mean()
        yield Figure(f"`{model}`: mean move if the sample starts in 1982, bp", moved, digits=1)
