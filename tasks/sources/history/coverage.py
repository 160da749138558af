"""Follows which times the source's files answer for, and which they have left behind.

A file answers for the span from its first row of a series to its last. What falls out of that span
is left behind for good, whatever other files come and go:

    latest.csv   archive.csv   left behind
    Apr to Jun   none          nothing
    May to Jul   none          Apr
    Jun to Aug   Jan to Mar    Apr and May

Dates are followed in this way, and so are the vintages of macro series.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from termvol.tasks.sources.spans import FileSpans, Span, in_seconds
from termvol.warehouse.manifest import Record

_SECONDS_IN_A_KEY = 2**40
_LONG_AGO = -_SECONDS_IN_A_KEY // 4


class Coverage(Record):
    files: FileSpans = {}  # noqa: RUF012  # what each file answers for
    left: dict[str, list[Span]] = {}  # noqa: RUF012  # by series, in order

    @property
    def beginnings(self) -> dict[str, dict[str, int]]:
        return {f: {s: span[0] for s, span in spans.items()} for f, spans in self.files.items()}


class Stretches:
    """Spans of time by series, in which millions of rows can be looked up at once."""

    def __init__(self, spans: Mapping[str, Sequence[Span]]) -> None:
        self._series = pd.Index(list(spans), dtype=object)
        ends = [
            (number * _SECONDS_IN_A_KEY + first, number * _SECONDS_IN_A_KEY + last)
            for number, of_series in enumerate(spans.values())
            for first, last in _joined(of_series)
        ]
        lowest = np.iinfo(np.int64).min  # so that every time has a span before it
        self._firsts, self._lasts = np.array([(lowest, lowest), *ends], np.int64).T

    @classmethod
    def of_files(cls, files: FileSpans) -> "Stretches":
        return cls(_by_series(files))

    def touch(self, series: pd.Series, first: pd.Series, last: pd.Series) -> np.ndarray:
        """Flag the rows that have some of their time from `first` to `last` in a stretch."""
        return self._end_of_latest(self._keys(series, last)) >= self._keys(series, first)

    def contain(self, series: pd.Series, first: pd.Series, last: pd.Series) -> np.ndarray:
        """Flag the rows that have all of it in one stretch."""
        return self._end_of_latest(self._keys(series, first)) >= self._keys(series, last)

    def _end_of_latest(self, keys: np.ndarray) -> np.ndarray:
        return self._lasts[np.searchsorted(self._firsts, keys, side="right") - 1]

    def _keys(self, series: pd.Series, times: pd.Series) -> np.ndarray:
        """Pack a series and a time into one number. An unknown series lies before all spans."""
        codes, distinct = pd.factorize(series)
        numbers = self._series.get_indexer(pd.Index(distinct, dtype=object))[codes]
        return numbers * _SECONDS_IN_A_KEY + in_seconds(times)


def next_coverage(
    before: Coverage,
    files: FileSpans,
    times_of: Callable[[str], np.ndarray],
    keeps_removed: bool,
    until: int | None = None,
) -> Coverage:
    """Follow the coverage to today's `files`, in which a series has rows at `times_of` it.

    What a removed file or series spanned is left behind only if `keeps_removed`. Nothing after
    `until` is. That is by default the source's end, since later rows were cut off.
    """
    left = defaultdict(list, {series: list(spans) for series, spans in before.left.items()})
    answering = {file: dict(spans) for file, spans in files.items()}
    ends = {series: max(last for _, last in spans) for series, spans in _by_series(files).items()}
    until = max(ends.values(), default=0) if until is None else until
    for file, series, (was_first, was_last) in _spans_under_todays_names(before.files, files):
        if series not in files.get(file, {}):
            if keeps_removed:
                left[series].append((was_first, was_last))
            continue
        first, last = files[file][series]
        if first < was_first:
            # A stray early date must not make a file answer for what it has left behind.
            seconds = _outside_other_files(times_of(series), files, file, series)
            resumes = int(seconds[seconds >= was_first].min(initial=last))
            left[series].append((first, resumes - 1))
            answering[file][series] = (resumes, last)
            first = resumes
        left[series].append((was_first, min(first - 1, was_last)))
        if last < ends[series]:  # or else the series was cut short, which is a loss
            left[series].append((max(last + 1, was_first), was_last))
    joined = {s: _joined((a, min(b, until)) for a, b in spans) for s, spans in left.items()}
    return Coverage(files=answering, left={s: spans for s, spans in joined.items() if spans})


def unspanned(files: FileSpans, until: int) -> Stretches:
    """Give the times up to `until` that lie before or between the files' spans of a series."""
    gaps = {}
    for series, spans in _by_series(files).items():
        ends = [(_LONG_AGO, _LONG_AGO), *_joined(spans)]
        gaps[series] = [(a[1] + 1, min(b[0] - 1, until)) for a, b in pairwise(ends)]
    return Stretches(gaps)


def as_one_file(times: pd.DataFrame) -> Coverage:
    """Make up the coverage of rows whose files are not known, from their `series` and `time`."""
    seconds = pd.Series(in_seconds(times["time"]), times.index)
    ends = seconds.groupby(times["series"], observed=True).agg(["min", "max"])
    return Coverage(files={"": {name: (first, last) for name, first, last in ends.itertuples()}})


def _outside_other_files(
    seconds: np.ndarray, files: FileSpans, file: str, series: str
) -> np.ndarray:
    """Pick the times of a series that no file but this one can have given."""
    for other in files.keys() - {file}:
        if span := files[other].get(series):
            seconds = seconds[(seconds < span[0]) | (seconds > span[1])]
    return seconds


def _spans_under_todays_names(before: FileSpans, now: FileSpans) -> Iterator[tuple[str, str, Span]]:
    """Yield each earlier file, series and span. A file in the place of one other is that one."""
    removed, added = before.keys() - now.keys(), now.keys() - before.keys()
    renamed = {removed.pop(): added.pop()} if len(removed) == len(added) == 1 else {}
    for file, spans in before.items():
        for series, span in spans.items():
            yield renamed.get(file, file), series, span


def _by_series(files: FileSpans) -> dict[str, list[Span]]:
    by_series = defaultdict(list)
    for spans in files.values():
        for series, span in spans.items():
            by_series[series].append(span)
    return by_series


def _joined(spans: Iterable[Span]) -> list[Span]:
    """Sort the spans, drop the empty ones, and join those that meet."""
    joined: list[Span] = []
    for first, last in sorted(span for span in spans if span[0] <= span[1]):
        if joined and first <= joined[-1][1] + 1:
            joined[-1] = (joined[-1][0], max(last, joined[-1][1]))
        else:
            joined.append((first, last))
    return joined
