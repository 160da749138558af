"""All of a study's data, from which the driver cuts what was known at each origin."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Protocol

import numpy as np
import pandas as pd

from models.contract import History, Model
from models.digests import row_hashes


class Source(Protocol):
    """An input that can say what was known of it over a window that ends at an origin."""

    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame: ...

    def digest(self, first: pd.Timestamp, origin: pd.Timestamp) -> str:
        """Changes if and only if `known` does."""

    def is_realtime(self, origin: pd.Timestamp) -> bool: ...


class Observations:
    """Dated rows of numbers, each known from its date and never revised."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame.astype(float)

    def known(self, first: pd.Timestamp, origin: pd.Timestamp) -> pd.DataFrame:
        start, stop = self._rows(first, origin)
        return self.frame.iloc[start:stop].copy()  # a view would reach the later rows

    def digest(self, first: pd.Timestamp, origin: pd.Timestamp) -> str:
        start, stop = self._rows(first, origin)
        return f"{self._hash_sums[stop] - self._hash_sums[start]:x}"

    def is_realtime(self, origin: pd.Timestamp) -> bool:
        return True

    def _rows(self, first: pd.Timestamp, origin: pd.Timestamp) -> tuple[int, int]:
        start = self._nanoseconds.searchsorted(first.value)
        return int(start), int(self._nanoseconds.searchsorted(origin.value, side="right"))

    @cached_property
    def _nanoseconds(self) -> np.ndarray:
        return self.frame.index.as_unit("ns").asi8

    @cached_property
    def _hash_sums(self) -> list[int]:
        """Running sums of row hashes, so that any window's digest is one subtraction."""
        return [0, *accumulate(row_hashes(self.frame).tolist())]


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
        first, origin = self._span(position)
        sources = self.sources(inputs)
        return History(
            target=self.target.known(first, origin),
            inputs={name: source.known(first, origin) for name, source in sources.items()},
            seed=seed,
            realtime=all(source.is_realtime(origin) for source in sources.values()),
        )

    def digest(self, position: int, inputs: Iterable[str]) -> str:
        span = self._span(position)
        sources: dict[str, Source] = {"": self.target, **self.sources(inputs)}
        return ";".join(f"{name}={source.digest(*span)}" for name, source in sources.items())

    def _span(self, position: int) -> tuple[pd.Timestamp, pd.Timestamp]:
        first = max(self.first_row, position + 1 - (self.window or position + 1))
        return self.dates[first], self.dates[position]

    def sources(self, names: Iterable[str]) -> dict[str, Source]:
        return {name: self.inputs[name] for name in names if name in self.inputs}
