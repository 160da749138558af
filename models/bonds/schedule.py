"""Where bonds stand in their coupon periods. Dates step back from maturity, unadjusted."""

from dataclasses import dataclass

import numpy as np

from termvol.models.backtest.timeline import Days
from termvol.models.bonds.conventions import Convention
from termvol.models.contract import Flags, Floats, Ints


@dataclass(frozen=True)
class Period:
    """The coupon period in which each bond settles."""

    settlement: Days
    began: Days
    ends: Days
    payments_left: Ints  # that at its end included
    is_ex_dividend: Flags
    coupons: int  # a year

    @classmethod
    def of(cls, days: Days, maturity: Days, convention: Convention) -> "Period":
        """`days` are those of the prices. A bond that is repaid by settlement has no payment."""
        settlement, maturity = convention.settlement(days), maturity.astype("datetime64[D]")
        step = 12 // convention.coupons
        months = (maturity.astype("datetime64[M]") - settlement.astype("datetime64[M]")).astype(int)
        back = months // step  # the steps to the first coupon month that is not past
        back -= months_before(maturity, back * step) <= settlement
        ends, began = (months_before(maturity, (back + n) * step) for n in (0, 1))
        is_ex_dividend = convention.is_ex_dividend(settlement, ends)
        left = np.maximum(back + 1, 0)
        return cls(settlement, began, ends, left, is_ex_dividend, convention.coupons)

    @property
    def share_left(self) -> Floats:
        return (self.ends - self.settlement) / (self.ends - self.began)

    def accrued(self, coupon_pct: Floats, issued: Days | None = None) -> Floats:
        """The interest per 100 that a buyer pays. It is negative if the seller keeps the coupon.

        A bond that was `issued` within the period accrues from then.
        """
        since = (
            self.began if issued is None else np.fmax(self.began, issued.astype("datetime64[D]"))
        )
        share = np.maximum((self.settlement - since) / (self.ends - self.began), 0)
        share = np.where(self.is_ex_dividend, -self.share_left, share)
        return np.where(self.payments_left > 0, coupon_pct / self.coupons * share, 0)


def months_before(maturity: Days, months: Ints) -> Days:
    """Step back to the same day of the month, or to its end if the bond matures at a month's."""
    month = maturity.astype("datetime64[M]")
    is_month_end = (maturity + 1).astype("datetime64[M]") != month
    earlier = month - months
    last = (earlier + 1).astype("datetime64[D]") - 1
    same_day = earlier.astype("datetime64[D]") + (maturity - month.astype("datetime64[D]"))
    return np.where(is_month_end, last, np.minimum(same_day, last))
