"""Runs named Great Expectations checks on a frame."""

import logging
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
_COUNT_ROWS = {"result_format": "BASIC"}
_LIST_ROWS = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
_DETAILS = (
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
class CheckResult:
    """Whether a frame passed one check, and which of its rows did not."""

    check: Check
    success: bool
    unexpected_count: int = 0
    rows: tuple[int, ...] = ()  # index labels of the rows that failed
    details: dict[str, Any] = field(default_factory=dict)  # the `_DETAILS` of the library's result


def between(
    name: str, severity: Severity, problem: str, column: str, **bounds: float | bool
) -> Check:
    """Check that a column's values are within bounds. Nulls pass.

    The bounds are `min_value`, `max_value`, `strict_min`, `strict_max` and `mostly`.
    """
    arguments = {"column": column, **bounds}
    return Check(name, severity, problem, "ExpectColumnValuesToBeBetween", arguments)


def never(name: str, severity: Severity, problem: str, column: str) -> Check:
    """Check that no row has a 1 in a column of flags."""
    return between(name, severity, problem, column, max_value=0)


def within_limit(name: str, problem: str, column: str) -> Check:
    """Warn of values over 1, in a column of sizes divided by the most that is ordinary."""
    return between(name, "warning", problem, column, max_value=1)


def one_of(
    name: str, severity: Severity, problem: str, column: str, values: Sequence[str]
) -> Check:
    arguments = {"column": column, "value_set": list(values)}
    return Check(name, severity, problem, "ExpectColumnValuesToBeInSet", arguments)


def absent(name: str, severity: Severity, problem: str, column: str) -> Check:
    """Check that a column of complaints is null in every row."""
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
    """List the checks of a table's declaration: its key, required columns and allowed values."""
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


def run_checks(frame: pd.DataFrame, checks: Sequence[Check]) -> list[CheckResult]:
    """Validate the frame, whose index must be of unique whole numbers, against one suite.

    Listing the rows that fail adds half to the cost of an expectation, even if there are none. So
    the suite only counts them, and an expectation that has some is run again to list them.
    """
    results = _validate(frame, checks, _COUNT_ROWS)
    for place, result in enumerate(results):
        if "unexpected_count" in result.details and result.unexpected_count:
            columns = _columns_read(frame, result.check)
            [results[place]] = _validate(columns, [result.check], _LIST_ROWS)
    return results


def _columns_read(frame: pd.DataFrame, check: Check) -> pd.DataFrame:
    """Narrow the frame for a check of rows, since the library hashes all that it is given."""
    arguments = check.arguments
    names = [arguments[key] for key in ("column", "column_A", "column_B") if key in arguments]
    names += arguments.get("column_list", [])
    if not names or "row_condition" in arguments:
        return frame
    return frame[list(dict.fromkeys(names))]


def _validate(
    frame: pd.DataFrame, checks: Sequence[Check], result_format: dict[str, Any]
) -> list[CheckResult]:
    if not checks:
        return []
    with great_expectations() as (gx, batches):
        expectations = [
            getattr(gx.expectations, check.expectation)(**check.arguments, meta={"place": place})
            for place, check in enumerate(checks)
        ]
        suite = gx.ExpectationSuite(name="termvol", expectations=expectations)
        batch = batches.get_batch(batch_parameters={"dataframe": frame})
        validated = batch.validate(suite, result_format=dict(result_format))
    by_place = {result.expectation_config.meta["place"]: result for result in validated.results}
    return [_check_result(check, by_place[place]) for place, check in enumerate(checks)]


class CannotRun(RuntimeError):
    """An expectation raised, which must never count as a verdict on the data."""


def _check_result(check: Check, result: Any) -> CheckResult:
    errors = [result.exception_info, *result.exception_info.values()]
    for error in errors:
        if hasattr(error, "get") and error.get("raised_exception"):
            raise CannotRun(f"{check.name} cannot run: {error['exception_message']}")
    rows = tuple(result.result.get("unexpected_index_list") or ())
    count = result.result.get("unexpected_count", int(not result.success))
    details = {name: result.result[name] for name in _DETAILS if name in result.result}
    return CheckResult(check, bool(result.success), int(count or 0), rows, details)


@contextmanager
def great_expectations() -> Iterator[tuple[Any, Any]]:
    """Lend the library and its batch definition for frames to one thread at a time."""
    with _ONE_AT_A_TIME:
        yield _engine()


@cache
def _engine() -> tuple[Any, Any]:
    """Import the library, and make the one context that this process uses."""
    import great_expectations as gx  # takes seconds
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    config = DataContextConfig(
        # By default it makes a temporary folder for Data Docs, which a killed worker would leave.
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False, metric_calculations=False),
    )
    context = gx.get_context(config, mode="ephemeral")
    frames = context.data_sources.add_pandas("termvol").add_dataframe_asset("frame")
    return gx, frames.add_batch_definition_whole_dataframe("whole")
