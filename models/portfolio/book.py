"""Overlapping holdings (section 4.3.3): a portfolio is bought each day and left for some days."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from termvol.models.contract import Flags, Floats, Ints


@dataclass(frozen=True)
class Book:
    """The positions of several portfolios, each under several holding periods.

    A tranche is what was bought on one day. With a holding period of h days, the weights are the
    mean of the newest h tranches.
    """

    holding_days: Ints
    tranches: Floats  # portfolios by age by symbols: the weights as prices have moved them
    drifted: Floats  # portfolios by holding periods by symbols: what is held before trading

    @classmethod
    def empty(cls, portfolios: int, holding_days: tuple[int, ...]) -> Self:
        return cls(
            np.array(holding_days),
            tranches=np.zeros((portfolios, 0, 0)),
            drifted=np.zeros((portfolios, len(holding_days), 0)),
        )

    @property
    def has_traded(self) -> bool:
        return self.tranches.shape[1] > 0

    def widened(self, n_symbols: int) -> Self:
        """The same positions, with none in the symbols that are new."""
        padding = ((0, 0), (0, 0), (0, n_symbols - self.tranches.shape[2]))
        return replace(
            self, tranches=np.pad(self.tranches, padding), drifted=np.pad(self.drifted, padding)
        )

    def without(self, symbols: Flags) -> Self:
        """The positions less those in these symbols, whose value is cash until the next trade."""
        if not symbols.any():
            return self
        return replace(self, tranches=self.tranches * ~symbols, drifted=self.drifted * ~symbols)

    def free_share(self, is_stuck: Flags) -> Floats:
        """The share of wealth outside the stuck symbols, as portfolios by holding periods."""
        return 1 - self.drifted[:, :, is_stuck].sum(axis=2)

    def weights(self, new: Floats, is_stuck: Flags) -> Floats:
        """What is held after buying `new`, which is portfolios by symbols; shaped as `drifted`.

        A symbol with no price at the close is stuck: what is held of it can be neither sold nor
        added to. The others share the rest of the wealth, and its place in the tranches goes to the
        new portfolio. So does the place of one that has left.
        """
        tranches = self._with(new)
        is_held = np.arange(tranches.shape[1]) < self.holding_days[:, None]  # periods by age
        wanted = is_held / is_held.sum(axis=1, keepdims=True) @ tranches
        wanted += (1 - wanted[:, :, ~is_stuck].sum(axis=2, keepdims=True)) * new[:, None]
        return np.where(is_stuck, self.drifted, self.free_share(is_stuck)[:, :, None] * wanted)

    def turnover(self, held: Floats) -> Floats:
        """sum |held - drifted|, as portfolios by holding periods. That of the first day is NaN."""
        turnover = np.abs(held - self.drifted).sum(axis=2)
        return turnover if self.has_traded else np.full_like(turnover, np.nan)

    def after_day(self, new: Floats | None, held: Floats, returns: Floats) -> Self:
        """The book at the next close, once `held` has earned these simple percent returns.

        `new` is the day's tranche, or None if nothing could be bought.
        """
        tranches = self.tranches if new is None else self._with(new)
        return replace(self, tranches=_drift(tranches, returns), drifted=_drift(held, returns))

    def _with(self, new: Floats) -> Floats:
        tranches = np.concatenate([new[:, None], self.tranches], axis=1)
        return tranches[:, : self.holding_days.max()]


def _drift(weights: Floats, returns: Floats) -> Floats:
    """w (1 + r) / (1 + w'r). A portfolio that has lost everything has no shares to speak of."""
    values = weights * (1 + returns / 100)
    wealth = 1 + (weights @ returns)[..., None] / 100
    return np.divide(values, wealth, out=weights.copy(), where=wealth > 0)
