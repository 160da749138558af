"""The ranges that a history of yields allows, at each of its dates, from what was known then."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.months import LONGEST_HOLE
from termvol.models.plausibility.ranges import Range

# All in percentage points.
UNDER_THE_LOWEST = 1.0
RATE_UNDER_THE_LOWEST = 3.0
TAIL_UNDER_THE_LOWEST = 5.0  # a normal law knows no lower bound, and goes 4 points under it
NEAR_THE_BOUND = 1.0
DEEPEST_SHADOW = 10.0  # published shadow rates have been 8 points under their bound
LEAST_MOVE = 3.0  # which any history allows
LEAST_SLIP = 5.0
LEAP, COLLAPSE = 5, 50  # factors


@dataclass(frozen=True)
class YieldHistory:
    yields: pd.DataFrame  # dates by maturities, in percent
    given: tuple[float, ...] = ()  # yields that a scenario supposes, which count as quotes

    def ahead(self, horizon: int) -> Range:
        """For a forecast: the curve, widened by twice the largest move in `horizon` periods.

        It stops a point under zero, or under the lowest yield so far if that is negative.
        """
        return self._widened(self._reach(horizon), UNDER_THE_LOWEST)

    def in_the_tails(self, horizon: int) -> Range:
        """For a quantile: widened twice as much, and stopping 5 points under the lower bound."""
        return self._widened(2 * self._reach(horizon), TAIL_UNDER_THE_LOWEST)

    def of_a_path(self, horizon: int) -> Range:
        """For the farthest of many draws: twice as wide again, but with a forecast's floor."""
        return self._widened(4 * self._reach(horizon), UNDER_THE_LOWEST)

    def near_the_quotes(self) -> Range:
        """For a fitted yield: the date's quotes, widened by 2 points and a quarter of the top."""
        margin = 2 + np.abs(self._highest) / 4
        return Range(self._lowest - margin, self._highest + margin)

    def of_a_shadow_rate(self, bound: float) -> Range:
        """As for a fitted yield, but down to 10 points under a bound that the curve is near."""
        floor, ceiling = self.near_the_quotes()
        is_near = self._lowest < bound + NEAR_THE_BOUND
        return Range(np.where(is_near, bound - DEEPEST_SHADOW, floor), ceiling)

    def of_a_rate(self) -> Range:
        """For a rate not quoted: from 3 points under the bound to `of_a_spread` over any yield."""
        ceiling = self._highest_so_far + self.of_a_spread().ceiling
        return Range(self._lower_bound - RATE_UNDER_THE_LOWEST, ceiling)

    def of_a_breakeven(self) -> Range:
        """Zero and the date's highest nominal yield, widened by 5 points and half of that yield."""
        highest = np.maximum(self._highest, 0)
        margin = 5 + highest / 2
        return Range(-margin, highest + margin)

    def of_a_spread(self) -> Range:
        """For a difference of rates: 5 points and half of the highest yield so far, either way."""
        most = 5 + self._highest_so_far / 2
        return Range(-most, most)

    def of_a_premium(self) -> Range:
        """4 points and a quarter of the date's highest yield, either way."""
        most = 4 + np.abs(self._highest) / 4
        return Range(-most, most)

    def of_a_variance(self) -> Range:
        """For the variance of one period's change: up to the square of a forecast's reach."""
        return Range(0.0, self._reach(1) ** 2)

    def _widened(self, reach: Floats, under_the_bound: float) -> Range:
        floor = np.maximum(self._lowest - reach, self._lower_bound - under_the_bound)
        return Range(floor, self._highest + reach)

    def _reach(self, horizon: int) -> Floats:
        recent = self._trusted.rolling(horizon + 1, min_periods=1)
        largest_move = (recent.max() - recent.min()).max(axis=1).fillna(0).cummax()
        return np.maximum(2 * largest_move.to_numpy(), LEAST_MOVE)

    @cached_property
    def _trusted(self) -> pd.DataFrame:
        """The yields less any slip, such as 53.2 for 5.32, which would vouch for its own results.

        A slip has moved away from the other maturities by 5 points, and by half the curve's level.
        Or it has risen fivefold and by 5 points, or has alone fallen to a fiftieth, by 3 points.
        """
        before = self.yields.ffill(limit=LONGEST_HOLE).shift()
        moves = self.yields - before
        apart = moves.sub(moves.median(axis=1), axis=0).abs()
        least = np.fmax(LEAST_SLIP, self.yields.median(axis=1) / 2)
        is_apart = apart.gt(least, axis=0)
        is_apart &= ~is_apart.all(axis=1).to_numpy()[:, None]  # of two, neither is the odd one
        has_leapt = (self.yields > LEAP * before.abs()) & (moves > LEAST_SLIP)
        has_vanished = (self.yields.abs() < before / COLLAPSE) & (apart > LEAST_MOVE)
        return self.yields.mask(is_apart | has_leapt | has_vanished)

    @cached_property
    def _lowest(self) -> Floats:
        quoted = self._trusted.min(axis=1).ffill().to_numpy()
        return np.minimum(quoted, min(self.given, default=np.inf))

    @cached_property
    def _highest(self) -> Floats:
        quoted = self._trusted.max(axis=1).ffill().to_numpy()
        return np.maximum(quoted, max(self.given, default=-np.inf))

    @cached_property
    def _lower_bound(self) -> Floats:
        return np.fmin(np.fmin.accumulate(self._lowest), 0)

    @cached_property
    def _highest_so_far(self) -> Floats:
        return np.fmax(np.fmax.accumulate(self._highest), 0)
