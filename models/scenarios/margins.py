"""A forecast's mean, sd and quantiles, as a map from a normal score z to a yield, and back."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from termvol.models.contract import QUANTILE_LEVELS, Floats
from termvol.models.yields.blend import UNDER_THE_BOUND

_INNER = ndtri(np.sort([*QUANTILE_LEVELS, 0.5]))
FAR = 1000.0  # a score that no draw and no figure reaches
SCORES = np.array([-FAR, *_INNER, FAR])
_GRID = ndtri((np.arange(2000) + 0.5) / 2000)  # equally likely scores, to take a variance over


@dataclass(frozen=True)
class Margin:
    """One yield in one month. It is linear in z between its quantiles, and beyond them.

    Below the lower bound it is then squeezed, as `blend`'s quantiles are.
    """

    knots: Floats  # the yields at SCORES before that squeeze, in percent
    lower_bound: float
    median: float
    sd: float

    @classmethod
    def of(cls, mean: float, sd: float, quantiles: Floats, lower_bound: float) -> Self:
        """The slope of the tails makes up the sd, but is no less than that just inside them.

        With d the yield's distance from its mean if the tails were flat, and e the distance of z
        beyond the outer quantiles, that slope s solves E(d + s e)² = sd².
        """
        inner = np.sort([*_released(quantiles, lower_bound), mean])
        d = np.abs(np.interp(_GRID, _INNER, inner) - mean)
        e = np.maximum(np.abs(_GRID) - _INNER[-1], 0)
        dd, de, ee = np.mean(d * d), np.mean(d * e), np.mean(e * e)
        slope = (np.sqrt(de**2 + ee * max(sd**2 - dd, 0)) - de) / ee
        slope = max(slope, (inner[-1] - inner[-2]) / (_INNER[-1] - _INNER[-2]))
        reach = slope * (FAR - _INNER[-1])
        return cls(np.array([inner[0] - reach, *inner, inner[-1] + reach]), lower_bound, mean, sd)

    def yields(self, scores: Floats) -> Floats:
        free = np.interp(scores, SCORES, self.knots)
        return free + (1 - UNDER_THE_BOUND) * np.maximum(self.lower_bound - free, 0)

    def score(self, yield_pct: float) -> float:
        free = _released(np.array([yield_pct]), self.lower_bound)[0]
        return float(np.interp(free, self.knots, SCORES))


def _released(yields: Floats, lower_bound: float) -> Floats:
    """Undoes the squeeze below the bound."""
    return yields - (1 / UNDER_THE_BOUND - 1) * np.maximum(lower_bound - yields, 0)
