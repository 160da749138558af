"""What the rows of each kind of dataset must satisfy, and an update as a whole."""

from collections.abc import Sequence
from datetime import date

from termvol.expectations.checks import Check, absent, at_least, between, never

LOWEST_YIELD_PCT, HIGHEST_YIELD_PCT = -10, 200
MOST_QUARANTINED = 0.05  # of the rows, once more than FEW_ROWS are
FEW_ROWS = 10
LEAST_HISTORY_KEPT = 0.75
NOT_POSITIVE = "a price is at or below zero"


READABLE = absent("readable", "quarantine", "the row is set aside", "problem")
NO_CONFLICTS = never(
    "no_conflicts", "quarantine", "another row gives a different value", "is_in_conflict"
)
NOT_SUPERSEDED = never(
    "not_superseded", "quarantine", "a later download gives a different value", "is_superseded"
)


def _of_prices(prices: Sequence[str], size: str) -> list[Check]:
    at_zero, negative = NOT_POSITIVE, "a volume or variance is negative"
    return [
        *(
            between("price_positive", "quarantine", at_zero, price, min_value=0, strict_min=True)
            for price in prices
        ),
        at_least("high_low", "quarantine", "the high is below the low", "high", "low"),
        between("not_negative", "quarantine", negative, size, min_value=0),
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
    kind: [READABLE, *of_values, NO_CONFLICTS, NOT_SUPERSEDED]
    for kind, of_values in {
        "yields": [_YIELD_RANGE],
        "macro": [],
        "bars": _of_prices(("open", "high", "low", "close"), "volume"),
        "daily": _of_prices(("price",), "volume_or_variance"),
        "events": [],
        "bonds": [],
        "outside_forecasts": [],
        "holdings": [],
    }.items()
}

# Checks of one row that describes the whole update.
DATES_KEPT = absent(
    "dates_kept",
    "blocking",
    "stored history would be lost. If that is meant, run termvol refresh --full",
    "lost_dates",
)
ONE_SERIES = absent(
    "one_series",
    "blocking",
    "the source is other data, or is adjusted anew, so the earlier stored rows cannot be joined to "
    'it. Supply the whole history, or set history = "mirror" to drop them',
    "disagreement",
)
HISTORY_READABLE = absent(
    "history_readable",
    "blocking",
    "its rows cannot be read again from the raw copies. Restore it from a backup, or run termvol "
    "refresh --full to go on without them",
    "damaged_file",
)
ROWS_ACCOUNTED_FOR = absent(
    "rows_accounted_for",
    "blocking",
    "the update cannot account for its rows, so the stored ones stand. That is a fault in termvol, "
    "unless the files are now meant to give fewer rows. If they are, run termvol refresh --full",
    "unaccounted",
)
UNREVISED = never("history_unrevised", "warning", "stored history was revised", "revised_values")
UNDERSTOOD = never("files_understood", "warning", "check that this is right", "doubts")
FILES_READABLE = absent("files_readable", "blocking", "the file is refused", "refusal")


def most_set_aside(values_read: int) -> int:
    return int(min(values_read / 2, max(FEW_ROWS, MOST_QUARANTINED * values_read)))


def few_quarantined(values_read: int) -> Check:
    most = most_set_aside(values_read)
    problem = "too many rows are bad"
    return between("few_quarantined", "blocking", problem, "values_set_aside", max_value=most)


def not_shrunk(rows_before: int) -> Check:
    problem = "the history shrank badly. If that is meant, run termvol refresh --full"
    fewest = LEAST_HISTORY_KEPT * rows_before
    return between("history_kept", "blocking", problem, "rows", min_value=fewest)


def up_to_date(oldest: date) -> Check:
    problem = "the source seems to have stopped updating"
    arguments = {"column": "date", "min_value": oldest}
    return Check("source_updates", "warning", problem, "ExpectColumnMaxToBeBetween", arguments)
