"""The time from the first row to the last that each file has of each series."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from termvol.tasks.sources.quality_metrics import SERIES_KEYS
from termvol.tasks.sources.revisions import series_names

Span = tuple[int, int]  # seconds since 1970, both ends included
FileSpans = dict[str, dict[str, Span]]  # by file, then by series
ALL_EVENTS = ""  # A calendar has one span, since one of its events may move to another day.


def in_seconds(times: pd.Series) -> np.ndarray:
    return times.to_numpy().astype("datetime64[s]").astype(np.int64)


def spans_of(kind: str, rows: pd.DataFrame, time: str) -> dict[str, Span]:
    """Give each series' span of the column `time`, over the rows of a file that could be read."""
    keys = SERIES_KEYS[kind]
    rows = rows.loc[rows["problem"].isna() & rows[time].notna(), [*keys, time]]
    if rows.empty:
        return {}
    if kind == "events":
        seconds = in_seconds(rows[time])
        return {ALL_EVENTS: (int(seconds.min()), int(seconds.max()))}
    ends = rows.groupby(keys, observed=True)[time].agg(["min", "max"]).reset_index()
    spans = zip(in_seconds(ends["min"]).tolist(), in_seconds(ends["max"]).tolist(), strict=True)
    return dict(zip(series_names(kind, ends), spans, strict=True))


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
