"""What the models that see only daily returns share.

They forecast the variance of a daily return, which includes the night. A measure of the trading
session does not, so their forecasts are scaled to its level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from termvol.models.contract import Floats, Histories, History, Ints, Prediction
from termvol.models.volatility.dummies import dummies
from termvol.models.volatility.garch import Garch

AT_FLOOR = "at_floor"


@dataclass(frozen=True)
class ScaledForecast:
    """Forecasts mean(RV[t+1..t+H]) as scale * mean(h[t+1..t+H]), with h from the recursion."""

    recursion: Garch
    scale: float
    schedules: tuple[str, ...] = ()  # the inputs that have the recursion's dummies
    kept: Ints = field(default_factory=lambda: np.empty(0, dtype=int))  # and their columns there

    def __call__(self, history: History, horizons: Sequence[int]) -> Prediction:
        days = max(horizons)
        z = dummies(history, self.schedules).values[:, self.kept] if len(self.kept) else None
        path = self.recursion.variances(history.column("returns"), z, days)[-days:]
        means = np.cumsum(path) / np.arange(1, days + 1)
        rows = np.array(horizons) - 1
        is_floored = np.logical_or.accumulate(path <= self.recursion.floor)[rows, None]
        flags = {AT_FLOOR: np.where(is_floored, 1.0, np.nan)} if is_floored.any() else {}
        return Prediction(self.scale * means[rows, None], extras=flags)

    def from_many(self, histories: Histories, horizons: Sequence[int]) -> Prediction:
        """Forecast from many origins at once, with a recursion that has no dummies."""
        days = max(horizons)
        paths = self.recursion.expected_paths(histories.column("returns"), histories.ends, days)
        means = np.cumsum(paths, axis=1) / np.arange(1, days + 1)
        return Prediction(self.scale * means[:, np.array(horizons) - 1, None])


def returns_and_scale(history: History) -> tuple[Floats, float]:
    """The percent returns of the days that have one, and scale = mean(RV) / mean(r^2) on them."""
    returns = history.column("returns")
    known = ~np.isnan(returns)
    if known.mean() < 0.5:
        raise ValueError("the returns are missing on most days")
    if np.ptp(returns[known]) == 0:
        raise ValueError("the returns are constant")
    scale = history.values[known, 0].mean() / np.mean(returns[known] ** 2)
    return returns[known], float(scale)


def require_movement(returns: Floats) -> None:
    """Refuse stale prices, on which a GARCH's likelihood grows as its variance dies away."""
    if np.count_nonzero(returns) < len(returns) / 2:
        raise ValueError("the price is unchanged on most days")


def counts_and_scales(histories: Histories) -> tuple[Ints, Floats]:
    """At each origin, the number of returns and their scale, which is NaN where it is refused."""
    returns, ends = histories.column("returns"), histories.ends
    known = ~np.isnan(returns)
    counts = np.cumsum(known)[ends]
    vary = (np.fmax.accumulate(returns) > np.fmin.accumulate(returns))[ends]
    squares = np.where(vary & (2 * counts > ends), np.nancumsum(returns**2)[ends], np.nan)
    return counts, np.cumsum(histories.values[:, 0] * known)[ends] / squares
