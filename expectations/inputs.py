"""What each kind of dataset must satisfy. Each check bounds one column of evidence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from expectations.checks import Check, Finding, between, never, within_limit

LOWEST_YIELD_PCT, HIGHEST_YIELD_PCT = -10, 200
MOST_QUARANTINED = 0.05  # of the rows, once more than FEW_ROWS are
FEW_ROWS = 10
LEAST_HISTORY_KEPT = 0.75


READABLE = never("readable", "quarantine", "the row is set aside", "is_unreadable")
NO_CONFLICTS = never(
    "no_conflicts", "quarantine", "another row gives a different value", "is_in_conflict"
)
NOT_SUPERSEDED = never(
    "not_superseded", "quarantine", "a later download gives a different value", "is_superseded"
)
_PRICES = [
    between(
        "price_positive",
        "quarantine",
        "a price is at or below zero",
        "lowest_price",
        min_value=0,
        strict_min=True,
    ),
    between("high_low", "quarantine", "the high is below the low", "high_less_low", min_value=0),
    between("not_negative", "quarantine", "a volume or variance is negative", "size", min_value=0),
]
_YIELD_RANGE = between(
    "yield_range",
    "quarantine",
    f"the yield is outside {LOWEST_YIELD_PCT} to {HIGHEST_YIELD_PCT} percent",
    "yield_pct",
    min_value=LOWEST_YIELD_PCT,
    max_value=HIGHEST_YIELD_PCT,
)

# Checks that set single rows aside. The first that a row fails gives its reason.
ROW_CHECKS: dict[str, list[Check]] = {
    kind: [READABLE, *own, NO_CONFLICTS, NOT_SUPERSEDED]
    for kind, own in {
        "yields": [_YIELD_RANGE],
        "macro": [],
        "bars": _PRICES,
        "daily": _PRICES,
        "events": [],
    }.items()
}

# Checks of one row that describes the whole update.
FEW_QUARANTINED = between(
    "few_quarantined", "blocking", "too many rows are bad", "quarantined_over_limit", max_value=1
)
NOT_SHRUNK = between(
    "history_kept",
    "blocking",
    "the history shrank badly. If that is meant, run termvol refresh --full",
    "share_kept",
    min_value=LEAST_HISTORY_KEPT,
)
UNREVISED = never("history_unrevised", "warning", "stored history was revised", "revised")
UP_TO_DATE = within_limit("source_updates", "the source seems to have stopped updating", "age")
UNDERSTOOD = never("files_understood", "warning", "check that this is right", "doubts")
FILES_READABLE = never("files_readable", "blocking", "the file is refused", "refused")


def judge_bounds(frame: pd.DataFrame, checks: Sequence[Check]) -> list[Finding]:
    """The verdicts of `run_checks` on bounds, for a preview, without the seconds of its import."""
    findings = []
    for check in checks:
        if check.expectation == "ExpectColumnValuesToBeBetween":
            bounds = check.arguments
            column = check.derived(frame) if check.derived else frame[bounds["column"]]
            values = column.to_numpy(dtype=float)
            least, most = bounds.get("min_value", -np.inf), bounds.get("max_value", np.inf)
            too_low = values <= least if bounds.get("strict_min") else values < least
            rows = tuple(frame.index[too_low | (values > most)])
            findings.append(Finding(check, not rows, len(rows), rows))
        elif check.expectation == "ExpectColumnValuesToBeInSet":
            column = frame[check.arguments["column"]].dropna()
            rows = tuple(column.index[~column.isin(check.arguments["value_set"])])
            findings.append(Finding(check, not rows, len(rows), rows))
    return findings
