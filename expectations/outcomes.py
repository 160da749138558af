"""What one expectation found, in a form that can be stored, and added up over pieces of data."""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from termvol.expectations.checks import Finding
from termvol.warehouse.manifest import Record

MOST_EXAMPLES = 10
# Great Expectations' words for our severities.
_SEVERITIES = {"warning": "warning", "quarantine": "warning", "blocking": "critical"}
_COUNTS = ("element_count", "missing_count", "unexpected_count")


class Outcome(Record):
    configuration: dict[str, Any]
    success: bool
    result: dict[str, Any]

    @classmethod
    def of(cls, finding: Finding) -> "Outcome":
        check = finding.check
        configuration = {
            "type": expectation_type(check.expectation),
            "kwargs": check.arguments,
            "meta": {"check": check.name, "failure": check.problem},
            "severity": _SEVERITIES[check.severity],
        }
        result = dict(finding.result)
        if examples := result.get("partial_unexpected_list"):
            result["partial_unexpected_list"] = [
                ", ".join(map(str, each.values())) if isinstance(each, dict) else each
                for each in examples[:MOST_EXAMPLES]
            ]
        return cls(
            configuration=_as_json(configuration), success=finding.success, result=_as_json(result)
        )

    def __add__(self, other: "Outcome") -> "Outcome":
        """An observed value is that of the first piece to fail."""
        first, second = (other, self) if self.success and not other.success else (self, other)
        result = second.result | first.result
        for name in (name for name in _COUNTS if name in result):
            result[name] = sum(each.result.get(name) or 0 for each in (self, other))
        return first.model_copy(update={"result": result})

    def as_result(self) -> dict[str, Any]:
        """As an ExpectationValidationResult is saved."""
        result = dict(self.result)
        if (count := result.get("unexpected_count")) is not None:
            checked = (result.get("element_count") or 0) - (result.get("missing_count") or 0)
            result["unexpected_percent"] = 100 * count / max(checked, count, 1)
        return {"success": self.success, "expectation_config": self.configuration, "result": result}


def expectation_type(class_name: str) -> str:
    """The name under which the library saves a class: ExpectColumnKLDivergence… has `_kl_`."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", class_name).lower()


def combined(outcomes: Iterable[Outcome]) -> tuple[Outcome, ...]:
    """One outcome for each expectation."""
    totals: dict[str, Outcome] = {}
    for outcome in outcomes:
        key = json.dumps(outcome.configuration, sort_keys=True)
        totals[key] = totals[key] + outcome if key in totals else outcome
    return tuple(totals.values())


def _as_json(value: dict[str, Any]) -> dict[str, Any]:
    """Dates become text, and so do the infinities and NaN, which JSON lacks."""

    def plain(item: object) -> object:
        return item.tolist() if isinstance(item, np.generic | np.ndarray) else str(item)

    return json.loads(json.dumps(value, default=plain), parse_constant=str)
