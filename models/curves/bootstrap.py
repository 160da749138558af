"""Par and discount quotes as continuously compounded zero yields. All yields are in percent."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from termvol.models.contract import Floats


def par_from_discount(discount_pct: Floats, maturity_months: Floats, coupons: int = 2) -> Floats:
    """The bond-equivalent yield of a bill at the price P = 1 - d days / 360.

    Up to one coupon period P = 1 / (1 + y t). Beyond it the yield is compounded.
    """
    years = maturity_months / 12
    price = 1 - discount_pct / 100 * years * 365 / 360
    compounded = coupons * (price ** (-1 / (coupons * years)) - 1)
    return 100 * np.where(years <= 1 / coupons, (1 / price - 1) / years, compounded)


def zeros_from_discount(discount_pct: Floats, maturity_months: Floats) -> Floats:
    """z = -ln(1 - d days / 360) / t, with 365 days in a year."""
    years = maturity_months / 12
    return -100 * np.log1p(-discount_pct / 100 * years * 365 / 360) / years


def zeros_from_par(par_pct: Floats, maturity_months: Floats, coupons: int = 2) -> Floats:
    """Bootstrap each row of dates by ascending maturities, from the quotes that it has.

    A bond with `coupons` payments a year that is priced at par gives the discount factor
        P(t) = (1 - c Σ accrual P(earlier coupon dates)) / (1 + c accrual).
    The par yield at a coupon date with no quote is read off a monotone cubic through the quotes,
    flat before the first. A curve that implies no positive discount factor gives NaN.
    """
    zeros = np.full(par_pct.shape, np.nan)
    patterns, pattern_of_row = np.unique(np.isfinite(par_pct), axis=0, return_inverse=True)
    for number, quoted in enumerate(patterns):
        if quoted.any():
            cells = np.ix_(pattern_of_row.ravel() == number, quoted)
            zeros[cells] = _bootstrap(par_pct[cells] / 100, maturity_months[quoted], 12 / coupons)
    return zeros


def _bootstrap(par: Floats, months: Floats, period_months: float) -> Floats:
    zeros = np.empty_like(par)
    # Bonds whose first, perhaps short, coupon period is the same share their coupon dates.
    first_coupons = np.round(months - period_months * (np.ceil(months / period_months) - 1), 9)
    for first in np.unique(first_coupons):
        bonds = first_coupons == first
        steps = np.rint((months[bonds] - first) / period_months).astype(int)
        dates = first + period_months * np.arange(steps.max() + 1)
        prices = _discount_factors(_interpolate(par, months, dates), np.diff(dates, prepend=0) / 12)
        positive = np.where(prices[:, steps] > 0, prices[:, steps], np.nan)
        zeros[:, bonds] = -1200 * np.log(positive) / months[bonds]
    return zeros


def _interpolate(par: Floats, months: Floats, dates: Floats) -> Floats:
    if len(months) == 1:
        return np.repeat(par, len(dates), axis=1)
    return PchipInterpolator(months, par, axis=1)(np.clip(dates, months[0], months[-1]))


def _discount_factors(coupon: Floats, accrual_years: Floats) -> Floats:
    prices = np.empty_like(coupon)
    annuity = np.zeros(len(coupon))
    for step, accrual in enumerate(accrual_years):
        prices[:, step] = (1 - coupon[:, step] * annuity) / (1 + coupon[:, step] * accrual)
        annuity += accrual * prices[:, step]
    return prices
