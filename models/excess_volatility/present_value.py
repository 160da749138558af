"""The long rate as a weighted mean of short rates to come, and Shiller's and West's bounds."""

from dataclasses import dataclass

import numpy as np

from models.contract import Floats
from models.statistics.regression import least_squares, with_constant


@dataclass(frozen=True)
class PresentValue:
    """Equation 3: R[t] = (1 - g) / (1 - g^k) sum of g^i E r[t + m i], i < k, g = delta^m."""

    short_months: int  # m
    long_months: int  # k m
    discount: float  # delta, a month

    @property
    def weights(self) -> Floats:
        """On the short rate 0, 1, 2, ... months ahead."""
        weights = np.zeros(self.long_months - self.short_months + 1)
        weights[:: self.short_months] = self.discount ** np.arange(
            0, self.long_months, self.short_months
        )
        return weights / weights.sum()

    def of(self, path: Floats) -> Floats:
        """Along the first axis, for as long as the path covers a bond's whole life."""
        weights = self.weights
        count = max(len(path) - len(weights) + 1, 0)
        terms = (weights[i] * path[i : i + count] for i in np.flatnonzero(weights))
        return sum(terms, np.zeros_like(path[:count]))


def bound_deviations(short: Floats, long: Floats, rational: Floats) -> dict[str, Floats]:
    """Columns of R and of the ex-post rational R*, less what a constant or last month explains.

    Under rational expectations, the first cannot have the larger variance (equation 5).
    """
    both = np.column_stack([long[: len(rational)], rational])
    last_month = with_constant(short[: len(both) - 1], long[: len(both) - 1])
    return {
        "unconditional": both - both.mean(axis=0),
        "conditional": least_squares(both[1:], last_month).residuals,
    }
