"""The long rate as a weighted mean of short rates to come."""

from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Floats


@dataclass(frozen=True)
class PresentValue:
    """Equation 3: R[t] = (1 - g) / (1 - g^k) sum of g^i E r[t + m i], i < k, g = delta^m."""

    short_months: int  # m
    long_months: int  # k m
    discount: float  # delta, a month

    @property
    def weights(self) -> Floats:
        """The weights of the short rate 0, 1, 2, ... months ahead, which sum to 1."""
        weights = np.zeros(self.long_months - self.short_months + 1)
        rollovers = np.arange(0, self.long_months, self.short_months)
        weights[rollovers] = self.discount**rollovers
        return weights / weights.sum()

    def of(self, path: Floats) -> Floats:
        """The long rate that a path of short rates implies, in the same unit.

        Months run along the first axis. The result ends with the last month from which the path
        covers a bond's whole life.
        """
        weights = self.weights
        count = max(len(path) - len(weights) + 1, 0)
        terms = (weights[i] * path[i : i + count] for i in np.flatnonzero(weights))
        return sum(terms, np.zeros_like(path[:count]))
