"""Runs named Great Expectations checks on a frame."""

import logging
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import pandas as pd

from termvol.warehouse.schema import Table

Severity = Literal["warning", "quarantine", "blocking"]

# A Great Expectations context is global to its process, and not safe to share between threads.
_ONE_AT_A_TIME = threading.Lock()
_RESULT_FORMAT = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
_BRIEF = (
    *("element_count", "missing_count", "unexpected_count"),
    *("partial_unexpected_list", "observed_value"),
)


@dataclass(frozen=True)
class Check:
    """An expectation, as its class name and arguments, so that a suite is cheap to import.

    Several may share a name, and are then one row of `validations`.
    """

    name: str
    severity: Severity
    problem: str  # what is wrong with a row that fails, and how to mend it
    expectation: str
    arguments: dict[str, Any]


@dataclass(frozen=True)
class Finding:
    check: Check
    success: bool
    unexpected_count: int = 0
    rows: tuple[int, ...] = ()  # index labels of the rows that failed
    result: dict[str, Any] = field(default_factory=dict)  # as Great Expectations gives it, in brief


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


def absent(name: str, severity: Severity, problem: str, column: str) -> Check:
    """The column says what is wrong with a row, and is null for a sound one."""
    return Check(name, severity, problem, "ExpectColumnValuesToBeNull", {"column": column})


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
    checks = [unique(f"{table.name}.key", "blocking", f"{', '.join(key)} repeats", key)]
    for column in table.columns:
        label = f"{table.name}.{column.name}"
        if not column.nullable:
            name, problem = f"{table.name}.complete", f"{label} is null"
            arguments = {"column": column.name}
            checks.append(
                Check(name, "blocking", problem, "ExpectColumnValuesToNotBeNull", arguments)
            )
        if column.allowed:
            problem = f"{label} is not one of {', '.join(column.allowed)}"
            checks.append(
                one_of(f"{label}.known", "blocking", problem, column.name, column.allowed)
            )
    return checks


def run_checks(frame: pd.DataFrame, checks: Sequence[Check]) -> list[Finding]:
    """Validate the frame, whose index must be of unique whole numbers, against one suite."""
    if not checks:
        return []
    with great_expectations() as (gx, batches):
        expectations = [
            getattr(gx.expectations, check.expectation)(**check.arguments, meta={"place": place})
            for place, check in enumerate(checks)
        ]
        suite = gx.ExpectationSuite(name="termvol", expectations=expectations)
        batch = batches.get_batch(batch_parameters={"dataframe": frame})
        outcome = batch.validate(suite, result_format=dict(_RESULT_FORMAT))
    results = {result.expectation_config.meta["place"]: result for result in outcome.results}
    return [_finding(check, results[place]) for place, check in enumerate(checks)]


class CannotRun(RuntimeError):
    """An expectation raised, which must never count as a verdict on the data."""


def _finding(check: Check, result: Any) -> Finding:
    errors = [result.exception_info, *result.exception_info.values()]
    for error in errors:
        if hasattr(error, "get") and error.get("raised_exception"):
            raise CannotRun(f"{check.name} cannot run: {error['exception_message']}")
    rows = tuple(result.result.get("unexpected_index_list") or ())
    count = result.result.get("unexpected_count", int(not result.success))
    brief = {name: result.result[name] for name in _BRIEF if name in result.result}
    return Finding(check, bool(result.success), int(count or 0), rows, brief)


@contextmanager
def great_expectations() -> Iterator[tuple[Any, Any]]:
    """The library and a definition of batches, for one thread at a time."""
    with _ONE_AT_A_TIME:
        yield _engine()


@cache
def _engine() -> tuple[Any, Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx  # takes seconds
    from great_expectations.data_context.types import base
    from great_expectations.execution_engine import pandas_execution_engine
    from great_expectations.expectations import expectation

    # It would hash every frame twice, for a fingerprint that nothing here reads.
    pandas_execution_engine.HASH_THRESHOLD = 0
    # And it would spell the same few class names in snake case, thousands of times.
    expectation.camel_to_snake = cache(expectation.camel_to_snake)
    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    # By default it makes a temporary folder for Data Docs, which a killed worker would leave.
    stores = base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False)
    context = gx.get_context(
        base.DataContextConfig(store_backend_defaults=stores), mode="ephemeral"
    )
    context.variables.progress_bars = base.ProgressBarsConfig(
        globally=False, metric_calculations=False
    )
    frames = context.data_sources.add_pandas("termvol").add_dataframe_asset("frame")
    return gx, frames.add_batch_definition_whole_dataframe("whole")
