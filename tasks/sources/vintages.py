"""Merges whole vintages into a row per revision.

A set of vintages says what was known at each of its days. Two sets merge by giving each stretch of
time to the set with the latest vintage, and then joining the stretches over which a value stood.

    vintage   value of one period        value   since    until
    Jan 31    100                        100     Jan 31   Mar 31
    Feb 29    100                   ->   101     Mar 31   (current)
    Mar 31    101
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from termvol.tasks.sources.reading.grid import Flags, Ints

# A series' transformation code is merged as if it were its value on this day.
TRANSFORM_DAY = pd.Timestamp("1699-12-31")

_BITS = 20  # of a day's number, counted from TRANSFORM_DAY
_CURRENT = 2**_BITS - 1
_EPOCH = np.datetime64(TRANSFORM_DAY, "D")


@dataclass(frozen=True)
class Vintages:
    """Rows in the order of cell, then since. A cell is a series' number and a day's, in one."""

    names: np.ndarray  # sorted
    days: Ints  # of the vintages
    cell: Ints
    since: Ints
    until: Ints
    value: np.ndarray

    @classmethod
    def of(
        cls, rows: pd.DataFrame, transforms: dict[str, int], known_from: pd.Timestamp
    ) -> tuple["Vintages", Flags]:
        """One vintage, and which of its rows were left out because they contradict another."""
        names = rows["series"].cat.categories.to_numpy(dtype=object)
        series = rows["series"].cat.codes.to_numpy().astype(np.int64)
        cell = series << _BITS | day_numbers(rows["date"].to_numpy())
        cell = np.append(cell, np.searchsorted(names, list(transforms)).astype(np.int64) << _BITS)
        value = np.append(rows["value"].to_numpy(), list(transforms.values()))
        order = np.argsort(cell, kind="stable")
        repeats = np.append(False, np.diff(cell[order]) == 0)
        differs = repeats & np.append(False, np.diff(value[order]) != 0)
        in_conflict = np.isin(cell, cell[order][differs])
        kept = order[~repeats & ~in_conflict[order]]
        day = day_numbers(np.array([known_from.to_datetime64()]))
        since, until = np.full(len(kept), day[0]), np.full(len(kept), _CURRENT)
        return cls(names, day, cell[kept], since, until, value[kept]), in_conflict[: len(rows)]

    @classmethod
    def from_arrow(cls, table: pa.Table, days: tuple[int, ...]) -> "Vintages":
        series = table["series"].combine_chunks()
        names, ranks = np.unique(series.dictionary.to_numpy(False), return_inverse=True)
        day, since, until = (
            table[n].to_numpy().astype(np.int64) for n in ("day", "since", "until")
        )
        cell = ranks[series.indices.to_numpy()].astype(np.int64) << _BITS | day
        return cls(names, np.array(days), cell, since, until, table["value"].to_numpy())

    def to_arrow(self) -> pa.Table:
        codes = (self.cell >> _BITS).astype(np.int32)
        days = {"day": self.cell & _CURRENT, "since": self.since, "until": self.until}
        series = pa.DictionaryArray.from_arrays(codes, pa.array(self.names, pa.string()))
        small = {name: numbers.astype(np.int32) for name, numbers in days.items()}
        return pa.table({"series": series, **small, "value": self.value})

    def to_frame(self) -> pd.DataFrame:
        until = np.where(self.until == _CURRENT, np.datetime64("NaT", "us"), dates_of(self.until))
        series = pd.Categorical.from_codes(self.cell >> _BITS, pd.Index(self.names, dtype=str))
        when = {"known_from": dates_of(self.since), "known_until": until}
        columns = {"series": series, "date": dates_of(self.cell & _CURRENT), "value": self.value}
        return pd.DataFrame(columns | when)

    def at(self, day: int) -> set[tuple[str, int, float]]:
        rows = (self.since <= day) & (self.until > day)
        cells = self.cell[rows]
        return set(zip(self.names[cells >> _BITS], cells & _CURRENT, self.value[rows], strict=True))

    def merged(self, later: "Vintages") -> "Vintages":
        """Merge with a `later` set, whose vintage counts where both have one of the same day."""
        names = np.union1d(self.names, later.names)
        days = np.union1d(self.days, later.days)
        is_later = np.isin(days, later.days)
        starts = np.flatnonzero(np.append(True, is_later[1:] != is_later[:-1]))
        stretches = zip(starts, np.append(days[starts[1:]], _CURRENT), strict=True)
        pieces = [
            (later if is_later[start] else self)._between(names, days[start], end)
            for start, end in stretches
        ]
        cell, since, until, value = (np.concatenate(each) for each in zip(*pieces, strict=True))
        order = np.argsort(cell, kind="stable")  # the stretches are in order of time already
        cell, since, until, value = cell[order], since[order], until[order], value[order]
        first, last = unrevised_runs(np.diff(cell) == 0, since, until, value)
        return Vintages(names, days, cell[first], since[first], until[last], value[first])

    def _between(self, names: np.ndarray, start: int, end: int) -> tuple[np.ndarray, ...]:
        since, until = np.maximum(self.since, start), np.minimum(self.until, end)
        rows = since < until
        cell = self.cell[rows]
        if len(names) != len(self.names):
            cell = np.searchsorted(names, self.names)[cell >> _BITS] << _BITS | cell & _CURRENT
        return cell, since[rows], until[rows], self.value[rows]


def unrevised_runs(
    same_cell: Flags, since: np.ndarray, until: np.ndarray, value: np.ndarray
) -> tuple[Flags, Flags]:
    """Flag the first and the last row of each run of rows over which a value was not revised."""
    goes_on = same_cell & (value[1:] == value[:-1]) & (since[1:] == until[:-1])
    return np.append(True, ~goes_on)[: len(value)], np.append(~goes_on, True)[: len(value)]


@dataclass
class VintageMerger:
    """Merges sets of vintages, one after another, into one.

    It merges sets of equal size, as a binary counter carries, so that each row is merged a few
    times and not hundreds.
    """

    warnings: list[str] = field(default_factory=list)
    _stack: list[Vintages] = field(default_factory=list)

    def add(self, vintages: Vintages, file: str) -> None:
        for held in self._stack:
            for day in np.intersect1d(held.days, vintages.days)[-1:]:
                if held.at(day) != vintages.at(day):
                    month = pd.Timestamp(dates_of(day))
                    self.warnings.append(
                        f"{file}: an earlier file has other values for vintage {month:%Y-%m}; "
                        "this one's are used."
                    )
        self._stack.append(vintages)
        while len(self._stack) > 1 and len(self._stack[-2].days) <= len(self._stack[-1].days):
            self._merge_last()

    def result(self) -> Vintages | None:
        while len(self._stack) > 1:
            self._merge_last()
        return self._stack[0] if self._stack else None

    def _merge_last(self) -> None:
        later = self._stack.pop()
        self._stack[-1] = self._stack[-1].merged(later)


def day_numbers(dates: np.ndarray) -> Ints:
    return (dates.astype("datetime64[D]") - _EPOCH).astype(np.int64)


def dates_of(numbers: Ints) -> np.ndarray:
    return (_EPOCH + numbers).astype("datetime64[us]")
