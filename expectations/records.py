"""Validation results as JSON, to be stored and to be added up over batches of rows."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from termvol.expectations.checks import CheckResult
from termvol.warehouse.manifest import Record

MOST_EXAMPLES = 10
# Great Expectations' words for our severities.
_SEVERITIES = {"warning": "warning", "quarantine": "warning", "blocking": "critical"}
_COUNTS = ("element_count", "missing_count", "unexpected_count")


class ValidationRecord(Record):
    """One expectation and its result, under the names that Great Expectations saves them."""

    configuration: dict[str, Any]
    success: bool
    result: dict[str, Any]

    @classmethod
    def of(cls, checked: CheckResult, in_words: Sequence[str] = ()) -> "ValidationRecord":
        """`in_words` stand in for examples that are ratios or flags, and would tell nobody much."""
        check = checked.check
        configuration = {
            "type": expectation_type(check.expectation),
            "kwargs": check.arguments,
            "meta": {"check": check.name, "failure": check.problem},
            "severity": _SEVERITIES[check.severity],
        }
        result = dict(checked.details)
        if examples := in_words or result.get("partial_unexpected_list"):
            result["partial_unexpected_list"] = [
                ", ".join(map(str, each.values())) if isinstance(each, dict) else each
                for each in examples[:MOST_EXAMPLES]
            ]
        return cls(
            configuration=_as_json(configuration), success=checked.success, result=_as_json(result)
        )

    def __add__(self, other: "ValidationRecord") -> "ValidationRecord":
        """Add the counts of two batches. The examples are those of the first batch to fail."""
        first, second = (other, self) if self.success and not other.success else (self, other)
        result = second.result | first.result
        for name in (name for name in _COUNTS if name in result):
            result[name] = sum(each.result.get(name) or 0 for each in (self, other))
        return first.model_copy(update={"result": result})

    def as_result(self) -> dict[str, Any]:
        """Give the JSON of the library's ExpectationValidationResult."""
        result = dict(self.result)
        if (count := result.get("unexpected_count")) is not None:
            checked = (result.get("element_count") or 0) - (result.get("missing_count") or 0)
            result["unexpected_percent"] = 100 * count / max(checked, count, 1)
        return {"success": self.success, "expectation_config": self.configuration, "result": result}


def expectation_type(class_name: str) -> str:
    """The name under which the library saves a class: ExpectColumnKLDivergence… has `_kl_`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", class_name).lower()


def combined(records: Iterable[ValidationRecord]) -> tuple[ValidationRecord, ...]:
    """Add up the records of several batches, to one for each expectation."""
    totals: dict[str, ValidationRecord] = {}
    for record in records:
        key = json.dumps(record.configuration, sort_keys=True)
        totals[key] = totals[key] + record if key in totals else record
    return tuple(totals.values())


def _as_json(value: dict[str, Any]) -> dict[str, Any]:
    """Turn what JSON lacks into text: dates, infinities and NaN."""

    def plain(item: object) -> object:
        return item.tolist() if isinstance(item, np.generic | np.ndarray) else str(item)

    return json.loads(json.dumps(value, default=plain), parse_constant=str)
