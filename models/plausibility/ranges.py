"""A range for each of many figures, and the look-up of what was known at their dates."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from termvol.models.contract import Floats, Ints


class Range(NamedTuple):
    """Each end is one number for all the figures, or has one for each. NaN is no limit."""

    floor: Floats | float
    ceiling: Floats | float

    def at(self, positions: Ints) -> "Range":
        return Range(*(end[positions] if isinstance(end, np.ndarray) else end for end in self))

    def excess(self, values: Floats) -> Floats:
        """How far each value lies outside: negative below the floor, and 0 inside."""
        return np.fmin(values - self.floor, 0) + np.fmax(values - self.ceiling, 0)


def last_known(known: pd.Index, dates: pd.Series) -> Ints:
    """The position of the last of `known` up to each date. No date is the last of all."""
    positions = pd.DatetimeIndex(known).as_unit("ns").searchsorted(dates.fillna(known[-1]), "right")
    return np.maximum(positions - 1, 0)
