"""The ranges that a history of yields allows, at each of its dates, from what was known then."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.plausibility.ranges import Range

# All in percentage points.
UNDER_THE_LOWEST = 1.0
LEAST_MOVE = 3.0  # which any history allows
LEAST_SLIP = 5.0


@dataclass(frozen=True)
class YieldHistory:
    yields: pd.DataFrame  # dates by maturities, in percent

    def ahead(self, horizon: int) -> Range:
        """For a forecast: the curve, widened by twice the largest move in `horizon` periods.

        It stops a point under zero, or under the lowest yield so far if that is negative.
        """
        reach = self._reach(horizon)
        floor = np.maximum(self._lowest - reach, self._lower_bound - UNDER_THE_LOWEST)
        return Range(floor, self._highest + reach)

    def in_the_tails(self, horizon: int) -> Range:
        """For a quantile or a path: twice as wide, since a normal law knows no lower bound."""
        reach = 2 * self._reach(horizon)
        return Range(self._lowest - reach, self._highest + reach)

    def near_the_quotes(self) -> Range:
        """For a fitted yield: the date's quotes, widened by 2 points and a quarter of the top."""
        margin = 2 + np.abs(self._highest) / 4
        return Range(self._lowest - margin, self._highest + margin)

    def of_a_rate(self) -> Range:
        """For a rate that is not quoted: zero and all yields so far, widened by `of_a_spread`."""
        margin = self.of_a_spread().ceiling
        return Range(self._lower_bound - margin, self._highest_so_far + margin)

    def of_a_spread(self) -> Range:
        """For a difference of rates: 5 points and half of the highest yield so far, either way."""
        most = 5 + self._highest_so_far / 2
        return Range(-most, most)

    def of_a_premium(self) -> Range:
        """3 points and a third of the highest yield so far, either way."""
        most = 3 + self._highest_so_far / 3
        return Range(-most, most)

    def of_a_variance(self) -> Range:
        """For the variance of one period's change: up to the square of a forecast's reach."""
        return Range(0.0, self._reach(1) ** 2)

    def _reach(self, horizon: int) -> Floats:
        recent = self._trusted.rolling(horizon + 1, min_periods=1)
        largest_move = (recent.max() - recent.min()).max(axis=1).fillna(0).cummax()
        return np.maximum(2 * largest_move.to_numpy(), LEAST_MOVE)

    @cached_property
    def _trusted(self) -> pd.DataFrame:
        """The yields less any slip, such as 53.2 for 5.32, which would vouch for its own results.

        A slip has moved away from the other maturities by 5 points, and by half the curve's level.
        """
        moves = self.yields - self.yields.ffill().shift()
        apart = moves.sub(moves.median(axis=1), axis=0).abs()
        least = np.fmax(LEAST_SLIP, self.yields.median(axis=1) / 2)
        is_slip = apart.gt(least, axis=0)
        return self.yields.mask(is_slip & ~is_slip.all(axis=1).to_numpy()[:, None])

    @cached_property
    def _lowest(self) -> Floats:
        return self._trusted.min(axis=1).ffill().to_numpy()

    @cached_property
    def _highest(self) -> Floats:
        return self._trusted.max(axis=1).ffill().to_numpy()

    @cached_property
    def _lower_bound(self) -> Floats:
        return np.fmin(np.fmin.accumulate(self._lowest), 0)

    @cached_property
    def _highest_so_far(self) -> Floats:
        return np.fmax(np.fmax.accumulate(self._highest), 0)
