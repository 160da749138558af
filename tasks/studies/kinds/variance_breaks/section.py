"""The section of a variance_breaks study."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from termvol.tasks.report.content import CellTable, Chart, Item, number
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import GREY, VERMILION, line
from termvol.tasks.report.volatility import annualised, year_of

TITLE = "Breaks in variance"
PLACE = 60
MOST_BREAKS = 3000


def items(study: StudyResults) -> Iterator[Item]:
    symbols = study.symbols("series", "variable")
    rows = study.rows("series", name="return", variable=symbols)
    rows = rows.sort_values(["variable", "model", "date"], ascending=[True, False, True])
    views = {
        f"{symbol}, {method}": [
            line(days["date"], days["value"], "Return", GREY, width=0.7),
            _steps(days, "upper"),
            _steps(days, "lower") | {"showlegend": False},
        ]
        for (symbol, method), days in rows.groupby(["variable", "model"], sort=False)
    }
    yield Chart(
        "Returns and their regimes",
        "Each step in the band is a break in the long-run variance, dated with hindsight. A band "
        "with no step means that ordinary clustering explains every calm and stormy spell.",
        "Date",
        "Daily return (%)",
        views,
        wide=True,
    )
    breaks = study.rows("variance_breaks")
    year = year_of(study, rows["date"])
    cells = {
        "Symbol": breaks["symbol"],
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
    caption = "icss ignores clustering, and so finds many breaks that are not there."
    if len(breaks) > MOST_BREAKS:
        caption += f" These are the first {MOST_BREAKS:,} of {len(breaks):,}."
    yield CellTable("Break dates", caption, ordered.head(MOST_BREAKS))


def _steps(days: pd.DataFrame, edge: str) -> dict[str, object]:
    """One edge of the band, drawn through the first and last day of each regime."""
    levels = days[edge]
    corners = days[(levels != levels.shift()) | (levels != levels.shift(-1))]
    trace = line(
        corners["date"], corners[edge], "Three standard deviations", VERMILION, has_gaps=False
    )
    return trace | {"mode": "lines"}
