"""What the history of a dataset must satisfy. Each check bounds one column of evidence."""

from termvol.expectations.checks import Check, between, never, one_of, within_limit

LEAST_COVERAGE = 0.9  # of a session
MOST_STALE_MINUTES = 100  # of a session

_NO_GAPS = within_limit("no_gaps", "values are missing before this date", "gap")
_NO_JUMPS = within_limit("no_jumps", "the value jumps", "jump")
_NOT_STALE = within_limit("not_stale", "the value has long stood still", "stale_run")
_WEEKDAYS = one_of(
    "weekdays",
    "warning",
    "the date is on a weekend",
    "weekday",
    ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday"),
)
_NO_SPLITS = never("no_splits", "warning", "the price moves as in a split", "is_like_split")
_GOES_ON = within_limit("series_go_on", "this series stops before the others", "behind_others")
_NOT_AHEAD = never("not_in_future", "warning", "the date is in the future", "is_in_future")
_SERIES = [_NO_GAPS, _NO_JUMPS, _NOT_STALE, _WEEKDAYS, _GOES_ON, _NOT_AHEAD]

# Checks of the history as a whole; for bars, of each symbol's days.
SERIES_CHECKS: dict[str, list[Check]] = {
    "yields": [
        *_SERIES,
        never(
            "smooth_curve",
            "warning",
            "the yield is far from those of the neighbouring maturities",
            "is_off_the_curve",
        ),
        never(
            "one_unit",
            "blocking",
            "the whole curve moves by a factor of 100, so percent and decimals are mixed. Give "
            "all rows the same units",
            "is_change_of_unit",
        ),
    ],
    "macro": [_NO_GAPS, _GOES_ON],
    "daily": [
        never(
            "rows_are_days",
            "warning",
            "the rows are weeks or months apart, not days",
            "is_not_daily",
        ),
        *_SERIES,
        _NO_SPLITS,
    ],
    "events": [_WEEKDAYS],
    "bonds": [_NO_GAPS, _WEEKDAYS, _NOT_AHEAD],
    "outside_forecasts": [_NOT_AHEAD],
    "holdings": [
        _NOT_AHEAD,
        never("not_yet_paid", "warning", "it was due before the date of its book", "is_paid"),
    ],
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
        never("no_gaps", "warning", "sessions before this one have no bars", "sessions_missed"),
        _NO_JUMPS,
        _NO_SPLITS,
        _GOES_ON,
        never(
            "stamp",
            "warning",
            "the day's bars are one bar off the session, as if stamped at their other end. Check "
            "the setting stamp",
            "is_off_by_one",
        ),
    ],
}
