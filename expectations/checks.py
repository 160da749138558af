"""Runs named Great Expectations checks on a frame."""

import logging
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

import pandas as pd

from warehouse.schema import Table

Severity = Literal["warning", "quarantine", "blocking"]

# A Great Expectations context is global to its process, and not safe to share between threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Check:
    """An expectation, as its class name and arguments, so that a suite is cheap to import."""

    name: str
    severity: Severity
    problem: str  # what is wrong with a row that fails, and how to mend it
    expectation: str
    arguments: dict[str, Any]
    derived: Callable[[pd.DataFrame], pd.Series] | None = None  # makes the column that it checks


@dataclass(frozen=True)
class Finding:
    check: Check
    success: bool
    unexpected_count: int = 0
    rows: tuple[int, ...] = ()  # index labels of the rows that failed


def between(
    name: str, severity: Severity, problem: str, column: str, **bounds: float | bool
) -> Check:
    """Takes min_value, max_value, strict_min, strict_max and mostly. Nulls pass."""
    arguments = {"column": column, **bounds}
    return Check(name, severity, problem, "ExpectColumnValuesToBeBetween", arguments)


def never(name: str, severity: Severity, problem: str, column: str) -> Check:
    """The column flags the rows that have the problem."""
    return between(name, severity, problem, column, max_value=0)


def within_limit(name: str, problem: str, column: str) -> Check:
    """The column is a size over the most that ordinary data reaches."""
    return between(name, "warning", problem, column, max_value=1)


def one_of(
    name: str, severity: Severity, problem: str, column: str, values: Sequence[str]
) -> Check:
    arguments = {"column": column, "value_set": list(values)}
    return Check(name, severity, problem, "ExpectColumnValuesToBeInSet", arguments)


def at_least(name: str, severity: Severity, problem: str, larger: str, smaller: str) -> Check:
    arguments = {
        "column_A": larger,
        "column_B": smaller,
        "or_equal": True,
        "ignore_row_if": "either_value_is_missing",
    }
    return Check(name, severity, problem, "ExpectColumnPairValuesAToBeGreaterThanB", arguments)


def unique(name: str, severity: Severity, problem: str, columns: Sequence[str]) -> Check:
    if len(columns) == 1:
        return Check(
            name, severity, problem, "ExpectColumnValuesToBeUnique", {"column": columns[0]}
        )
    arguments = {"column_list": list(columns), "ignore_row_if": "never"}
    return Check(name, severity, problem, "ExpectCompoundColumnsToBeUnique", arguments)


def declared_checks(table: Table, frame: pd.DataFrame) -> list[Check]:
    """What the table's declaration promises: its key, required columns and allowed values."""
    key = [name for name in table.key if name in frame]
    required = [column.name for column in table.columns if not column.nullable]
    # One expectation for all the required columns, since each costs 10 ms however few the rows.
    problem = f"one of {', '.join(required)} is null"
    complete = between(f"{table.name}.complete", "blocking", problem, "nulls", max_value=0)
    checks = [
        unique(f"{table.name}.key", "blocking", f"{', '.join(key)} repeats", key),
        replace(complete, derived=lambda rows: rows[required].isna().sum(axis=1)),
    ]
    for column in table.columns:
        label = f"{table.name}.{column.name}"
        if column.allowed:
            arguments = {"column": column.name, "value_set": list(column.allowed)}
            problem = f"{label} is not one of {', '.join(column.allowed)}"
            checks.append(
                Check(
                    f"{label}.known", "blocking", problem, "ExpectColumnValuesToBeInSet", arguments
                )
            )
    return checks


def run_checks(frame: pd.DataFrame, checks: Sequence[Check]) -> list[Finding]:
    """Validate the frame, whose index must be of unique whole numbers, against one suite."""
    if not checks:
        return []
    frame = frame.assign(**{c.arguments["column"]: c.derived for c in checks if c.derived})
    with _ONE_AT_A_TIME:
        gx, batches = _engine()
        expectations = [
            getattr(gx.expectations, check.expectation)(
                **check.arguments, meta={"name": check.name}
            )
            for check in checks
        ]
        suite = gx.ExpectationSuite(name="termvol", expectations=expectations)
        batch = batches.get_batch(batch_parameters={"dataframe": frame})
        outcome = batch.validate(suite, result_format={"result_format": "COMPLETE"})
    results = {result.expectation_config.meta["name"]: result for result in outcome.results}
    return [_finding(check, results[check.name]) for check in checks]


def _finding(check: Check, result: Any) -> Finding:
    if not result.result:  # the expectation raised, which must never count as a verdict on data
        raise RuntimeError(f"check {check.name} could not run: {result.exception_info}")
    rows = tuple(result.result.get("unexpected_index_list") or ())
    count = result.result.get("unexpected_count", int(not result.success))
    return Finding(check, bool(result.success), int(count), rows)


@cache
def _engine() -> tuple[Any, Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx  # takes seconds
    from great_expectations.data_context.types.base import ProgressBarsConfig

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False, metric_calculations=False)
    frames = context.data_sources.add_pandas("termvol").add_dataframe_asset("frame")
    return gx, frames.add_batch_definition_whole_dataframe("whole")
