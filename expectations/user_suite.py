"""A user's own suite, as Great Expectations saves it in JSON, on a dataset's stored columns."""

import json
from collections import Counter
from datetime import UTC, datetime
from functools import cache
from textwrap import shorten
from typing import Any

import pandas as pd

from termvol.expectations.checks import CannotRun, Check, great_expectations, run_checks
from termvol.expectations.records import expectation_type
from termvol.warehouse.schema import Table

MOST_CHARACTERS = 120
_NOT_ARGUMENTS = ("type", "kwargs", "success_on_last_run", "expectation_context")
_EXAMPLES = {
    "VARCHAR": ["a", "b"],
    "DOUBLE": [1.0, 2.0],
    "DATE": pd.to_datetime(["2020-01-02", "2020-01-03"]),
    "TIMESTAMPTZ": pd.to_datetime(["2020-01-02", "2020-01-03"], utc=True),
}


class BrokenSuite(ValueError):
    """The suite cannot run on any rows of the table."""


@cache
def suite_checks(document: bytes, table: Table) -> tuple[Check, ...]:
    """The suite's expectations, each tried on two rows so that a broken one is found at once."""
    try:
        configurations = json.loads(document)["expectations"]
    except ValueError as error:
        raise BrokenSuite(f"it is not JSON: {error}") from None
    except (KeyError, TypeError):
        configurations = None
    if not isinstance(configurations, list) or not configurations:
        raise BrokenSuite('it is not a suite with a list of "expectations"')

    checks, seen = [], Counter[str]()
    for number, configuration in enumerate(configurations, 1):
        try:
            check = _check(configuration, table, seen)
        except Exception as error:  # the library raises many kinds for a wrong argument
            reason = " ".join(str(error.__cause__ or error).split())
            raise BrokenSuite(f"expectation {number} is not valid: {reason}") from None
        checks.append(check)
    try:
        run_checks(pd.DataFrame({c.name: _EXAMPLES[c.type] for c in table.columns}), checks)
    except CannotRun as error:
        columns = ", ".join(table.names)
        raise BrokenSuite(f"{str(error).rstrip('.')}. The columns are {columns}") from None
    return tuple(checks)


def _check(configuration: Any, table: Table, seen: Counter[str]) -> Check:
    if not (isinstance(configuration, dict) and "type" in configuration):
        raise ValueError('it has no "type", as a suite of Great Expectations 1 gives each')
    expectation = _expectation(configuration)

    ignored = ("batch_id", "result_format", "catch_exceptions")
    arguments = {k: v for k, v in configuration.get("kwargs", {}).items() if k not in ignored}
    columns = [str(arguments[k]) for k in ("column", "column_A", "column_B") if k in arguments]
    if columns and columns[0] in table.names:
        arguments = _with_times(arguments, table.column(columns[0]).type)
    name = f"{configuration['type']}({', '.join(columns or arguments.get('column_list') or ())})"
    seen[name] += 1
    name = name if seen[name] == 1 else f"{name} {seen[name]}"
    asked = ", ".join(f"{k} {v}" for k, v in arguments.items() if not k.startswith("column"))
    explanation = expectation.description or shorten(asked, MOST_CHARACTERS, placeholder="…")
    is_critical = expectation.severity.value == "critical"
    return Check(
        name,
        "blocking" if is_critical else "warning",
        f"the suite's {name} failed" + (f": {explanation}" if explanation else ""),
        type(expectation).__name__,
        arguments,
    )


def _expectation(configuration: dict[str, Any]) -> Any:
    """Build the library's object from its saved form. It raises if an argument is wrong."""
    saved_type = configuration["type"]
    beside_kwargs = {k: v for k, v in configuration.items() if k not in _NOT_ARGUMENTS}
    with great_expectations() as (gx, _):
        for name, expectation_class in vars(gx.expectations).items():
            if expectation_type(name) == saved_type:
                return expectation_class(**beside_kwargs | configuration.get("kwargs", {}))
    raise ValueError(f"{saved_type} is not one of Great Expectations' own")


def _with_times(arguments: dict[str, Any], column_type: str) -> dict[str, Any]:
    """JSON has dates as text, which the library would not compare with a column of times."""
    if column_type not in ("DATE", "TIMESTAMPTZ"):
        return arguments

    def moment(value: Any) -> Any:
        if isinstance(value, list):
            return [moment(item) for item in value]
        if not isinstance(value, str):
            return value
        parsed = datetime.fromisoformat(value)
        if column_type == "DATE":
            return parsed.replace(tzinfo=None)
        return parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)

    bounds = ("min_value", "max_value", "value_set")
    return {name: moment(v) if name in bounds else v for name, v in arguments.items()}
