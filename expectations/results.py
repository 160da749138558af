"""What a study's results must satisfy before they are published."""

import sys
from itertools import pairwise

import pandas as pd

from termvol.expectations.checks import Check, at_least, between, declared_checks
from termvol.warehouse.schema import Table
from termvol.warehouse.tables.results import QUANTILES
from termvol.warehouse.terms import Limit

_FINITE = {"min_value": -sys.float_info.max, "max_value": sys.float_info.max}

_SUITES: dict[str, list[Check]] = {
    "forecasts": [
        between("forecasts.finite", "blocking", "a forecast is infinite", "mean", **_FINITE),
        between("forecasts.sd", "blocking", "a standard deviation is negative", "sd", min_value=0),
        at_least(
            "forecasts.ahead", "blocking", "a target is before its origin", "target", "origin"
        ),
        *(
            at_least(f"forecasts.{high}_over_{low}", "blocking", "quantiles cross", high, low)
            for low, high in pairwise(QUANTILES)
        ),
    ],
    "scores": [
        between("scores.finite", "blocking", "a score is infinite", "value", **_FINITE),
        between("scores.n", "blocking", "a score has no observations", "n", min_value=1),
    ],
    "tests": [
        between(
            "tests.p_value",
            "blocking",
            "a p-value is not a probability",
            "p_value",
            min_value=0,
            max_value=1,
        ),
    ],
    "realized": [
        between("realized.finite", "blocking", "a measure is infinite", "value", **_FINITE),
    ],
}


def result_checks(table: Table, frame: pd.DataFrame) -> list[Check]:
    return declared_checks(table, frame) + _SUITES.get(table.name, [])


def limit_check(limit: Limit, column: str) -> Check:
    """Check a column that has, for each figure, how far it lies outside the limit's range."""
    problem = f"a figure lies outside what {limit.basis} allow; see the table doubts"
    return between(f"limit.{limit.name}", "warning", problem, column, min_value=0, max_value=0)
