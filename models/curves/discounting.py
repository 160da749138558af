"""Discount curves, and the zero, par and forward yields that follow from them. All in percent."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from termvol.models.contract import Flags, Floats
from termvol.models.curves.compounding import Compounding, compounded_zeros

AN_INSTANT_MONTHS = 1e-6  # stands in for a maturity of zero, where a yield is its limit
CARRY_HORIZON_MONTHS = 12
MOST_FROM_MEAN = 2.0  # percentage points

# Takes months, and gives continuous zeros and instantaneous forward rates, as (dates, months).
ZerosAndForwards = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class DiscountCurves:
    """The curves of some dates whose quotes span the same maturities. Results are (dates, months).

    Past the longest quote the forward rate is flat. Before `shortest_months` the zero yield is.
    """

    within: ZerosAndForwards
    longest_months: float
    coupons: int = 2  # a year, of a par bond
    shortest_months: float = 0

    def zeros_and_forwards(self, months: Floats) -> tuple[Floats, Floats]:
        """Past the longest maturity T, t z(t) = T z(T) + (t - T) f, with f the flat forward."""
        nearest = months.clip(max(self.shortest_months, AN_INSTANT_MONTHS), self.longest_months)
        zeros, forwards = self.within(nearest)
        forwards = np.where(months < self.shortest_months, zeros, forwards)
        if (is_beyond := self.is_extrapolated(months)).any():
            forwards = np.where(is_beyond, self._flat_forward, forwards)
            zeros = zeros + (1 - nearest / np.maximum(months, nearest)) * (forwards - zeros)
        return zeros, forwards

    def is_extrapolated(self, months: Floats) -> Flags:
        return months > self.longest_months + AN_INSTANT_MONTHS

    @cached_property
    def _flat_forward(self) -> Floats:
        """The forward rate at the longest quote, kept near its mean over the curve's last third.

        Two far quotes say little about the slope at the last. In 2008 the Treasury's curve ended
        on a forward of -1.5%, after ten years that averaged +1.5%.
        """
        zeros, forwards = self.within(self.longest_months * np.array([2 / 3, 1]))
        mean = 3 * zeros[:, 1:] - 2 * zeros[:, :1]
        lowest = np.where(mean > 0, np.maximum(mean - MOST_FROM_MEAN, 0), mean - MOST_FROM_MEAN)
        return forwards[:, 1:].clip(lowest, mean + MOST_FROM_MEAN)

    def zero(self, months: Floats, start: float = 0) -> Floats:
        """The continuous yield of `months`, as agreed today for `start` months from now."""
        if not start:
            return self.zeros_and_forwards(months)[0]
        months = np.maximum(months, AN_INSTANT_MONTHS)
        growth = self.discount(np.array([start])) / self.discount(start + months)
        return 1200 * np.log(growth) / months

    def discount(self, months: Floats) -> Floats:
        return np.exp(-self.zero(months) * months / 1200)

    def par(self, months: Floats, start: float = 0) -> Floats:
        """c = (P(start) - P(start + months)) / annuity, the coupon of a bond that is worth par."""
        months = np.maximum(months, AN_INSTANT_MONTHS)
        first, last = self.discount(np.array([start])), self.discount(start + months)
        return 100 * (first - last) / self.annuity(months, start)

    def annuity(self, months: Floats, start: float = 0) -> Floats:
        """Σ accrual P(t), on coupon dates that step back from maturity. The first may be short."""
        period = 12 / self.coupons
        counts = np.ceil(months / period - 1e-9).astype(int).clip(min=1)
        bond = np.repeat(np.arange(len(months)), counts)
        steps_back = np.arange(len(bond)) - (np.cumsum(counts) - counts)[bond]
        paid_at = months[bond] - period * steps_back
        dates, date_of_payment = np.unique(paid_at, return_inverse=True)
        accruals = np.zeros((len(dates), len(months)))
        accruals[date_of_payment, bond] = np.minimum(paid_at, period) / 12
        return self.discount(start + dates) @ accruals

    def as_quoted(
        self, months: Floats, quotes: np.ndarray, compounding: Compounding, start: float = 0
    ) -> Floats:
        """The yield of each maturity in the terms of its quote: "par", "zero" or "discount"."""
        zeros = self.zero(months, start)
        days = np.maximum(months, AN_INSTANT_MONTHS) / 12 * 365
        bills = -100 * np.expm1(-zeros / 100 * days / 365) * 360 / days
        others = np.where(quotes == "discount", bills, compounded_zeros(zeros, compounding))
        return np.where(quotes == "par", self.par(months, start), others)

    def roll_down(self, months: Floats, quotes: np.ndarray) -> Floats:
        """The gain in price, in percent a year, of ageing a year along a curve that stays as it is.

        With h the horizon and m = months - h, a par bond gains (c(months) - c(m)) annuity(m), and a
        zero or a bill (z(months) - z(m)) m in logarithms. One that matures by then gains nothing.
        """
        left = np.maximum(months - CARRY_HORIZON_MONTHS, 0)
        of_par = (self.par(months) - self.par(left)) * self.annuity(left)
        of_zero = (self.zero(months) - self.zero(left)) * left / 12
        return np.where(quotes == "par", of_par, of_zero) * 12 / CARRY_HORIZON_MONTHS + 0.0
