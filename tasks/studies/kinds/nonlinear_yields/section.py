"""The section of a nonlinear_yields study."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, Chart, Item, number
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import BLUE, VERMILION, Trace, band, line, lines, surface

TITLE = "Nonlinearity in yields"
PLACE = 90
BAYES = "random-field-bayes"
RATE, VARIANCE = "Short rate (%)", "Variance of next month's short rate (%²)"
SPECIFICATIONS = {
    "linear": "Linear",
    "a": "a: threshold",
    "b": "b: interaction",
    "c": "c: quadratic",
    "d": "d: c without r²",
    "e": "e: d with a step",
}


def items(study: StudyResults) -> Iterator[Item]:
    tests = study.rows("tests", test="hamilton_lm*")
    yield CellTable(
        "Is anything nonlinear left?",
        "Hamilton's test of each regression on the short rate and its variance (Kim 2005). "
        "A marked cell rejects at 5%. The test takes the errors as independent, and with errors as "
        "persistent as those of yields it rejects even a right form most of the time. Compare the "
        "statistics with each other, and do not trust the marks.",
        _by_maturity(tests, [_test_cell(row) for _, row in tests.iterrows()]),
    )
    rows = study.rows("conditional_means")
    longest_first = reversed(list(rows.groupby("maturity_months")))
    by_maturity = {wording.maturity(months): means for months, means in longest_first}
    for cut, x, title, held in (
        ("short_rate", "short_rate_pct", RATE, "variance"),
        ("variance", "variance", VARIANCE, "short rate"),
    ):
        yield Chart(
            f"The yield against the {cut.replace('_', ' ')}",
            f"With the {held} at its mean. An affine model would give a straight line.",
            title,
            "Expected yield (%)",
            {label: _slice(means[means["cut"] == cut], x) for label, means in by_maturity.items()},
        )
    field = {label: means[means["model"] == BAYES] for label, means in by_maturity.items()}
    yield Chart(
        "The effect of variance at several short rates",
        "Lines that are not parallel mean that the two interact.",
        VARIANCE,
        "Expected yield (%)",
        {
            label: lines(
                means[means["cut"] == "variance_by_rate"].sort_values("short_rate_pct"),
                "short_rate_pct",
                "variance",
                "yield_pct",
                "{:z.1f}%".format,
            )
            for label, means in field.items()
        },
    )
    yield Chart(
        "Contours of the expected yield",
        "An affine model would give straight, evenly spaced contours.",
        RATE,
        "Variance (%²)",
        {label: [_contours(means[means["cut"] == "grid"])] for label, means in field.items()},
    )
    scores = study.rows("scores", metric="rmse")
    yield CellTable(
        "Out of sample",
        "RMSE in basis points, with coefficients held and each month's short rate given.",
        _by_maturity(scores, [number(100 * value, ".1f") for value in scores["value"]]),
    )


def _slice(rows: pd.DataFrame, x: str) -> list[Trace]:
    field = rows[rows["model"] == BAYES].sort_values(x)
    quadratic = rows[rows["model"] == "c"].sort_values(x)
    return [
        band(field[x], field["lower"], field["upper"], "95% band"),
        line(field[x], field["yield_pct"], "Random field", BLUE),
        line(quadratic[x], quadratic["yield_pct"], "Quadratic", VERMILION, dash="dash"),
    ]


def _contours(rows: pd.DataFrame) -> Trace:
    return surface(rows.pivot(index="variance", columns="short_rate_pct", values="yield_pct"), "%")


def _test_cell(row: pd.Series) -> Cell:
    if pd.isna(row["p_value"]):
        return Cell("")
    shown = number(row["statistic"], ".1f", "bad" if row["rejected"] else "")
    return replace(shown, detail=f"p = {row['p_value']:.3f}")


def _by_maturity(rows: pd.DataFrame, cells: list[Cell]) -> pd.DataFrame:
    table = rows.assign(cell=cells).pivot(index="maturity_months", columns="model", values="cell")
    table = table[[name for name in SPECIFICATIONS if name in table]].rename(columns=SPECIFICATIONS)
    return table.rename(index=wording.maturity).rename_axis("Yield").reset_index()
