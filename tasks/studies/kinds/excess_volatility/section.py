"""The section of an excess_volatility study."""

from collections.abc import Iterator

import pandas as pd

from termvol.tasks.report.content import Cell, CellTable, Chart, Item, number
from termvol.tasks.report.published import StudyResults
from termvol.tasks.report.traces import BLUE, VERMILION, Trace, band, line, lines

TITLE = "Excess volatility of the long rate"
PLACE = 100
MODELS = {
    "a": "a: two stationary rates",
    "b": "b: five stationary series",
    "c": "c: two rates, one unit root",
    "d": "d: five series, four unit roots",
    "e": "e: five series, three unit roots",
}
RATES = {"long_rate": "Long rate", "ex_post_rational_rate": "With perfect foresight"}
SHOCKS = {"total": "All shocks", "transitory": "Transitory", "permanent": "Permanent"}
DECISIVE = 0.95  # a probability above this, or as near to 0, is shown in bold


def items(study: StudyResults) -> Iterator[Item]:
    rows = study.rows("series", name=["actual_volatility", "implied_volatility"], variable="total")
    yield Chart(
        "Actual against implied volatility",
        "The long rate's forecast error, and what it would be if the rate were only an average of "
        "expected short rates (Schotman 2001). The answer turns on whether rates have a unit root.",
        "Months ahead",
        "Standard deviation (%)",
        {
            MODELS[model]: _volatilities(paths.sort_values("horizon"))
            for model, paths in rows.groupby("model")
        },
    )
    yield Chart(
        "The long rate with hindsight",
        "The rate that would have matched the short rates which followed.",
        "Date",
        "Percent a year",
        lines(study.rows("series", name=list(RATES)), "name", name=RATES.__getitem__),
    )
    tests = study.rows("tests", test="excess_volatility")
    ends = tests[tests["horizon"].isin([tests["horizon"].min(), tests["horizon"].max()])]
    table = ends.pivot(index="model", columns=["horizon", "variable"], values="statistic")
    cells = {"Model": [MODELS[model] for model in table.index]}
    columns = {
        f"{label}, month {horizon}": [_probability(p) for p in table[horizon, shocks]]
        for horizon in sorted(set(ends["horizon"]))
        for shocks, label in SHOCKS.items()
    }
    yield CellTable(
        "The probability of excess volatility",
        "Near 1, the long rate overreacts to those shocks; near 0, it underreacts.",
        pd.DataFrame({**cells, **columns}),
    )
    tests = study.rows(
        "tests",
        test=["phillips_perron", "variance_bound_unconditional", "variance_bound_conditional"],
    )
    summary = {
        "Test": tests["test"],
        "Of": tests["variable"].str.replace("_", " "),
        "Statistic": [number(value, ".2f") for value in tests["statistic"]],
        "p-value": [number(value) for value in tests["p_value"]],
        "Rejects at 5%": tests["rejected"].map({True: "yes", False: "no"}),
        "Note": tests["message"],
    }
    yield CellTable("Unit roots and variance bounds", "These need no VAR.", pd.DataFrame(summary))


def _probability(p: float) -> Cell:
    return number(p, ".2f", "strong" if max(p, 1 - p) > DECISIVE else "")


def _volatilities(rows: pd.DataFrame) -> list[Trace]:
    actual = rows[rows["name"] == "actual_volatility"]
    implied = rows[rows["name"] == "implied_volatility"]
    return [
        band(implied["horizon"], implied["lower"], implied["upper"], "90% band of implied"),
        line(implied["horizon"], implied["value"], "Implied", BLUE),
        line(actual["horizon"], actual["value"], "Actual", VERMILION),
    ]
