"""When a model is estimated again on its way through a sample, and holds its parameters between.

Refits are counted from the start, never from the end, so that later data adds some and moves none.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from termvol.models.contract import Ints


def refit_of_each(count: int, every: int) -> Ints:
    """For each of `count` origins, give the index of the origin whose estimate it holds.

    With a refit at every third of seven origins, that is 0, 0, 0, 3, 3, 3, 6.
    """
    return np.arange(count) // every * every


class Refit(NamedTuple):
    """An estimate that uses the data up to `date`, and is held until `next_date`."""

    date: pd.Timestamp
    next_date: pd.Timestamp

    def known(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Select the rows that the estimate, and any default that it takes, may use."""
        return frame.loc[: self.date]

    def held_out(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Select the rows that follow those, up to the next refit's date."""
        return frame[(frame.index > self.date) & (frame.index <= self.next_date)]

    def is_held_at(self, origins: pd.Series) -> pd.Series:
        """Say for each origin whether its forecast is made with this estimate."""
        return origins.between(self.date, self.next_date, inclusive="left")


def calendar_refits(
    first: pd.Timestamp, last: pd.Timestamp, months: Sequence[int], then_every: int
) -> list[Refit]:
    """List refits at the ends of these `months` of the data, then at even steps, up to `last`.

    With data from January 2000, months 12 and 36 and then every 60 end 2000, 2002, 2007 and so on.
    """

    def end_of(month: int) -> pd.Timestamp:
        return (first.to_period("M") + month - 1).end_time.normalize()

    months = list(months)
    while end_of(months[-1]) <= last:
        months.append(months[-1] + then_every)
    refits = (Refit(*pair) for pair in pairwise(map(end_of, months)))
    return [refit for refit in refits if refit.date <= last]
