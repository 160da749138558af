"""All of a study's data, from which the driver cuts what was known at each origin."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from termvol.models.contract import Digests, Floats, Histories, History, Ints, Model
from termvol.models.digests import mixed, row_hashes, text_digest

Days = NDArray[np.datetime64]  # in nanoseconds


class Source(Protocol):
    """An input that can say what was known of it over a window that ends at an origin."""

    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame: ...

    def digests(self, firsts: Days, origins: Days) -> Digests:
        """For each of many windows, in order, a hash that changes if and only if `known` does."""

    def is_realtime(self, origin: pd.Timestamp) -> bool: ...


class Observations:
    """Dated rows of numbers, each known from its date and never revised."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame.astype(float)

    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame:
        start, stop = self.rows(first.to_datetime64(), origin.to_datetime64())
        return self.frame.iloc[start:stop].copy()  # a view would reach the later rows

    def digests(self, firsts: Days, origins: Days) -> Digests:
        starts, stops = self.rows(firsts, origins)
        return self._hash_sums[stops] - self._hash_sums[starts]

    def is_realtime(self, origin: pd.Timestamp) -> bool:
        return True

    def coming(self, origins: Days) -> Floats | None:
        """What each origin knows of the days after it, which for all but a schedule is nothing."""
        return None

    def rows(
        self, firsts: Days | np.datetime64, origins: Days | np.datetime64
    ) -> tuple[Ints, Ints]:
        """Where each window starts and stops."""
        starts = self.days.searchsorted(np.asarray(firsts, self.days.dtype))
        return starts, self.days.searchsorted(np.asarray(origins, self.days.dtype), side="right")

    @cached_property
    def days(self) -> Days:
        return self.frame.index.to_numpy("datetime64[ns]")

    @cached_property
    def values(self) -> Floats:
        return self.frame.to_numpy()

    @cached_property
    def _hash_sums(self) -> Digests:
        """Running sums of row hashes, so that any window's digest is one subtraction."""
        return np.append(np.uint64(0), np.cumsum(row_hashes(self.frame)))


@dataclass(frozen=True)
class Timeline:
    """What is forecast, and the other inputs by role, over a study's whole sample."""

    target: Observations
    inputs: Mapping[str, Source] = field(default_factory=dict)
    window: int | None = None  # periods in a rolling window; None for an expanding one
    first_row: int = 0  # no window reaches back beyond it

    @cached_property
    def dates(self) -> list[pd.Timestamp]:
        return list(self.target.frame.index)

    def chosen_at(self, position: int, model: Model) -> "Timeline":
        """What the model is given there. A subclass may choose that from the data so far."""
        return self

    def history(self, position: int, inputs: Iterable[str], seed: int) -> History:
        first, origin = self.dates[self._first_rows(position)], self.dates[position]
        sources = self.sources(inputs)
        return History(
            target=self.target.known(first, origin),
            inputs={name: source.known(first, origin) for name, source in sources.items()},
            seed=seed,
            realtime=all(source.is_realtime(origin) for source in sources.values()),
        )

    def histories(self, positions: Ints, inputs: Iterable[str]) -> Histories | None:
        """Those of many origins at once.

        There are none in a rolling window, where a subclass chooses anew at each origin, or with an
        input that is revised or has other dates than the target.
        """
        if self.window or type(self).chosen_at is not Timeline.chosen_at:
            return None
        rows = slice(self.first_row, positions[-1] + 1)
        days = self.target.days
        past, coming, columns = {}, {}, {"": self.target.frame.columns}
        for name, source in self.sources(inputs).items():
            if not (
                isinstance(source, Observations) and np.array_equal(source.days[rows], days[rows])
            ):
                return None
            past[name], columns[name] = source.values[rows].copy(), source.frame.columns
            if (planned := source.coming(days[positions])) is not None:
                coming[name] = planned
        values = self.target.values[rows].copy()
        return Histories(values, positions - self.first_row, past, coming, columns)

    def digests(self, positions: Ints, inputs: Iterable[str]) -> Digests:
        """For each origin, a hash that changes if and only if its history does."""
        windows = self.target.days[self._first_rows(positions)], self.target.days[positions]
        sources: dict[str, Source] = {"": self.target, **self.sources(inputs)}
        return mixed(text_digest(*sources), *(each.digests(*windows) for each in sources.values()))

    def _first_rows(self, positions: Ints | int) -> Ints:
        return np.maximum(self.first_row, positions + 1 - (self.window or positions + 1))

    def sources(self, names: Iterable[str]) -> dict[str, Source]:
        return {name: self.inputs[name] for name in names if name in self.inputs}
