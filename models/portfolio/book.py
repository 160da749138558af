"""Overlapping holdings (section 4.3.3): a portfolio is bought each day and left for some days."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from models.contract import Floats
from models.realized.grid import Ints


@dataclass
class Book:
    """Of several portfolios at once, which the leading axis lists."""

    holding_days: Ints
    tranches: Floats  # by portfolio, age and symbol: the weights as prices have moved them
    drifted: Floats  # by portfolio, holding period and symbol: what is held before trading

    @classmethod
    def empty(cls, portfolios: int, holding_days: tuple[int, ...]) -> Self:
        shapes = ((portfolios, 0, 0), (portfolios, len(holding_days), 0))
        return cls(np.array(holding_days), *map(np.zeros, shapes))

    def widen(self, n: int) -> None:
        if extra := n - self.tranches.shape[2]:
            padding = ((0, 0), (0, 0), (0, extra))
            self.tranches, self.drifted = (
                np.pad(self.tranches, padding),
                np.pad(self.drifted, padding),
            )

    def trade(self, new: Floats, returns: Floats) -> tuple[Floats, Floats]:
        """Buy `new` and earn a day's percent returns. Gives the weights held, and the turnover."""
        opening = self.tranches.shape[1] == 0
        tranches = np.concatenate([new[:, None], self.tranches], axis=1)[
            :, : self.holding_days.max()
        ]
        alive = np.arange(tranches.shape[1]) < self.holding_days[:, None]
        held = alive / alive.sum(axis=1, keepdims=True) @ tranches
        turnover = np.abs(held - self.drifted).sum(axis=2)
        self.tranches, self.drifted = _drift(tranches, returns), _drift(held, returns)
        return held, np.full_like(turnover, np.nan) if opening else turnover


def _drift(weights: Floats, returns: Floats) -> Floats:
    """w (1 + r) / (1 + w'r). A portfolio that has lost everything has no shares to speak of."""
    values = weights * (1 + returns / 100)
    wealth = values.sum(axis=-1, keepdims=True)
    return np.divide(values, wealth, out=weights.copy(), where=wealth > 0)
