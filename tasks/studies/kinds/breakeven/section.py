"""The section of a breakeven study."""

from collections.abc import Iterator

import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import CellTable, Chart, Item, marked, number
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.standing import TEN_YEARS, Figure, nearest, newest
from termvol.tasks.report.traces import lines

TITLE = "Breakeven inflation"
PLACE = 32
FORWARD = "5-year, in 5 years"
MOST_MATURITIES = 6
CHANGES = {"Change in a month": 1, "Change in a year": 12}


def standing(study: StudyResults) -> Iterator[Figure]:
    spot, forward = (study.rows("series", name=name) for name in ("breakeven", "breakeven_5y5y"))
    if len(spot):
        [months] = nearest(spot["maturity_months"].unique().tolist(), [TEN_YEARS])
        label = f"{wording.maturity(months)} breakeven inflation"
        yield newest(spot[spot["maturity_months"] == months], study, label)
    if len(forward):
        yield newest(forward, study, "5-year breakeven, 5 years ahead")


def items(study: StudyResults) -> Iterator[Item]:
    spot = study.rows("series", name="breakeven").sort_values(["maturity_months", "date"])
    if spot["maturity_months"].nunique() > MOST_MATURITIES:
        usual = spot[spot["maturity_months"].isin((24, 60, 84, 120, 240, 360))]
        spot = usual if len(usual) else spot
    spot = spot.assign(rate=spot["maturity_months"].map(wording.maturity))
    rows = pd.concat([spot, study.rows("series", name="breakeven_5y5y").assign(rate=FORWARD)])
    yield Chart(
        "The inflation that bonds price",
        "A nominal bond beats a real one if inflation over its life is below the line. The rate "
        "in five years looks past today's shocks. Each includes premia for risk and liquidity.",
        "Date",
        "Percent a year",
        lines(rows, "rate"),
        wide=True,
    )
    by_rate = rows.groupby("rate", sort=False)
    yield CellTable(
        "The newest breakevens",
        "Rates are in percent a year, and changes in basis points.",
        pd.DataFrame([_newest(study, str(rate), of_rate) for rate, of_rate in by_rate]),
    )


def _newest(study: StudyResults, rate: str, rows: pd.DataFrame) -> dict[str, object]:
    rows = rows.sort_values("date")
    values = rows.set_index("date")["value"]
    day, last = values.index[-1], values.iloc[-1]
    shown = marked(number(last, ".2f"), study.is_doubted(rows.iloc[-1]))
    row = {"Rate": rate, "Date": day, "Breakeven": shown}
    for label, months in CHANGES.items():
        earlier = values.asof(day - pd.DateOffset(months=months))
        row[label] = number(100 * (last - earlier), "+.0f")
    return row
