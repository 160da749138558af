"""The section of a realized study."""

from collections.abc import Iterator

import pandas as pd

from termvol.tasks.report.content import CellTable, Chart, Item, number
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import VERMILION, Trace, line, lines, points
from termvol.tasks.report.volatility import VOLATILITY, annualised, year_of

TITLE = "Realized volatility"
PLACE = 50
USUAL_MINUTES = 5
_BY_SYMBOL = """
    SELECT symbol, max(date) AS last_day, count(DISTINCT date) AS days,
        arg_max(value, date) FILTER (measure = 'rv') AS last,
        median(value) FILTER (measure = 'rv') AS usual,
        count(*) FILTER (measure = 'poor_coverage' AND value > 0) AS poor
    FROM realized WHERE study = ? AND minutes = ? AND measure IN ('rv', 'poor_coverage')
    GROUP BY symbol ORDER BY symbol
"""


def items(study: StudyResults) -> Iterator[Item]:
    symbols = study.symbols("realized")
    minutes = min(study.distinct("realized", "minutes"), key=lambda m: abs(m - USUAL_MINUTES))
    yield Chart(
        "Daily volatility",
        f"From {minutes}-minute returns. Bipower variation ignores jumps, so a gap between the "
        "lines is a jump. Crosses mark days with too few bars to trust.",
        "Date",
        VOLATILITY,
        {symbol: _days(study, symbol, minutes) for symbol in symbols},
        y_axis={"rangemode": "tozero"},
    )
    yield _every_symbol(study, minutes)
    means = study.rows("signature", symbol=symbols)
    means = means.assign(total=means["mean_rv"] * means["days"])
    sums = means.groupby(["symbol", "minutes"], as_index=False)[["total", "days"]].sum()
    sums["value"] = annualised(sums["total"] / sums["days"], year_of(study, means["month"]))
    yield Chart(
        "Signature plot",
        "Mean volatility by sampling interval. Where a line bends away at short intervals, market "
        "noise is biasing the measure: sample where it is flat.",
        "Sampling interval (minutes)",
        VOLATILITY,
        lines(sums, "symbol", "minutes"),
    )


def _days(study: StudyResults, symbol: str, minutes: int) -> list[Trace]:
    rows = study.rows("realized", symbol=symbol, minutes=minutes)
    days = rows.pivot(index="date", columns="measure", values="value")
    year = year_of(study, rows["date"])
    measures = days.filter(["rv", "bipower"])
    traces = [line(days.index, annualised(days[name], year), name, width=1) for name in measures]
    if traces and "poor_coverage" in days:
        poor = annualised(measures.iloc[:, 0][days["poor_coverage"] > 0], year)
        traces.append(points(poor.index, poor, "Poor coverage", VERMILION, symbol="x"))
    return traces


def _every_symbol(study: StudyResults, minutes: int) -> CellTable:
    rows = study.published.frame(_BY_SYMBOL, study.name, minutes)
    first = study.rows("realized", symbol=rows.at[0, "symbol"], measure="coverage")
    year = year_of(study, first["date"])
    cells = {
        "Symbol": rows["symbol"],
        "Last day": rows["last_day"],
        "Volatility that day": [number(x, ".1f") for x in annualised(rows["last"], year)],
        "Median volatility": [number(x, ".1f") for x in annualised(rows["usual"], year)],
        "Days": rows["days"],
        "With poor coverage": rows["poor"],
    }
    caption = f"From {minutes}-minute returns, in percent a year."
    return CellTable("Every symbol", caption, pd.DataFrame(cells if len(rows) > 1 else {}))
