"""When each market's government bonds settle, pay and go ex-dividend."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd
from pandas.tseries import holiday as rules

from termvol.models.backtest.timeline import Days

Market = Literal["us", "uk", "euro"]

_FIRST_YEAR, _LAST_YEAR = "1950", "2100"


@dataclass(frozen=True)
class Convention:
    """Interest accrues by actual days over the days of the coupon period in all three markets."""

    market: Market  # whose holidays are kept
    coupons: int  # a year
    settlement_days: int  # business days
    ex_dividend_days: int = 0  # a buyer who settles in fewer before a coupon does not get it

    @classmethod
    def of(
        cls, market: Market, coupons: int | None = None, settlement_days: int | None = None
    ) -> "Convention":
        """A market's convention, with any changes that another market needs."""
        usual = CONVENTIONS[market]
        days = usual.settlement_days if settlement_days is None else settlement_days
        return replace(usual, coupons=coupons or usual.coupons, settlement_days=days)

    def settlement(self, days: Days) -> Days:
        """A price that is dated on a day off is that of the business day before."""
        days = days.astype("datetime64[D]")
        if not self.settlement_days:
            return days
        calendar = _business_days(self.market)
        return np.busday_offset(days, self.settlement_days, "backward", busdaycal=calendar)

    def is_ex_dividend(self, settlement: Days, next_coupon: Days) -> np.ndarray:
        if not self.ex_dividend_days:
            return np.zeros(len(next_coupon), dtype=bool)
        calendar = _business_days(self.market)
        last_with = np.busday_offset(
            next_coupon, -self.ex_dividend_days, "forward", busdaycal=calendar
        )
        return settlement > last_with


CONVENTIONS: dict[Market, Convention] = {
    "us": Convention("us", coupons=2, settlement_days=1),
    "uk": Convention("uk", coupons=2, settlement_days=1, ex_dividend_days=7),
    "euro": Convention("euro", coupons=1, settlement_days=2),
}


def _on(month: int, day: int, **rule: object) -> rules.Holiday:
    return rules.Holiday(f"{month}-{day}", month=month, day=day, **rule)


_HOLIDAYS = {
    # The bond market keeps New Year's Day and Veterans Day on no Friday before.
    "us": [
        *(_on(*day, observance=rules.sunday_to_monday) for day in ((1, 1), (11, 11))),
        *(_on(*day, observance=rules.nearest_workday) for day in ((7, 4), (12, 25))),
        _on(6, 19, observance=rules.nearest_workday, start_date="2022-01-01"),
        *(rules.USMartinLutherKingJr, rules.USPresidentsDay, rules.GoodFriday),
        *(rules.USMemorialDay, rules.USLaborDay, rules.USColumbusDay, rules.USThanksgivingDay),
    ],
    "euro": [rules.GoodFriday, rules.EasterMonday, _on(1, 1), _on(5, 1), _on(12, 25), _on(12, 26)],
}


@cache
def _business_days(market: Market) -> np.busdaycalendar:
    if market == "uk":  # whose bank holidays have often been moved
        from exchange_calendars.exchange_calendar_xlon import XLONExchangeCalendar

        london = XLONExchangeCalendar(start="2020-01-02", end="2020-01-31")
        regular = london.regular_holidays.holidays(_FIRST_YEAR, _LAST_YEAR)
        days = regular.union(pd.DatetimeIndex(london.adhoc_holidays))
    else:
        calendar = rules.AbstractHolidayCalendar(rules=_HOLIDAYS[market])
        days = calendar.holidays(_FIRST_YEAR, _LAST_YEAR)
    return np.busdaycalendar(holidays=days.to_numpy("datetime64[D]"))
