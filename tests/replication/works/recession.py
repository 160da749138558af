"""The New York Fed's probability of recession.

The yields are the New York Fed's own monthly means, from 1959-01 to 2024-03, and the recessions are
FRED's USREC, with `fit_until = "2009-12"`. The coefficients under Paper are those that the New York
Fed's probabilities imply. The bill rate is given once as bond-equivalent and once on its discount
basis. No one publishes the real-time model's figures. It has every setting at its default, knows
recessions 24 months late, and is scored to 2025-03.
"""

import pandas as pd

from tests.replication.figure import Figure

BILLS = {
    "bond-equivalent": "3 Month Treasury Yield (Bond Equivalent Basis)",
    "discount": "3 Month Treasury Yield",
}
ODDS = """
    SELECT date, value FROM series WHERE study = ? AND model = ? AND name = 'recession_probability'
"""


def figures(shared, project):
    folder = shared / "data/outlook"
    lines = [
        f"datasets.nber = {{ kind = 'macro', path = '{folder}/USREC.csv' }}",
        "studies.realtime = { kind = 'recession', yields = 'of_discount', recessions = 'nber', "
        "models = 'probit-realtime' }",
    ]
    for name, column in BILLS.items():
        lines += [
            f"datasets.of_{name} = {{ kind = 'yields', path = '{folder}/allmonth.xls', "
            f"series = ['{column}', '10 Year Treasury Yield'] }}",
            f"studies.{name} = {{ kind = 'recession', yields = 'of_{name}', recessions = 'nber', "
            "models = 'probit', fit_until = '2009-12' }",
        ]
    assert project.configure("\n".join(lines)).refresh().failures == []

    estimates = project.query("SELECT * FROM parameters WHERE study = 'bond-equivalent'")
    estimates = estimates.set_index("name")["value"]
    yield Figure("Constant", estimates["alpha"], -0.5333, within=0.001, digits=4)
    yield Figure("Coefficient of the slope", estimates["beta"], -0.6330, within=0.001, digits=4)
    published = pd.read_excel(folder / "allmonth.xls", index_col=0, engine="calamine")[
        "Rec_prob"
    ].dropna()
    published.index = pd.DatetimeIndex(published.index) + pd.offsets.MonthEnd(0)
    for name in BILLS:
        ours = project.query(ODDS, [name, "probit"]).set_index("date")["value"]
        gap = (ours - published).abs().max(skipna=False)
        label = f"The largest gap in {len(ours)} probabilities, from the {name} rate"
        yield Figure(label, gap, 0, within=0.002, digits=4, naive=published.std())

    scores = project.query("SELECT * FROM scores WHERE study = 'realtime'").set_index("metric")
    yield Figure("Real time: Brier score ÷ the base rate's", scores.at["brier_ratio", "value"])
    yield Figure("Real time: p-value of that", project.value("SELECT p_value FROM tests"))
    yield Figure("Real time: AUC", scores.at["auc", "value"])
    odds = project.query(ODDS, ["realtime", "probit-realtime"]).set_index("date")["value"]
    alarm = odds.sort_index()["2023":].max()
    yield Figure("Real time: the highest odds from 2023, when no recession came", alarm)
