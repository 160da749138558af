"""The outlook from mid-month, forwards as forecasts, and the Survey of Professional Forecasters.

The markets and their first origins are those of [`blend`](blend.md). From the last quoted day up to
the 15th of each month, the outlook is held against no change from that same day. Its ratio may be
0.03 over that from the months' ends.

The reference's forwards are from straight lines between zeros. termvol's are on the curve that
reprices the quotes, and are par yields where the quotes are.

The survey's forecasts are those issued from 2004 to 2023, of quarterly means. The reference holds
them against the last close before each survey's deadline, and so do the figures that are held to
it. The list of deadlines ends in 2020, and later ones are taken as the 9th, their median.
`outside_record` counts a survey as issued on the 15th, which gives no change a week's more news.
Its ratios, which are shown too, are therefore higher.

Canada's interval is too narrow from mid-month, as it is from the months' ends.
"""

import re

import numpy as np
import pandas as pd

from termvol.models.backtest.timeline import Observations
from termvol.models.yield_forecast.any_day import BLEND, BlendFromAnyDay
from termvol.models.yields.ragged import RaggedTimeline
from tests.replication.figure import Figure
from tests.replication.works import blend

SLOW = True
FORWARDS = {
    "us": (0.99, 0.95),
    "euro": (1.02, 1.13),
    "germany": (1.04, 1.21),
    "canada": (1.02, 1.06),
}
SURVEY = {3: (0.90, 0.87, 0.90), 120: (1.18, 1.17, 1.24)}
SCORE = """
    SELECT value FROM scores WHERE study = ? AND model = ? AND horizon = ?
    AND metric = 'trace_rmse_ratio' AND period = 'all'
"""
KNOWN_MISSES = {
    "Canada, from mid-month: share in the 80% interval, h = 6": 0.701,
    "Canada, from mid-month: share in the 80% interval, h = 12": 0.650,
}
ANSWERS = """
    FROM outside_record WHERE maturity_months = ? AND datediff('quarter', issued, target) = ?
    AND year(issued) BETWEEN 2004 AND 2023 AND actual NOTNULL
"""


def figures(shared, project):
    survey = (
        f"{{ kind = 'outside_forecasts', path = '{shared}/data/outlook/meanLevel_updated.xlsx' }}"
    )
    blend.configure(shared, project, ["forward", "blend"], f"spf = {survey}", "outside = 'spf'")
    assert project.refresh().failures == []
    for study, market in blend.MARKETS.items():
        for horizon, reference in zip((1, 12), FORWARDS[study], strict=True):
            ours = project.value(SCORE, [study, "forward", horizon])
            yield Figure(f"{market}: `forward` ÷ `rw`, h = {horizon}", ours, None, reference, 0.03)
    yield from _of_the_survey(shared, project)
    for study, market in blend.MARKETS.items():
        yield from _from_mid_month(project, study, market)


def _of_the_survey(shared, project):
    text = (shared / "data/outlook/spf-release-dates.txt").read_text()
    deadlines = pd.to_datetime(re.findall(r"Q\d\s+(\d+/\d+/\d+)", text), format="%m/%d/%y")
    deadlines = deadlines[deadlines.year > 2000].to_series().rename(lambda day: day.to_period("Q"))
    for months, references in SURVEY.items():
        sql = "FROM yields WHERE dataset = 'h15' AND maturity_months = ? ORDER BY date"
        quotes = project.query(sql, [months]).set_index("date")["yield_pct"]
        for quarters, reference in zip((1, 2, 4), references, strict=True):
            rows = project.query(ANSWERS, [months, quarters])
            days = rows["issued"].dt.to_period("Q").map(deadlines)
            days = days.fillna(rows["issued"] - pd.Timedelta(days=6))
            rows["before"] = quotes.to_numpy()[quotes.index.searchsorted(days) - 1]
            errors = rows[["value", "before", "no_change"]].sub(rows["actual"], axis=0)
            own, before, no_change = np.sqrt((errors**2).mean())
            label = f"The survey's {months}-month yield, quarter {quarters} ÷ no change"
            yield Figure(f"{label} before the deadline", own / before, None, reference, 0.03)
            yield Figure(f"{label} from the 15th", own / no_change)


def _from_mid_month(project, study, market):
    span = project.query(
        "SELECT list(DISTINCT maturity_months) AS months, min(origin) AS first, "
        "any_value(settings->>'yields') AS dataset, any_value(settings->>'start') AS start "
        "FROM forecasts JOIN studies USING (study) WHERE study = ? AND model = 'blend'",
        [study],
    ).iloc[0]
    rows = project.query("FROM yields WHERE dataset = ?", [span["dataset"]])
    quotes = rows.pivot(index="date", columns="maturity_months", values="yield_pct")
    quotes = quotes.loc[span["start"] or None :, sorted(span["months"])].dropna(how="all")
    if quotes.index.to_period("M").is_unique:
        return
    early = quotes.index[(quotes.index > span["first"]) & (quotes.index.day <= 15)]
    days = early[~early.to_period("M").duplicated(keep="last")]

    def timeline_of(monthly):
        curve = Observations(monthly)
        return RaggedTimeline(curve, {"curve": curve}, start_is_set=False, target_is_set=False)

    from_any_day = BlendFromAnyDay(quotes, timeline_of, lambda day: day.day)
    pieces = []
    for day in days:
        history = from_any_day.history(day)
        prediction = BLEND.estimate(history).predict(history, blend.HORIZONS)
        for place, horizon in enumerate(blend.HORIZONS):
            if (target := day + pd.DateOffset(months=horizon)) <= quotes.index[-1]:
                cells = {
                    "actual": quotes.loc[:target, history.target.columns].iloc[-1],
                    "spot": history.values[-1],
                    "mean": prediction.mean[place],
                    "low": prediction.quantiles[1, place],
                    "high": prediction.quantiles[4, place],
                }
                pieces.append(pd.DataFrame(cells).assign(horizon=horizon))
    for horizon, cells in pd.concat(pieces).dropna().groupby("horizon"):
        squares = cells[["mean", "spot"]].sub(cells["actual"], axis=0) ** 2
        own, walk = np.sqrt(squares.groupby(level=0).mean().sum())
        at_month_ends = project.value(SCORE, [study, "blend", horizon])
        label = f"{market}, from mid-month: trace RMSE ÷ no change, h = {horizon}"
        yield Figure(label, own / walk, at_most=round(at_month_ends + 0.03, 3), digits=3)
        inside = cells["actual"].between(cells["low"], cells["high"]).mean()
        label = f"{market}, from mid-month: share in the 80% interval, h = {horizon}"
        yield Figure(label, inside, at_least=0.72, at_most=0.88, digits=3)
