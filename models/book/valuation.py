"""A book's bonds and cash flows on one day's curve, and on that curve with its quotes moved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from termvol.models.bonds.cash_flows import CashFlows
from termvol.models.book.holdings import Book, Payments
from termvol.models.contract import Floats
from termvol.models.curves.from_quotes import Quoting, bootstrapped

BASIS_POINT = 0.01  # in percent
SMALL_STEP = 1e-3  # of a basis point
CURVES_AT_ONCE = 200


@dataclass(frozen=True, eq=False)
class Valuation:
    """Results are by the book's positions. A par bond keeps the coupon that the day gives it."""

    book: Book
    day: pd.Timestamp
    yields: Floats  # in percent
    quoting: Quoting

    @cached_property
    def payments(self) -> Payments:
        return self.book.payments(self.day)

    @cached_property
    def discounts(self) -> Floats:
        """Of each payment."""
        return self._discounts(self.yields[None], self.payments.months)[0]

    @cached_property
    def amounts(self) -> Floats:
        return self.payments.with_par_coupons(self.discounts)

    @cached_property
    def values(self) -> Floats:
        """Σ c P(t), which has the accrued interest in it."""
        return self.book.by_position(self.payments.leg, self.amounts * self.discounts)

    @property
    def longest_months(self) -> float:
        """Where the curve ends, and its forward rate turns flat."""
        [(_, curve)] = bootstrapped(self.yields[None], self.quoting)
        return curve.longest_months

    def pnl(self, shifts: Floats) -> Floats:
        """Bootstrap the curve again for each row of changes to its quotes, and reprice."""
        months, column = np.unique(self.payments.months, return_inverse=True)
        owner = self.book.position_of_leg[self.payments.leg]
        paid = csr_array((self.amounts, (column, owner)), (len(months), len(self.book.positions)))
        today = self._discounts(self.yields[None], months)
        pieces = np.split(shifts, range(CURVES_AT_ONCE, len(shifts), CURVES_AT_ONCE))
        return np.vstack(
            [(self._discounts(self.yields + s, months) - today) @ paid for s in pieces]
        )

    @cached_property
    def dv01(self) -> Floats:
        """The gain if every quoted yield falls by a basis point."""
        return self.pnl(np.full((1, len(self.yields)), -BASIS_POINT))[0]

    def key_rates(self) -> Floats:
        """Quoted maturities by positions: the gain if that yield alone falls by a basis point.

        They are slopes, from a far smaller step each way. The curve's monotone cubic bends sharply
        where two quotes are nearly equal, and gains over whole steps can miss the DV01 by a tenth.
        Slopes miss it by its convexity alone, which is shared among them by their sizes.
        """
        rises = SMALL_STEP * BASIS_POINT * np.eye(len(self.yields))
        gains = (self.pnl(-rises) - self.pnl(rises)) / (2 * SMALL_STEP)
        sizes = np.abs(gains).sum(axis=0)
        shares = np.abs(gains) / np.where(sizes > 0, sizes, 1)
        return gains + shares * (self.dv01 - gains.sum(axis=0))

    def yield_measures(self) -> pd.DataFrame:
        """Give the `yield_pct`, modified `duration` and `convexity` of the positions that have one.

        A yield is that of all of a position's payments. Payments both ways may have several yields
        or none, so they get none.
        """
        owner = self.book.position_of_leg[self.payments.leg]
        count, values = len(self.book.positions), self.values
        is_later = self.payments.months > 0
        gross = np.bincount(owner, np.abs(self.amounts), count)
        # A par bond's coupon is negative where yields are, and its one yield is still plain.
        is_contrary = (self.payments.amounts * values[owner] < 0) | (values[owner] == 0)
        has_yield = (np.bincount(owner, is_later, count) > 0) & (gross > 0)
        has_yield &= np.bincount(owner, is_contrary, count) == 0
        kept = np.flatnonzero(has_yield[owner])
        if not len(kept):
            return pd.DataFrame(columns=["yield_pct", "duration", "convexity"], dtype=float)
        kept = kept[np.argsort(owner[kept], kind="stable")]
        flows = CashFlows(
            counts=np.bincount(owner[kept])[np.flatnonzero(has_yield)],
            amounts=self.amounts[kept] / values[owner[kept]],
            years=self.payments.months[kept] / 12,
            periods=self.payments.periods[kept],
            coupons=self.book.coupons,
        )
        yield_pct = flows.yield_pct(np.ones(len(flows)))
        measures = {
            "yield_pct": yield_pct,
            "duration": flows.duration(yield_pct),
            "convexity": flows.convexity(yield_pct),
        }
        return pd.DataFrame(measures, self.book.positions[has_yield])

    def _discounts(self, yields: Floats, months: Floats) -> Floats:
        discounts = np.full((len(yields), len(months)), np.nan)
        for rows, curves in bootstrapped(yields, self.quoting):
            discounts[rows] = curves.discount(months)
        return discounts
