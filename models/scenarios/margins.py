"""A forecast's mean, sd and quantiles, as a map from a normal score z to a yield, and back."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from termvol.models.contract import QUANTILE_LEVELS, Floats
from termvol.models.yields.lower_bound import Squeeze

_INNER = ndtri(np.sort([*QUANTILE_LEVELS, 0.5]))
FAR = 1000.0  # a score that no draw and no figure reaches
SCORES = np.array([-FAR, *_INNER, FAR])
_GRID = ndtri((np.arange(2000) + 0.5) / 2000)  # equally likely scores, to take a variance over


@dataclass(frozen=True)
class Margin:
    """One yield in one month. It is linear in z between its quantiles, and beyond them.

    Towards the lower bound it is then squeezed, as `blend`'s quantiles are.
    """

    knots: Floats  # the yields at SCORES before that squeeze, in percent
    lower_bound: float
    lowest: float  # the lowest yield so far
    median: float
    sd: float

    @classmethod
    def of(cls, mean: float, sd: float, quantiles: Floats, bound: float, lowest: float) -> Self:
        """The slope of the tails makes up the sd, but is no less than the mean slope inside.

        With d the yield's distance from its mean if the tails were flat, and e the distance of z
        beyond the outer quantiles, that slope s solves E(d + s e)² = sd².
        """
        inner = np.sort([*Squeeze.of(bound, lowest, mean).undo(quantiles), mean])
        d = np.abs(np.interp(_GRID, _INNER, inner) - mean)
        e = np.maximum(np.abs(_GRID) - _INNER[-1], 0)
        dd, de, ee = np.mean(d * d), np.mean(d * e), np.mean(e * e)
        slope = (np.sqrt(de**2 + ee * max(sd**2 - dd, 0)) - de) / ee
        slope = max(slope, (inner[-1] - mean) / _INNER[-1])
        reach = slope * (FAR - _INNER[-1])
        return cls(np.array([inner[0] - reach, *inner, inner[-1] + reach]), bound, lowest, mean, sd)

    def allowing(self, yield_pct: float) -> Self:
        """The margin with its lower bound moved down to this yield, if it is under the bound."""
        return replace(self, lower_bound=min(self.lower_bound, yield_pct))

    def yields(self, scores: Floats) -> Floats:
        return self._squeeze.apply(np.interp(scores, SCORES, self.knots))

    def score(self, yield_pct: float) -> float:
        free = self._squeeze.undo(np.array([yield_pct]))[0]
        return float(np.interp(free, self.knots, SCORES))

    @property
    def _squeeze(self) -> Squeeze:
        return Squeeze.of(self.lower_bound, self.lowest, self.median)
