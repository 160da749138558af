"""When a study with no `first_origin` estimates again, on its way through the sample."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd


class Stretch(NamedTuple):
    """Estimates use the data up to `fitted_until`, and are held until the next refit."""

    fitted_until: pd.Timestamp
    next_refit: pd.Timestamp


def stretches(
    first: pd.Timestamp, last: pd.Timestamp, months: Sequence[int], then_every: int
) -> list[Stretch]:
    """Refits at the ends of these `months` of the data, and then at even steps, up to `last`.

    They are counted from the month of `first`, so that later data adds refits and moves none.
    """

    def end_of(month: int) -> pd.Timestamp:
        return (first.to_period("M") + month - 1).end_time.normalize()

    months = list(months)
    while end_of(months[-1]) <= last:
        months.append(months[-1] + then_every)
    every = (Stretch(*pair) for pair in pairwise(map(end_of, months)))
    return [stretch for stretch in every if stretch.fitted_until <= last]
