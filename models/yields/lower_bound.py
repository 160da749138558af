"""The soft lower bound of a yield's forecast distribution. All yields are in percent."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from termvol.models.contract import Floats

UNDER_THE_BOUND = 1.0  # percentage points from the lower bound down to the floor


@dataclass(frozen=True)
class Squeeze:
    """Maps the whole line to the yields above a floor, and keeps their order.

    A yield at the depth d under `start` is moved up to the depth

        room d / (2 room + d),      with room = start - floor.

    That is half of a small depth, and less than the room however large the depth is.
    """

    start: Floats | float
    floor: Floats | float

    @classmethod
    def of(cls, bound: Floats | float, lowest: Floats | float, median: Floats | float) -> Self:
        """Start above the bound by half of the `lowest` yield so far, if that is positive.

        So where rates have always been high, even a wide forecast seldom reaches zero. The median
        is never squeezed.
        """
        head_start = np.maximum(np.minimum(lowest / 2, median), 0)
        return cls(bound + head_start, bound - UNDER_THE_BOUND)

    def apply(self, free: Floats) -> Floats:
        depth, room = np.maximum(self.start - free, 0), self.start - self.floor
        return np.maximum(free, self.start) - room * depth / (2 * room + depth)

    def undo(self, yields: Floats) -> Floats:
        """The inverse of `apply`, which is minus infinity from the floor down."""
        depth, room = np.maximum(self.start - yields, 0), self.start - self.floor
        with np.errstate(divide="ignore"):
            return np.maximum(yields, self.start) - 2 * room * depth / np.maximum(room - depth, 0)
