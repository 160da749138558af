"""What rows of each kind of dataset must satisfy."""

from expectations.checks import Check, at_least, between, not_null, unique
from warehouse.schema import Table


def row_checks(table: Table) -> list[Check]:
    """Checks that set single rows aside."""
    value = {"yields": "yield_pct", "bars": "close"}.get(table.name, "value")
    key = [name for name in table.key if name != "dataset"]
    checks = [
        not_null("readable", "quarantine", "a value is not a number", value),
        unique("no_conflicts", "quarantine", "another row gives a different value", key),
    ]
    if table.name == "bars":
        checks += [
            between(
                f"{price}_positive",
                "quarantine",
                f"the {price} is at or below zero",
                price,
                min_value=0,
                strict_min=True,
            )
            for price in ("open", "high", "low", "close")
        ]
        checks.append(
            at_least("high_low", "quarantine", "the high is below the low", "high", "low")
        )
    return checks
