"""The section of a realized study."""

from collections.abc import Iterator

import pandas as pd

from termvol.tasks.report.content import Cell, CellTable, Chart, Item, number
from termvol.tasks.report.packing import pack
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import BLUE, GREEN, cross_style, line_style, lines
from termvol.tasks.report.volatility import VOLATILITY, annualised, year_of

TITLE = "Realized volatility"
PLACE = 50
USUAL_MINUTES = 5
MOST_IN_ONE_SIGNATURE = 6  # symbols
_DAYS = """
    WITH days AS (FROM realized WHERE study = $1 AND minutes = $2)
    SELECT symbol, measure AS series, date, sqrt($3 * value) AS value FROM days
    WHERE measure IN ('rv', 'bipower') AND value >= 0
    UNION ALL
    SELECT symbol, 'poor', date, sqrt($3 * max(value)) FROM days
    SEMI JOIN (FROM days WHERE measure = 'poor_coverage' AND value > 0) USING (symbol, date)
    WHERE measure IN ('rv', 'bipower') AND value >= 0 GROUP BY symbol, date
"""
_BY_SYMBOL = """
    SELECT symbol, max(date) AS last_day, count(DISTINCT date) AS days,
        arg_max(value, date) FILTER (measure = 'rv') AS last,
        median(value) FILTER (measure = 'rv') AS usual,
        count(*) FILTER (measure = 'poor_coverage' AND value > 0) AS poor
    FROM realized WHERE study = ? AND minutes = ? AND measure IN ('rv', 'poor_coverage')
    GROUP BY symbol ORDER BY symbol
"""


def items(study: StudyResults) -> Iterator[Item]:
    symbols = study.distinct("realized", "symbol")
    minutes = min(study.distinct("realized", "minutes"), key=lambda m: abs(m - USUAL_MINUTES))
    year = year_of(study, study.rows("realized", symbol=symbols[0], minutes=minutes)["date"])
    styles = {
        "rv": line_style("rv", BLUE),
        "bipower": line_style("bipower", GREEN),
        "poor": cross_style("Poor coverage"),
    }
    views = pack(study, symbols, styles, _DAYS, minutes, year)
    yield Chart(
        "Daily volatility",
        f"From {minutes}-minute returns. Bipower variation ignores jumps, so a gap between the "
        f"lines is a jump. Crosses mark days with too few bars to trust. {views.remark}",
        "Date",
        VOLATILITY,
        views,
        y_axis={"rangemode": "tozero"},
    )
    yield _every_symbol(study, minutes, year)
    means = study.rows("signature")
    means = means.assign(total=means["mean_rv"] * means["days"])
    sums = means.groupby(["symbol", "minutes"], as_index=False)[["total", "days"]].sum()
    sums["value"] = annualised(sums["total"] / sums["days"], year)
    yield Chart(
        "Signature plot",
        "Mean volatility by sampling interval. Where a line bends away at short intervals, market "
        "noise is biasing the measure: sample where it is flat.",
        "Sampling interval (minutes)",
        VOLATILITY,
        {symbol: lines(rows, "symbol", "minutes") for symbol, rows in sums.groupby("symbol")}
        if len(symbols) > MOST_IN_ONE_SIGNATURE
        else lines(sums, "symbol", "minutes"),
    )


def _every_symbol(study: StudyResults, minutes: int, year: int) -> CellTable:
    rows = study.published.frame(_BY_SYMBOL, study.name, minutes)
    cells = {
        "Symbol": [Cell(symbol, "symbol") for symbol in rows["symbol"]],
        "Last day": rows["last_day"],
        "Volatility that day": [number(x, ".1f") for x in annualised(rows["last"], year)],
        "Median volatility": [number(x, ".1f") for x in annualised(rows["usual"], year)],
        "Days": rows["days"],
        "With poor coverage": rows["poor"],
    }
    caption = f"From {minutes}-minute returns, in percent a year."
    return CellTable("Every symbol", caption, pd.DataFrame(cells if len(rows) > 1 else {}))
