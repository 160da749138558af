"""Says of the rows that failed a check of a history when they were, and how large."""

import numpy as np
import pandas as pd

from termvol.expectations.checks import CheckResult
from termvol.expectations.records import MOST_EXAMPLES
from termvol.tasks.runs.validations import Evidence
from termvol.tasks.sources.revisions import series_names

# By the column that a check bounds: the column of the size that a person would name, and its unit.
_SIZES = {
    "gap": ("days_since_last", "days since the last value"),
    "stale_run": ("rows_unchanged", "equal values in a row"),
    "behind_others": ("days_behind", "days before them"),
    "is_off_the_curve": ("points_off_the_curve", "percentage points"),
    "is_not_daily": ("step", "days apart"),
    "is_like_split": ("move_pct", "percent"),
    "sessions_missed": ("sessions_missed", "sessions"),
    "stale_minutes": ("stale_minutes", "minutes"),
    "coverage": ("coverage_pct", "percent of the session"),
}
_OF_A_JUMP = {"yields": ("move_points", "percentage points")}


def evidence_in(kind: str, metrics: pd.DataFrame, result: CheckResult) -> Evidence:
    """Describe the newest failure, since that tells whether the trouble is today's or history."""
    failed = metrics.loc[list(result.rows)].sort_values("date", ascending=False, kind="stable")
    shown, column = failed.head(MOST_EXAMPLES), result.check.arguments["column"]
    of_jump = _OF_A_JUMP.get(kind, ("move_pct", "percent"))
    size_column, unit = of_jump if column == "jump" else _SIZES.get(column, ("", ""))
    sizes = shown[size_column].to_numpy(float).round(3) if unit else np.full(len(shown), np.nan)
    places = [
        name if pd.isna(day) else f"{name}, {day:%Y-%m-%d}"
        for name, day in zip(series_names(kind, shown), shown["date"], strict=True)
    ]
    amounts = ["" if np.isnan(size) else f"{size:,.5g} {unit}" for size in sizes]
    examples = [": ".join(filter(None, pair)) for pair in zip(places, amounts, strict=True)]
    newest, first = (None if pd.isna(day) else day.date() for day in failed["date"].iloc[[0, -1]])
    size = float(sizes[0]) if amounts[0] else None
    return Evidence(places[0], newest, first, size, unit, tuple(examples))
