"""The section of a recession study."""

from collections.abc import Iterator

import pandas as pd

from termvol.models.recession.probit import MONTHS_AHEAD
from termvol.tasks.report.content import Cell, CellTable, Chart, Item, number
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.standing import Figure
from termvol.tasks.report.traces import GREY, line, lines

TITLE = "Recession odds"
PLACE = 34
ESTIMATES = {"probit": "With hindsight", "probit-realtime": "As known then"}
ALARM = 0.3  # a probability
MONTHS_BETWEEN_ALARMS = 12
MONTHS_TO_DATE_ONE = 24
NEAR_MISS = pd.offsets.MonthEnd(6)


def standing(study: StudyResults) -> Iterator[Figure]:
    for model in ESTIMATES:
        if len(odds := study.rows("series", name="recession_probability", model=model)):
            last = odds.loc[odds["date"].idxmax()]
            known = last["date"] - pd.offsets.MonthEnd(MONTHS_AHEAD)
            label, remark = "Chance of recession a year on", f"{model}, for {last['date']:%B %Y}"
            yield Figure(
                label,
                study.name,
                100 * last["value"],
                known,
                remark,
                "points",
                basis=(model,),
                is_doubted=study.is_doubted(last),
                series=("recession_probability", None),
            )
            return


def items(study: StudyResults) -> Iterator[Item]:
    odds = study.rows("series", name="recession_probability")
    outcomes = study.rows("series", name="in_recession").groupby("date")["value"].max()
    shading = line(outcomes.index, outcomes, "Recession", GREY, width=0, shape="vh")
    yield Chart(
        "The probability of being in recession",
        "Each month's probability comes from the slope of the curve twelve months earlier, so the "
        "lines end a year ahead. Recessions are shaded.",
        "The month that it is about",
        "Probability",
        [
            shading | {"mode": "lines", "fill": "tozeroy", "fillcolor": "rgba(107,116,128,0.25)"},
            *lines(odds, "model", name=ESTIMATES.__getitem__),
        ],
        y_axis={"range": [0, 1]},
        wide=True,
    )
    yield _scores(study, odds)
    if len(realtime := odds[odds["model"] == "probit-realtime"]):
        yield _alarms(realtime.set_index("date")["value"], outcomes)


def _scores(study: StudyResults, odds: pd.DataFrame) -> CellTable:
    scores = study.rows("scores").set_index(["model", "metric"])["value"]
    p_values = study.rows("tests").set_index("model")["p_value"]
    rows = [
        {
            "Estimate": ESTIMATES[newest.model],
            "Newest month": f"{newest.date:%Y-%m}",
            "Probability": number(newest.value, ".1%"),
            "Brier score": number(scores.get((newest.model, "brier"))),
            "Over the base rate's": number(scores.get((newest.model, "brier_ratio")), ".2f"),
            "p-value": number(p_values.get(newest.model), ".2f"),
            "AUC": number(scores.get((newest.model, "auc")), ".2f"),
        }
        for newest in odds.sort_values(["model", "date"]).groupby("model").tail(1).itertuples()
    ]
    return CellTable(
        "The newest odds, and the record",
        "The base rate always forecasts the share of past months in recession; a ratio below 1 "
        "beats it, and a p-value above 0.05 says that this could be luck. Only the estimate as "
        "known then is a fair test.",
        pd.DataFrame(rows),
    )


def _alarms(odds: pd.Series, outcomes: pd.Series) -> CellTable:
    high = odds[odds >= ALARM]
    months = pd.Series(12 * high.index.year + high.index.month, high.index)
    rows = []
    for _, spell in high.groupby((months.diff() > MONTHS_BETWEEN_ALARMS).cumsum()):
        first, last = spell.index[[0, -1]]
        if outcomes.loc[first:last].any():
            verdict = Cell("Yes", "good")
        elif outcomes.loc[first - NEAR_MISS : last + NEAR_MISS].any():
            verdict = Cell(f"No, but one within {NEAR_MISS.n} months", "warning")
        elif outcomes.empty or last > outcomes.index[-1]:
            verdict = Cell("Not known yet")
        elif last + pd.offsets.MonthEnd(MONTHS_TO_DATE_ONE) > outcomes.index[-1]:
            verdict = Cell("None dated so far", "warning")
        else:
            verdict = Cell("No", "bad")
        rows.append(
            {
                "First month": f"{first:%Y-%m}",
                "Last month": f"{last:%Y-%m}",
                "Highest probability": number(spell.max(), ".0%"),
                "A recession in them": verdict,
            }
        )
    return CellTable(
        "Every alarm, and what followed",
        f"The spells in which the probability as known then was {ALARM:.0%} or more.",
        pd.DataFrame(rows),
    )
