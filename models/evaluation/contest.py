"""The cells on which models are ranked and tested together, so that none gains by a failure.

Arrays are maturities by origins by models, and a cell is a maturity at an origin.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from termvol.models.contract import Flags, Floats, Ints

NEARLY_ALL = 0.9  # of the cells since its first forecast, for a model to be complete
LEAST_SPAN = 0.5  # of the median rival's origins, or its late start would cost all the others
HARD_DAY = 0.95  # the quantile of a model's own losses that a missed cell costs it at least


@dataclass(frozen=True)
class Contest:
    made: Flags  # whether each model has a forecast for each cell
    covered: Flags  # the cells that every model is asked for, as maturities by origins
    is_complete: Flags  # for each model

    @classmethod
    def of(cls, made: Flags, wanted: Flags, is_rival: Flags) -> Self:
        """Cover the `wanted` cells, from the origin at which the last complete model begins."""
        answered = made & wanted[..., None]
        first = answered.any(axis=0).argmax(axis=0)
        cells_from = wanted.sum(axis=0)[::-1].cumsum()[::-1]
        origins_from = np.sign(wanted.sum(axis=0))[::-1].cumsum()[::-1]
        has_nearly_all = answered.sum(axis=(0, 1)) >= NEARLY_ALL * cells_from[first]
        spans = origins_from[first[has_nearly_all & is_rival]]
        usual_span = np.median(spans) if len(spans) else 0
        is_complete = has_nearly_all & (origins_from[first] >= LEAST_SPAN * usual_span)
        has_begun = np.arange(wanted.shape[1]) >= first[is_complete].max(initial=0)
        return cls(made, wanted & has_begun, is_complete)

    @property
    def missed(self) -> Ints:
        """How many of the covered cells each model has no forecast for."""
        return (self.covered[..., None] & ~self.made).sum(axis=(0, 1))

    def charged(self, losses: Floats, is_doubted: Flags) -> Floats:
        """The losses of the covered cells, with a cost for each that a model has missed.

        That is the worst loss of any model there, or the model's own on a hard day if that is more.
        A doubted forecast is the worst only if there is no other.
        """
        worst = np.fmax.reduce(np.where(is_doubted, np.nan, losses), axis=-1, keepdims=True)
        worst = np.where(np.isnan(worst), np.fmax.reduce(losses, axis=-1, keepdims=True), worst)
        charged = np.where(self.made, losses, worst)
        for model in np.flatnonzero(self.missed):
            made = self.made[..., model]
            hard_day = np.quantile(losses[..., model][made], HARD_DAY)
            charged[~made, model] = np.fmax(charged[~made, model], hard_day)
        return np.where(self.covered[..., None], charged, np.nan)

    def ranks(self, scores: Floats) -> Ints:
        """Rank the complete models by their scores, lowest first, and then the others.

        Equals share a rank.
        """
        is_complete = self.is_complete
        is_alike = is_complete == is_complete[:, None]
        is_ahead = np.where(is_alike, scores < scores[:, None], is_complete)
        return 1 + is_ahead.sum(axis=1)
