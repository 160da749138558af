"""The daily measures by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from termvol.models.bars.grid import PriceGrid, Returns
from termvol.models.contract import Flags, Floats
from termvol.models.realized import estimators
from termvol.models.realized.nights import Nights

POOR_COVERAGE = 0.9
JUMP_LEVEL = 0.001
SPARSE_MINUTES = 20  # an interval at which market noise is taken to be negligible


@dataclass(frozen=True)
class Sampling:
    """A grid's sessions at one sampling interval, with what several measures share."""

    grid: PriceGrid
    minutes: int

    @property
    def possible(self) -> Flags:
        """The rows that have bars, no longer than the interval."""
        return self.grid.present & (self.grid.bar_minutes <= self.minutes)

    @cached_property
    def returns(self) -> Returns:
        return self.grid.returns(self.minutes)

    @cached_property
    def rv(self) -> Floats:
        return estimators.variance(self.returns)

    @cached_property
    def coverage(self) -> Floats:
        """The share of the session's intervals that have a bar."""
        return self.returns.n / np.ceil(self.grid.length / self.minutes)

    @cached_property
    def nights(self) -> Nights:
        return Nights.of(self.grid)

    @cached_property
    def jump_statistic(self) -> Floats:
        return estimators.jump_statistic(self.returns)

    def measure(self, name: str) -> Floats:
        """The measure of each row of the grid, or NaN where it has no value."""
        return np.where(self.possible, MEASURES[name](self), np.nan)


def _daily_return(s: Sampling) -> Floats:
    return s.nights.returns + 100 * np.log(s.grid.prices[:, -1] / s.grid.prices[:, 0])


def _jump(s: Sampling) -> Floats:
    """RV - BV where the test finds a jump, and otherwise zero."""
    p_value = ndtr(-s.jump_statistic)
    excess = np.where(p_value < JUMP_LEVEL, s.rv - estimators.bipower(s.returns), 0.0)
    return np.where(np.isnan(p_value), np.nan, excess)


def _kernel(s: Sampling) -> Floats:
    sparse_variance = estimators.subsampled_variance(s.grid, max(s.minutes, SPARSE_MINUTES))
    return estimators.kernel(s.returns, sparse_variance)


MEASURES: dict[str, Callable[[Sampling], Floats]] = {
    "rv": lambda s: s.rv,
    "rv_total": lambda s: s.rv + s.nights.variance(s.grid),
    "bipower": lambda s: estimators.bipower(s.returns),
    "medrv": lambda s: estimators.median_variance(s.returns),
    "semivariance_up": lambda s: estimators.semivariance(s.returns, +1),
    "semivariance_down": lambda s: estimators.semivariance(s.returns, -1),
    "quarticity": lambda s: estimators.quarticity(s.returns),
    "kernel": _kernel,
    "two_scale": lambda s: estimators.two_scale(s.grid, s.minutes),
    "subsampled": lambda s: estimators.subsampled_variance(s.grid, s.minutes),
    "jump_statistic": lambda s: s.jump_statistic,
    "jump_p_value": lambda s: ndtr(-s.jump_statistic),
    "jump": _jump,
    "open": lambda s: s.grid.prices[:, 0],
    "close": lambda s: s.grid.prices[:, -1],
    "return": _daily_return,
    "overnight_return": lambda s: s.nights.returns,
    "split": lambda s: s.nights.split,
    "coverage": lambda s: s.coverage,
    "poor_coverage": lambda s: (s.coverage < POOR_COVERAGE).astype(float),
}
