"""Shocks to the quotes and to stocks, and what the newest book would gain or lose by each.

A shock is applied at once: nothing ages, and no coupon is earned.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from termvol.models.book.exposures import HeldBook
from termvol.models.book.valuation import Valuation
from termvol.models.contract import Floats

LONGEST_MONTH_DAYS = 35  # from one month's last price to the next one's


@dataclass(frozen=True)
class Shock:
    yields: pd.Series | None = None  # changes in points, by maturity in months
    stocks: Floats | float = 0.0  # simple returns, for all symbols or for each

    @classmethod
    def of(
        cls, yields_bp: float | Mapping[float, float] | None, stocks_pct: float | None
    ) -> "Shock":
        changes = yields_bp if isinstance(yields_bp, Mapping) else {0: yields_bp or 0}
        return cls(pd.Series(changes, dtype=float).sort_index() / 100, (stocks_pct or 0) / 100)


@dataclass(frozen=True)
class Stress:
    held: HeldBook
    day: int  # among the days of its markets
    valuation: Valuation | None

    def pnl(self, shocks: Sequence[Shock]) -> Floats:
        """Shocks by positions. A change is linear between its maturities, and flat beyond them."""
        held, book = self.held, self.held.book
        at_risk, legs = held.stocks_at_risk(self.day), book.stocks.index.to_numpy()
        pnl = np.zeros((len(shocks), len(book.positions)))
        for row, shock in zip(pnl, shocks, strict=True):
            returns = np.broadcast_to(shock.stocks, len(held.markets.symbols))
            row += book.by_position(legs, at_risk * returns[held.symbol_of_leg])
        if self.valuation and shocks:
            months = self.valuation.quoting.months
            shifts = [
                np.zeros(len(months))
                if shock.yields is None
                else np.interp(months, shock.yields.index, shock.yields)
                for shock in shocks
            ]
            pnl += self.valuation.pnl(np.array(shifts))
        return pnl

    def replay(self, first: pd.Timestamp, last: pd.Timestamp) -> Shock:
        """Take the moves from one close to another. Raises a ValueError if they are not known."""
        markets = self.held.markets
        since, until = markets.days.searchsorted([first, last], side="right") - 1
        if since == until:
            raise ValueError("no price lies after the first date and on or before the second")
        stocks = np.prod(1 + markets.stock_moves[since + 1 : until + 1], axis=0) - 1
        if not markets.curves:
            return Shock(stocks=stocks)
        rows = markets.curve_rows[[since, until]]
        yields, codes = (
            markets.curves.yields.to_numpy()[rows],
            markets.curves.codes.to_numpy()[rows],
        )
        is_shared = codes[0] == codes[1]
        if not is_shared.any():
            raise ValueError("no maturity is quoted on both dates")
        changes = pd.Series(yields[1] - yields[0], markets.curves.yields.columns)
        return Shock(changes[is_shared], stocks)

    def worst_month(self) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        """Find the closes around the calendar month, finished or not, that loses most."""
        days = self.held.markets.days[: self.day + 1]
        ends = days[~days.to_period("M").duplicated(keep="last")]
        replays = {}
        for first, last in pairwise(ends):
            if (last - first).days <= LONGEST_MONTH_DAYS:
                try:
                    replays[first, last] = self.replay(first, last)
                except ValueError:
                    continue
        if not replays:
            return None
        return list(replays)[int(np.nanargmin(self.pnl(list(replays.values())).sum(axis=1)))]
