"""The time from the first row to the last that each file has of each series.

A mistyped early date would stretch a rolling window over every row that it passes, and so withdraw
them. A span therefore leaves out a few first days that lie far before the rest.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from termvol.tasks.sources.quality_metrics import LONGEST_HOLIDAY_DAYS, SERIES_KEYS
from termvol.tasks.sources.revisions import series_names
from termvol.tasks.sources.settings import DATASET_KINDS

Span = tuple[int, int]  # seconds since 1970, both ends included
FileSpans = dict[str, dict[str, Span]]  # by file, then by series
# A file of these has one span, since an event may move to another day, and the others come and go.
KINDS_WITH_ONE_SPAN = tuple(kind for kind, each in DATASET_KINDS.items() if each.has_one_span)
ALL_SERIES = ""
MOST_STRAY_DAYS, STEPS_AFTER_STRAY_DAYS = 3, 3
_DAYS_IN_A_KEY = 2**24


def in_seconds(times: pd.Series) -> np.ndarray:
    return times.to_numpy().astype("datetime64[s]").astype(np.int64)


def spans_of(kind: str, rows: pd.DataFrame, time: str) -> dict[str, Span]:
    """Give each series' span of the column `time`, over the rows of a file that could be read."""
    keys = SERIES_KEYS[kind]
    rows = rows.loc[rows["problem"].isna() & rows[time].notna(), [*keys, time]]
    if rows.empty:
        return {}
    if kind in KINDS_WITH_ONE_SPAN:
        seconds = in_seconds(rows.loc[~_is_stray(np.zeros(len(rows), int), rows[time]), time])
        return {ALL_SERIES: (int(seconds.min()), int(seconds.max()))}
    groups = rows.groupby(keys, observed=True)
    if (
        time != "known_from"
        and (is_stray := _is_stray(groups.ngroup().to_numpy(), rows[time])).any()
    ):
        groups = rows[~is_stray].groupby(keys, observed=True)
    ends = groups[time].agg(["min", "max"]).reset_index()
    spans = zip(in_seconds(ends["min"]).tolist(), in_seconds(ends["max"]).tolist(), strict=True)
    return dict(zip(series_names(kind, ends), spans, strict=True))


def _is_stray(series: np.ndarray, times: pd.Series) -> np.ndarray:
    """Flag the rows of a numbered series' first few days, if an unusually long gap follows them."""
    ticks = times.to_numpy()
    day = ticks.view(np.int64) // (np.timedelta64(1, "D") // np.timedelta64(1, times.dt.unit))
    keys = series * _DAYS_IN_A_KEY + day + _DAYS_IN_A_KEY // 2
    days = np.sort(pd.unique(keys))
    number = days // _DAYS_IN_A_KEY
    has_next = np.append(number[1:] == number[:-1], False)
    gaps = pd.Series(np.diff(days, append=0)).where(has_next)
    is_early = np.arange(len(days)) - np.searchsorted(number, number) < MOST_STRAY_DAYS
    if not (is_far := is_early & (gaps > LONGEST_HOLIDAY_DAYS)).any():
        return np.zeros(len(keys), bool)
    usual = gaps.groupby(number).transform("quantile", 0.5, "lower")
    is_far &= gaps > STEPS_AFTER_STRAY_DAYS * usual
    last_stray = np.full(number[-1] + 1, -1)
    np.maximum.at(last_stray, number[is_far], days[is_far])
    return keys <= last_stray[series]


def ends_of_files(files: FileSpans) -> dict[str, int]:
    """Give for each series the last time, of any series, in the files that have it."""
    ends: dict[str, int] = {}
    for spans in filter(None, files.values()):
        end = max(last for _, last in spans.values())
        ends |= {series: max(end, ends.get(series, end)) for series in spans}
    return ends


def combined(pieces: Iterable[FileSpans]) -> FileSpans:
    """Put the spans of several files, or of several batches of one file, together."""
    files: FileSpans = {}
    for piece in pieces:
        for file, spans in piece.items():
            so_far = files.setdefault(file, {})
            for series, (first, last) in spans.items():
                earlier = so_far.get(series, (first, last))
                so_far[series] = (min(first, earlier[0]), max(last, earlier[1]))
    return files
