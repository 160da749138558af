"""Bonds as QuantLib has them, for the tests' oracle and the benchmark's peer."""

import pandas as pd
import QuantLib as ql

CALENDARS = {
    "us": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "uk": ql.UnitedKingdom(),
    "euro": ql.TARGET(),
}
SETTLEMENT_DAYS = {"us": 1, "uk": 1, "euro": 2}
FREQUENCIES = {"us": ql.Semiannual, "uk": ql.Semiannual, "euro": ql.Annual}
DAY_COUNT = ql.ActualActual(ql.ActualActual.ISMA)


def ql_date(day):
    day = pd.Timestamp(day)
    return ql.Date(day.day, day.month, day.year)


def settlement(day, market):
    return CALENDARS[market].advance(ql_date(day), SETTLEMENT_DAYS[market], ql.Days)


def ql_bond(day, coupon_pct, maturity, market, issued=None):
    """With no day of issue, the bond is old enough for a regular coupon."""
    first = ql_date(issued) if issued else ql_date(day) - ql.Period(3, ql.Years)
    schedule = ql.MakeSchedule(
        first,
        ql_date(maturity),
        frequency=FREQUENCIES[market],
        backwards=True,
        endOfMonth=pd.Timestamp(maturity).is_month_end,
    )
    # A gilt that is bought seven business days before a coupon settles six before it.
    ex_dividend = ql.Period(6, ql.Days) if market == "uk" else ql.Period()
    return ql.FixedRateBond(
        SETTLEMENT_DAYS[market],
        100,
        schedule,
        [coupon_pct / 100],
        DAY_COUNT,
        ql.Unadjusted,
        paymentCalendar=CALENDARS[market],
        exCouponPeriod=ex_dividend,
        exCouponCalendar=CALENDARS[market],
    )


def accrued_yield_and_duration(day, coupon_pct, maturity, price, market, issued=None):
    bond, settles = ql_bond(day, coupon_pct, maturity, market, issued), settlement(day, market)
    terms = (DAY_COUNT, ql.Compounded, FREQUENCIES[market])
    rate = bond.bondYield(ql.BondPrice(price, ql.BondPrice.Clean), *terms, settles, 1e-13)
    duration = ql.BondFunctions.duration(bond, rate, *terms, ql.Duration.Modified, settles)
    return bond.accruedAmount(settles), 100 * rate, duration
