"""What an update says that it did to the stored rows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import pandas as pd

from termvol.tasks.sources.spans import FileSpans
from termvol.warehouse.manifest import Part

# Settings that pick among a file's rows by something that is not stored with them.
SELECTING_SETTINGS = {"sheet", "member", "where", "columns"}


@dataclass(frozen=True)
class Source:
    """What this run read. The update claims to add or revise these rows, and no others."""

    parts: Sequence[Part]
    dates: FileSpans
    vintages: FileSpans


@dataclass(frozen=True)
class Claims:
    # The stored rows that the source was joined to: filtered by the settings, or read again.
    joined_to: Sequence[Part] = ()
    changed_settings: Collection[str] = ()
    series_read_again: Collection[str] | None = None  # those that the raw copies gave, if read
    # Each `series` and `date` of `joined_to` that was not kept whole, so that its rows may leave.
    days_given_up: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["series", "date"])
    )
    least_withdrawn: int = 0  # the rows of those days, if the source has none of the day
