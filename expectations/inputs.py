"""What each kind of dataset must satisfy. Each check bounds one column of evidence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from expectations.checks import Check, Finding, Severity, between

LOWEST_YIELD_PCT, HIGHEST_YIELD_PCT = -10, 200
LEAST_COVERAGE = 0.9  # of a session
MOST_STALE_MINUTES = 100  # of a session
MOST_QUARANTINED = 0.05  # of the rows, once more than FEW_ROWS are
FEW_ROWS = 10
LEAST_HISTORY_KEPT = 0.75


def _never(name: str, severity: Severity, problem: str, column: str) -> Check:
    return between(name, severity, problem, column, max_value=0)


def _within_limit(name: str, problem: str, column: str) -> Check:
    """The column is a size over the most that ordinary data reaches."""
    return between(name, "warning", problem, column, max_value=1)


READABLE = _never("readable", "quarantine", "the row is set aside", "is_unreadable")
NO_CONFLICTS = _never(
    "no_conflicts", "quarantine", "another row gives a different value", "is_in_conflict"
)
NOT_SUPERSEDED = _never(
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

_NO_GAPS = _within_limit("no_gaps", "values are missing before this date", "gap")
_NO_JUMPS = _within_limit("no_jumps", "the value jumps", "jump")
_NOT_STALE = _within_limit("not_stale", "the value has long stood still", "stale_run")
_WEEKDAYS = _never("weekdays", "warning", "the date is on a weekend", "is_weekend")
_NO_SPLITS = _never("no_splits", "warning", "the price moves as in a split", "is_like_split")
_GOES_ON = _within_limit("series_go_on", "this series stops before the others", "behind_others")
_NOT_AHEAD = _never("not_in_future", "warning", "the date is in the future", "is_in_future")
_SERIES = [_NO_GAPS, _NO_JUMPS, _NOT_STALE, _WEEKDAYS, _GOES_ON, _NOT_AHEAD]

# Checks of the history as a whole; for bars, of each symbol's days.
SERIES_CHECKS: dict[str, list[Check]] = {
    "yields": [
        *_SERIES,
        _never(
            "one_unit",
            "blocking",
            "the whole curve moves by a factor of 100, so percent and decimals are mixed. Give "
            "all rows the same units",
            "is_change_of_unit",
        ),
    ],
    "macro": [_NO_GAPS, _GOES_ON],
    "daily": [*_SERIES, _NO_SPLITS],
    "events": [_WEEKDAYS],
    "bars": [
        between(
            "session_coverage",
            "warning",
            f"bars cover under {LEAST_COVERAGE:.0%} of the session",
            "coverage",
            min_value=LEAST_COVERAGE,
        ),
        between(
            "not_stale",
            "warning",
            f"the price is stale for over {MOST_STALE_MINUTES} minutes of the session",
            "stale_minutes",
            max_value=MOST_STALE_MINUTES,
        ),
        _never("no_gaps", "warning", "sessions before this one have no bars", "sessions_missed"),
        _NO_JUMPS,
        _NO_SPLITS,
        _GOES_ON,
        _never(
            "stamp",
            "warning",
            "the day's bars are one bar off the session, as if stamped at their other end. Check "
            "the setting stamp",
            "is_off_by_one",
        ),
    ],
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
UNREVISED = _never("history_unrevised", "warning", "stored history was revised", "revised")
UP_TO_DATE = _within_limit("source_updates", "the source seems to have stopped updating", "age")
UNDERSTOOD = _never("files_understood", "warning", "check that this is right", "doubts")
FILES_READABLE = _never("files_readable", "blocking", "the file is refused", "refused")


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
    return findings
