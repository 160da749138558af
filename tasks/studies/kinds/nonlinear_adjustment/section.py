"""The section of a nonlinear_adjustment study."""

from collections.abc import Iterator

import pandas as pd

from termvol.tasks.report import wording
from termvol.tasks.report.content import Cell, CellTable, Chart, Item, number
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import BLUE, band, line, lines, surface

TITLE = "Nonlinear adjustment"
PLACE = 80
PREFERRED = ("nech", "ecm-garch", "ecm", "nech-restricted", "bekk")
UNIT_ROOT_TESTS = {"adf": "ADF", "df_gls": "DF-GLS", "kss": "KSS", "kpss": "KPSS"}


def items(study: StudyResults) -> Iterator[Item]:
    yield from _adjustment(study)
    yield from _covariances(study)
    yield _nonlinearity(study)
    yield _accuracy(study)
    yield _unit_roots(study)
    yield _cointegration(study)


def _of_preferred_model(rows: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """The first of PREFERRED that has any of the rows, and its rows."""
    model = next((name for name in PREFERRED if (rows["model"] == name).any()), "")
    return model, rows[rows["model"] == model]


def _adjustment(study: StudyResults) -> Iterator[Chart]:
    model, grid = _of_preferred_model(study.rows("adjustment_surfaces"))
    if grid.empty:
        return
    short, medium, long = map(wording.maturity, sorted(grid["maturity_months"].unique()))
    yield Chart(
        "How yields adjust to the spreads",
        f"The change that {model} expects in the next period, over the spreads that occurred. "
        "Linear adjustment would give straight, evenly spaced contours.",
        f"{medium} less {short} (points)",
        f"{long} less {short} (points)",
        {
            wording.maturity(months): [
                surface(
                    rows.pivot(index="long_spread", columns="medium_spread", values="value"),
                    "Points",
                    signed=True,
                )
                | {"contours": {"coloring": "heatmap"}}
            ]
            for months, rows in grid.groupby("maturity_months")
        },
    )
    history = study.rows("series", name="adjustment", model=model).sort_values("date")
    yield Chart(
        "When the spreads moved yields",
        "That expected change in each period of the estimation sample. It is idle while the curve "
        "has an ordinary shape.",
        "Date",
        "Points a period",
        {
            wording.maturity(months): [
                band(rows["date"], rows["lower"], rows["upper"], "95% band"),
                line(rows["date"], rows["value"], "Adjustment", BLUE),
            ]
            for months, rows in history.groupby("maturity_months")
        },
    )


def _covariances(study: StudyResults) -> Iterator[Chart]:
    model, variances = _of_preferred_model(study.rows("series", name="conditional_variance"))
    deviations = variances.assign(value=100 * variances["value"] ** 0.5)
    yield Chart(
        "Conditional volatility",
        f"The standard deviation of each period's change, by {model}, given the periods before.",
        "Date",
        "Basis points a period",
        lines(deviations, "maturity_months", name=wording.maturity),
    )
    model, correlations = _of_preferred_model(study.rows("series", name="conditional_correlation*"))
    yield Chart(
        "Conditional correlation",
        f"Between the surprises in two yields, by {model}.",
        "Date",
        "Correlation",
        lines(correlations, "name", name=_pair),
    )


def _pair(name: str) -> str:
    months = name.partition("[")[2].removesuffix("]").split(",")
    return " and ".join(wording.maturity(float(each)) for each in months)


def _verdicts(tests: pd.DataFrame, index: pd.Series, columns: pd.Series) -> pd.DataFrame:
    """A statistic in each cell, in bold where its null is rejected."""
    cells = [
        Cell(
            f"{test.statistic:z.2f}",
            "number strong" if test.rejected else "number",
            f"p = {test.p_value:.3f}",
            test.statistic,
        )
        if pd.notna(test.p_value)
        else Cell("no test", "number")
        for test in tests.itertuples()
    ]
    table = pd.Series(cells, [index, columns], dtype=object).unstack()
    return (
        table.reindex(index.unique(), columns=columns.unique())
        .rename_axis(columns=None)
        .reset_index()
    )


def _yield_names(rows: pd.DataFrame) -> pd.Series:
    return rows["maturity_months"].map(lambda m: "All" if pd.isna(m) else wording.maturity(m))


def _nonlinearity(study: StudyResults) -> CellTable:
    tests = study.rows("tests", test="nonlinearity").sort_values(["maturity_months", "model"])
    return CellTable(
        "Is the adjustment nonlinear?",
        "Robust tests that the squares and cubes of the spreads add nothing: F for ecm, Wald for "
        "the others. Bold rejects linearity at 5%.",
        _verdicts(tests, tests["model"].rename("Model"), _yield_names(tests)),
        wide=False,
    )


def _accuracy(study: StudyResults) -> CellTable:
    scores = study.rows("scores", metric="rmse").sort_values("maturity_months")
    table = 100 * scores.pivot(index="model", columns="maturity_months", values="value")
    table = table.loc[(table**2).sum(axis=1).sort_values().index]
    cells = {
        wording.maturity(months): [
            number(v, ".1f", "strong" if v == errors.min() else "") for v in errors
        ]
        for months, errors in table.items()
    }
    count = scores["n"].max() if len(scores) else 0
    return CellTable(
        "One-step forecast errors",
        f"RMSE in basis points over {count:,} forecasts, with the parameters held at the first "
        "origin. The best is in bold.",
        pd.DataFrame({"Model": table.index, **cells}),
        wide=False,
    )


def _unit_roots(study: StudyResults) -> CellTable:
    tests = study.rows("tests", test=list(UNIT_ROOT_TESTS)).sort_values(
        ["maturity_months", "variable"]
    )

    def series(row: pd.Series) -> str:
        if row["variable"] == "yield":
            return wording.maturity(row["maturity_months"])
        return " less ".join(wording.maturity(float(m)) for m in row["variable"].split("_")[1:])

    names = pd.Series([series(row) for _, row in tests.iterrows()], name="Series", dtype=str)
    return CellTable(
        "Unit roots",
        "The null is a unit root, but for KPSS it is stationarity. Bold rejects at 5%.",
        _verdicts(tests, names, tests["test"].map(UNIT_ROOT_TESTS)),
        wide=False,
    )


def _cointegration(study: StudyResults) -> CellTable:
    names = {"johansen_trace": "Trace", "johansen_max": "λ-max"}
    tests = study.rows("tests", test=list(names)).sort_values(
        ["variable", "test"], ascending=[True, False]
    )
    ranks = tests["variable"].str.replace("rank_", "At most ").rename("Cointegration rank")
    return CellTable(
        "Cointegration",
        "Johansen's tests. If both spreads were stationary the rank would be 2. Bold rejects.",
        _verdicts(tests, ranks, tests["test"].map(names)),
        wide=False,
    )
