"""Adrian, Crump and Moench (2013): the term premium.

Month-end zeros from the Federal Reserve's Svensson parameters, 1961-06 to 2018-04, against the New
York Fed's published series. Theirs is estimated on a longer sample, which moves its level. Each
figure is given for the default, and for `smooth = false`, which is the authors' method.
"""

import pandas as pd

from tests.replication.figure import Figure

PREMIA = """
    SELECT date, value FROM series
    WHERE study = ? AND model = ? AND name = 'term_premium' AND maturity_months = ?
"""


def figures(shared, project):
    project.configure(f"""
        [datasets.gsw]
        kind = "yields"
        path = '{shared}/data/yields/GSW_CurveParam.xls'

        [studies.default]
        kind = "term_premium"
        yields = "gsw"
        first_origin = "2010-01"

        [studies.unsmoothed]
        kind = "term_premium"
        yields = "gsw"
        models = ["acm"]
        smooth = false
    """)
    assert project.refresh().failures == []
    published = pd.read_csv(shared / "data/yields/ACMTermPremium.csv", index_col=0)
    published.index = pd.to_datetime(published.index, format="%d-%b-%Y") + pd.offsets.MonthEnd(0)

    def premium(study, years, model="acm"):
        return project.query(PREMIA, [study, model, 12 * years]).set_index("date")["value"]

    for study in ("default", "unsmoothed"):
        for years in (10, 5, 2):
            ours = premium(study, years).corr(published[f"ACMTP{years:02}"])
            bound = {"reference": 0.999, "at_least": 0.99} if years == 10 else {}
            yield Figure(f"{study}: correlation at {years} years", ours, digits=4, **bound)
        gap = 100 * (premium(study, 10) - published["ACMTP10"]).mean()
        within = 1 if study == "unsmoothed" else None
        yield Figure(f"{study}: mean gap at 10 years, bp", gap, None, -22, within, digits=1)
    ours = premium("default", 10, "acm-realtime").corr(published["ACMTP10"])
    yield Figure("`acm-realtime` from 2010: correlation at 10 years", ours, digits=4)
