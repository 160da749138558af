"""The ranges that a history of daily variances allows, at each of its days.

Variances are in percent squared per day, and losses in percent.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.plausibility.ranges import Range

MOST_VARIANCE = 2000**2 / 252  # a volatility of 2,000% a year
WEEK, MONTH, QUARTER = 5, 21, 63  # days
TIMES_THE_WORST_DAY, TIMES_THE_MEAN, OF_THE_CALMEST_MONTH = 10, 100, 1 / 25
SLIP, SLIP_OVER_THE_MEAN = 20**2, 50**2  # beyond any earlier value, and their mean
TIMES_THE_OTHER_REGIME = 2500
MOST_DEVIATIONS, MOST_LOSS = 5, 100


@dataclass(frozen=True)
class VarianceHistory:
    variances: pd.Series  # by day

    @cached_property
    def ahead(self) -> Range:
        """For a forecast, in volatility: from a fifth of the calmest month's, or the day's own.

        It ends at about three times the worst day's, and at ten times the mean's. The mean is of
        the last month or of all days so far, whichever is higher.
        """
        days = self._trusted
        month = days.rolling(MONTH, min_periods=1).mean()
        floor = np.minimum(OF_THE_CALMEST_MONTH * month.cummin(), days)
        # A series that changes its unit must not vouch for what is forecast from it.
        least = month.where(np.arange(len(days)) >= MONTH).cummin().shift(QUARTER) / SLIP
        floor = floor.mask(days.rolling(WEEK).mean() < least, least)
        mean = np.maximum(month, days.expanding().mean())
        ceiling = np.minimum(TIMES_THE_WORST_DAY * days.cummax(), TIMES_THE_MEAN * mean)
        return Range(floor.to_numpy(), np.minimum(ceiling.to_numpy(), MOST_VARIANCE))

    @cached_property
    def _trusted(self) -> pd.Series:
        """The days, with the one before in place of a slip, which would vouch for its results."""
        days = self.variances
        is_slip = days > SLIP_OVER_THE_MEAN * days.shift().expanding(MONTH).mean()
        return days.mask(is_slip).ffill()

    def in_the_tails(self) -> Range:
        """For a quantile: from zero to ten times the most that a forecast may be."""
        return Range(0.0, 10 * self.ahead.ceiling)

    def of_a_volatility(self) -> Range:
        return Range(0.0, np.sqrt(self.ahead.ceiling))

    def of_a_loss(self, scale: Floats) -> Range:
        """For a value at risk or a shortfall: five of the largest volatility, and 100% at most.

        `scale` turns each day's variance into that of the return from close to close.
        """
        deviation = np.sqrt(np.fmax(scale, 1) * self.ahead.ceiling)
        return Range(-np.minimum(MOST_DEVIATIONS * deviation, MOST_LOSS), 0.0)


def of_a_day(variances: pd.Series, series: pd.Series) -> Range:
    """For a day's measure: up to twenty times the volatility of any earlier day of its series.

    Each series is in order of time. Until a month has passed, any volatility under 2,000% will do.
    """
    by_series = variances.groupby(series)
    worst_before = by_series.cummax().groupby(series).shift().where(by_series.cumcount() >= MONTH)
    ceiling = SLIP * worst_before.where(worst_before > 0).to_numpy()
    return Range(0.0, np.fmin(ceiling, MOST_VARIANCE))


def of_a_regime(before: Floats, after: Floats) -> Range:
    """For the variance on either side of a break: within fifty times the other's volatility.

    Beyond that, one of the two is of stale or of false prices.
    """
    return Range(np.maximum(before, after) / TIMES_THE_OTHER_REGIME, MOST_VARIANCE)
