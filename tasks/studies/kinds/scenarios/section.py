"""The section of a scenarios study."""

from collections.abc import Iterator

import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Chart, Item
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.standing import nearest
from termvol.tasks.report.traces import BLUE, GREY, Trace, band, line

TITLE = "Scenarios"
PLACE = 15
PATHS_DRAWN = 5
MATURITIES_SHOWN = (120, 3, 24, 60, 360)  # or the nearest that have paths
SLOPE = """
    SELECT path, date, long.yield_pct - short.yield_pct AS yield_pct
    FROM scenarios AS long JOIN scenarios AS short USING (study, path, date)
    WHERE study = ? AND long.maturity_months = ? AND short.maturity_months = ? ORDER BY ALL
"""


def items(study: StudyResults) -> Iterator[Item]:
    maturities = study.distinct("scenarios", "maturity_months")
    shown = [nearest(maturities, [aim])[0] for aim in MATURITIES_SHOWN]
    given = " Every path passes through the given figures." * bool(study.settings.get("given"))
    rest = " The table scenarios has the other maturities." * (len(set(shown)) < len(maturities))
    yield Chart(
        "Paths of one yield",
        f"The median, the band that holds 80% of the paths, and the first {PATHS_DRAWN}."
        f"{given}{rest}",
        "Date",
        "Yield (%)",
        {
            wording.maturity(months): _fan(study.rows("scenarios", maturity_months=months))
            for months in dict.fromkeys(shown)
        },
    )
    long, short = shown[:2]
    if long != short:
        yield Chart(
            "Paths of the slope",
            f"The {wording.maturity(long)} yield less the {wording.maturity(short)}, path by "
            "path. Below zero the curve is inverted.",
            "Date",
            "Percentage points",
            _fan(study.published.frame(SLOPE, study.name, long, short)),
            reference=0,
        )
    rows = study.rows("series", name="scenario_yield")
    rows = rows.assign(years=rows["maturity_months"] / 12).sort_values("years")
    latest_first = list(rows.groupby("date"))[::-1]
    yield Chart(
        "The whole curve",
        "At each maturity, the median of the paths and the band that holds 80% of them.",
        "Maturity (years)",
        "Yield (%)",
        {
            f"{month:%Y-%m}": [
                band(curve["years"], curve["lower"], curve["upper"], "80% of paths"),
                line(curve["years"], curve["value"], "Median", BLUE),
            ]
            for month, curve in latest_first
        },
    )


def _fan(rows: pd.DataFrame) -> list[Trace]:
    paths = rows.pivot(index="date", columns="path", values="yield_pct")
    dates = paths.index.to_series()
    samples = [
        line(dates, paths[path], f"Path {path}", GREY, width=0.7)
        | {"mode": "lines", "showlegend": False}
        for path in paths.columns[:PATHS_DRAWN]
    ]
    low, median, high = (paths.quantile(level, axis=1) for level in (0.1, 0.5, 0.9))
    return [band(dates, low, high, "80% of paths"), *samples, line(dates, median, "Median", BLUE)]
