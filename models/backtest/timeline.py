"""All of a study's data, from which what was known at each origin is cut."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from termvol.models.backtest.row_hashes import Hashes, combine_hashes, integer_hash, row_hashes
from termvol.models.contract import Floats, Histories, History, Ints, Model

Days = NDArray[np.datetime64]  # in nanoseconds


def origin_seed(study: str, model: str, origin: pd.Timestamp) -> int:
    """Derive a fit's seed, which is the same in any run. Published draws depend on this rule."""
    labels = repr((study, model, origin.date()))
    return int(hashlib.blake2b(labels.encode(), digest_size=16).hexdigest()[:8], 16)


class Source(ABC):
    """An input that can say what was known of it at an origin. Only `known` must be written."""

    @abstractmethod
    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame:
        """Copy what was known at the origin, for the window that begins at `first`."""

    def hashes(self, firsts: Days, origins: Days) -> Hashes:
        """Hash what was known for each of many windows. A subclass may have a quicker way."""
        windows = zip(pd.DatetimeIndex(firsts), pd.DatetimeIndex(origins), strict=True)
        return np.array([integer_hash(self.known(*window))[0] for window in windows], np.uint64)

    def is_realtime(self, origin: pd.Timestamp) -> bool:
        """Say whether `known` is what was published then, and not a later stand-in for it."""
        return True


class Observations(Source):
    """Dated rows of numbers, each known from its date and never revised."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame.astype(float)

    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame:
        start, stop = self.rows(first.to_datetime64(), origin.to_datetime64())
        return self.frame.iloc[start:stop].copy()  # a view would reach the later rows

    def hashes(self, firsts: Days, origins: Days) -> Hashes:
        starts, stops = self.rows(firsts, origins)
        return self._hash_sums[stops] - self._hash_sums[starts]

    def coming(self, origins: Days) -> Floats | None:
        """What each origin knows of the days after it, which for all but a schedule is nothing."""
        return None

    def rows(
        self, firsts: Days | np.datetime64, origins: Days | np.datetime64
    ) -> tuple[Ints, Ints]:
        """Find the rows at which each window starts and stops."""
        starts = self.days.searchsorted(np.asarray(firsts, self.days.dtype))
        return starts, self.days.searchsorted(np.asarray(origins, self.days.dtype), side="right")

    @cached_property
    def days(self) -> Days:
        return self.frame.index.to_numpy("datetime64[ns]")

    @cached_property
    def values(self) -> Floats:
        return self.frame.to_numpy()

    @cached_property
    def _hash_sums(self) -> Hashes:
        """Running sums of row hashes, so that any window's hash is one subtraction."""
        return np.append(np.uint64(0), np.cumsum(row_hashes(self.frame)))


class Derived(Observations):
    """Rows that were each computed from the row of the same date in `source`, such as curves.

    They are hashed by their source, since a longer sample may round their last digit otherwise.
    """

    def __init__(self, frame: pd.DataFrame, source: pd.DataFrame) -> None:
        super().__init__(frame)
        self._source = Observations(source)

    def hashes(self, firsts: Days, origins: Days) -> Hashes:
        return self._source.hashes(firsts, origins)


@dataclass(frozen=True)
class Timeline:
    """What is forecast, and the other inputs by role, over a study's whole sample.

    An origin is a row of the target, given by its position. With the origin at position 4:

        position        0  1  2  3  4  5  6
        expanding       x  x  x  x  x
        window = 3            x  x  x
        first_row = 1      x  x  x  x
    """

    target: Observations
    inputs: Mapping[str, Source] = field(default_factory=dict)
    window: int | None = None  # periods in a rolling window; None for an expanding one
    first_row: int = 0  # no window reaches back beyond it

    @cached_property
    def dates(self) -> list[pd.Timestamp]:
        return list(self.target.frame.index)

    def chosen_at(self, position: int, model: Model) -> "Timeline":
        """Choose the timeline that a model sees at an origin. A subclass may choose its columns."""
        return self

    def history(self, position: int, inputs: Iterable[str], seed: int) -> History:
        """Copy what was known at an origin, of the target and of the named inputs."""
        first, origin = self.dates[self._first_rows(position)], self.dates[position]
        sources = self.sources(inputs)
        return History(
            target=self.target.known(first, origin),
            inputs={name: source.known(first, origin) for name, source in sources.items()},
            seed=seed,
            realtime=all(source.is_realtime(origin) for source in sources.values()),
        )

    def histories(self, positions: Ints, inputs: Iterable[str]) -> Histories | None:
        """Cut the histories of many origins at once, as arrays.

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

    def hashes(self, positions: Ints, inputs: Iterable[str]) -> Hashes:
        """Give each origin a hash that changes if and only if its history does."""
        windows = self.target.days[self._first_rows(positions)], self.target.days[positions]
        sources: dict[str, Source] = {"": self.target, **self.sources(inputs)}
        return combine_hashes(
            integer_hash(*sources), *(each.hashes(*windows) for each in sources.values())
        )

    def _first_rows(self, positions: Ints | int) -> Ints:
        return np.maximum(self.first_row, positions + 1 - (self.window or positions + 1))

    def sources(self, names: Iterable[str]) -> dict[str, Source]:
        return {name: self.inputs[name] for name in names if name in self.inputs}
