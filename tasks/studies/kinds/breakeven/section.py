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
CHANGES = ("month", "year")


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
        "Rates are in percent a year, and changes in basis points, up to the rate's own date.",
        pd.DataFrame([_newest(study, str(rate), of_rate) for rate, of_rate in by_rate]),
    )


def _newest(study: StudyResults, rate: str, rows: pd.DataFrame) -> dict[str, object]:
    """Changes come from the view moves, as they do wherever else the report gives one."""
    last = rows.loc[rows["date"].idxmax()]
    shown = marked(number(last["value"], ".2f"), study.is_doubted(last))
    row = {"Rate": rate, "Date": last["date"], "Breakeven": shown}
    moves = study.once(_moves)
    is_its = moves["maturity_months"].isin([last["maturity_months"]])
    moves = moves[is_its & (moves["name"] == last["name"])].set_index("period")
    for period in CHANGES:
        if period in moves.index:
            row[f"Change in a {period}"] = number(100 * moves.at[period, "change"], "+.0f")
            row[f"The {period} from"] = moves.at[period, "from_date"]
    return row


def _moves(study: StudyResults) -> pd.DataFrame:
    return study.published.frame("FROM moves WHERE subject = ?", study.name)
