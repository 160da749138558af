"""What bonds have still to pay, per 100, and the yields and durations of their prices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from termvol.models.backtest.timeline import Days
from termvol.models.bonds.conventions import Convention
from termvol.models.bonds.schedule import Period, months_before
from termvol.models.contract import Flags, Floats, Ints

DAYS_A_YEAR = 365.25
MOST_STEPS, CLOSE_ENOUGH = 50, 1e-9  # the error of Newton's method after a step is about its square


@dataclass(frozen=True)
class CashFlows:
    """The payments of several bonds: those of the first in order of time, then the second's."""

    counts: Ints  # of each bond's payments, one at least
    amounts: Floats
    years: Floats  # from settlement, as days / 365.25
    periods: Floats  # the same in coupon periods, by which markets state yields
    coupons: int = 2  # a year

    @classmethod
    def of(
        cls,
        days: Days,
        coupon_pct: Floats,
        maturity: Days,
        convention: Convention,
        accrued: Floats | None = None,
    ) -> "CashFlows":
        """List the payments of bonds that are not yet repaid.

        If `accrued` is not that of a regular period, the first coupon is short or long by as much.
        """
        maturity = maturity.astype("datetime64[D]")
        period = Period.of(days, maturity, convention)
        counts, coupon = period.payments_left, coupon_pct / convention.coupons
        bond, firsts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
        number = np.arange(len(bond)) - firsts[bond]
        back = counts[bond] - 1 - number
        paid_on = months_before(maturity[bond], back * (12 // convention.coupons))
        amounts = coupon[bond] + 100.0 * (back == 0)
        amounts[firsts] -= coupon * period.is_ex_dividend
        if accrued is not None:
            amounts[firsts] += accrued - period.accrued(coupon_pct)
        years = (paid_on - period.settlement[bond]).astype(float) / DAYS_A_YEAR
        return cls(counts, amounts, years, period.share_left[bond] + number, convention.coupons)

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def bond(self) -> Ints:
        """Whose each payment is."""
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def maturity_years(self) -> Floats:
        return self.years[np.cumsum(self.counts) - 1]

    def only(self, bonds: Flags) -> "CashFlows":
        if bonds.all():
            return self
        kept = bonds[self.bond]
        payments = (self.amounts[kept], self.years[kept], self.periods[kept])
        return CashFlows(self.counts[bonds], *payments, self.coupons)

    def total(self, values: Floats) -> Floats:
        """Sum a value of each payment, by bond."""
        return np.add.reduceat(values, np.cumsum(self.counts) - self.counts)

    def yield_pct(self, dirty: Floats) -> Floats:
        """y in P = Σ c (1 + y / m)^-n, with m coupons a year and n the periods to a payment."""
        rate = self.rate(dirty, self.periods)
        return 100 * self.coupons * np.expm1(rate)

    def duration(self, yield_pct: Floats) -> Floats:
        """The modified duration, -(dP/dy) / P, in years."""
        growth = 1 + yield_pct / 100 / self.coupons
        values = self.amounts * np.exp(-np.log(growth)[self.bond] * self.periods)
        return self.total(values * self.periods) / self.total(values) / self.coupons / growth

    def convexity(self, yield_pct: Floats) -> Floats:
        """(d²P/dy²) / P, in years squared."""
        growth = 1 + yield_pct / 100 / self.coupons
        values = self.amounts * np.exp(-np.log(growth)[self.bond] * self.periods)
        bent = self.total(values * self.periods * (self.periods + 1))
        return bent / self.total(values) / (self.coupons * growth) ** 2

    def rate(self, dirty: Floats, times: Floats) -> Floats:
        """r in P = Σ c exp(-r t), by Newton's method on ln P, which is nearly linear in r."""
        rate = np.zeros(len(self))
        with np.errstate(invalid="ignore", divide="ignore"):  # a price under zero has none
            for _ in range(MOST_STEPS):
                values = self.amounts * np.exp(-rate[self.bond] * times)
                price = self.total(values)
                step = np.log(price / dirty) * price / self.total(values * times)
                rate += step
                if not (np.abs(step) > CLOSE_ENOUGH).any():
                    break
        return rate
