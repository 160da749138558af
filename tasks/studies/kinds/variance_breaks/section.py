"""The section of a variance_breaks study."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle

import pandas as pd

from termvol.tasks.report.content import Cell, CellTable, Chart, Item, number
from termvol.tasks.report.packing import pack
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import BLUE, GREEN, GREY, VERMILION, line_style
from termvol.tasks.report.volatility import annualised, year_of

TITLE = "Breaks in variance"
PLACE = 60
MOST_BREAKS = 3000
# Each edge of a band is drawn as steps, through the first day of each regime and the last day.
_RETURNS_AND_BANDS = """
    WITH days AS (FROM series WHERE study = $1 AND name = 'return'),
    corners AS (
        FROM days WINDOW in_order AS (PARTITION BY variable, model ORDER BY date)
        QUALIFY upper IS DISTINCT FROM lag(upper) OVER in_order OR lead(date) OVER in_order IS NULL
    )
    SELECT variable AS symbol, 'return' AS series, date, value FROM days
    SEMI JOIN (SELECT variable, max(model) AS model FROM days GROUP BY ALL) USING (variable, model)
    UNION ALL SELECT variable, model || ' upper', date, upper FROM corners
    UNION ALL SELECT variable, model || ' lower', date, lower FROM corners
"""


def items(study: StudyResults) -> Iterator[Item]:
    symbols = study.distinct("series", "variable")
    styles = {"return": line_style("Return", GREY, width=0.7)}
    colours = zip(study.distinct("series", "model")[::-1], cycle((VERMILION, BLUE, GREEN)))
    for method, colour in list(colours)[::-1]:  # the sequential search is drawn on top
        for edge, ending in (("upper", ""), ("lower", ", lower")):
            label = f"Three standard deviations, {method}{ending}"
            legend = {"legendgroup": method, "showlegend": not ending}
            styles[f"{method} {edge}"] = line_style(label, colour, width=1.6, shape="hv") | legend
    views = pack(study, symbols, styles, _RETURNS_AND_BANDS)
    yield Chart(
        "Returns and their regimes",
        "Each step in the band is a break in the long-run variance, dated with hindsight. A band "
        "with no step means that ordinary clustering explains every calm and stormy spell. "
        + views.remark,
        "Date",
        "Daily return (%)",
        views,
        wide=True,
    )
    breaks = study.rows("variance_breaks")
    year = year_of(study, study.rows("series", name="return", variable=symbols[:1])["date"])
    cells = {
        "Symbol": [Cell(symbol, "symbol") for symbol in breaks["symbol"]],
        "Method": breaks["method"],
        "Last day of the old regime": breaks["date"],
        "Volatility before (% a year)": annualised(breaks["variance_before"], year).map(
            partial(number, form=".1f")
        ),
        "Volatility after (% a year)": annualised(breaks["variance_after"], year).map(
            partial(number, form=".1f")
        ),
    }
    ordered = pd.DataFrame(cells).sort_values("Method", ascending=False, kind="stable")
    caption = "Each is a lasting change of volatility, dated with hindsight."
    if (breaks["method"] == "icss").any():
        caption += " icss ignores clustering, and so finds many breaks that are not there."
    if len(breaks) > MOST_BREAKS:
        caption += f" These are the first {MOST_BREAKS:,} of {len(breaks):,}."
    yield CellTable("Break dates", caption, ordered.head(MOST_BREAKS))
