"""The stretches of returns between breaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from termvol.models.contract import Floats, Ints


@dataclass(frozen=True)
class Regimes:
    """The length and the variance of each stretch between breaks, in order of time."""

    lengths: Ints  # in days
    variances: Floats  # mean(y^2), in the square of the returns' unit

    @classmethod
    def of(cls, demeaned: Floats, positions: Sequence[int]) -> Self:
        """Each of the rising `positions` is the number of returns before a break."""
        regimes = np.split(demeaned, positions)
        return cls(np.array([len(y) for y in regimes]), np.array([np.mean(y**2) for y in regimes]))

    @property
    def daily_sd(self) -> Floats:
        """The standard deviation of each day's regime."""
        return np.sqrt(self.variances).repeat(self.lengths)
