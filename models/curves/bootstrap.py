"""Par and discount quotes as discount factors and zero yields. All yields are in percent."""

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from termvol.models.contract import Floats, Ints
from termvol.models.curves.compounding import Compounding, continuous_zeros
from termvol.models.curves.discounting import AN_INSTANT_MONTHS

# A zero is believed up to this many times the highest par yield up to its maturity, plus a margin.
# Beyond that its discount factor is the small difference of two large sums, and mostly their noise.
MOST_TIMES_PAR = 1.5
MARGIN = 0.05  # as a decimal
ROUNDS = 12  # in which the par yields of quoted zeros settle


def par_from_discount(discount_pct: Floats, maturity_months: Floats, coupons: int = 2) -> Floats:
    """The bond-equivalent yield of a bill at the price P = 1 - d days / 360.

    Up to one coupon period P = 1 / (1 + y t). Beyond it the yield is compounded.
    """
    years = np.maximum(maturity_months, AN_INSTANT_MONTHS) / 12
    price = 1 - discount_pct / 100 * years * 365 / 360
    compounded = coupons * (price ** (-1 / (coupons * years)) - 1)
    return 100 * np.where(years <= 1 / coupons, (1 / price - 1) / years, compounded)


def zeros_from_discount(discount_pct: Floats, maturity_months: Floats) -> Floats:
    """z = -ln(1 - d days / 360) / t, with 365 days in a year."""
    years = np.maximum(maturity_months, AN_INSTANT_MONTHS) / 12
    return -100 * np.log1p(-discount_pct / 100 * years * 365 / 360) / years


def zeros_from_par(par_pct: Floats, maturity_months: Floats, coupons: int = 2) -> Floats:
    """Bootstrap each row of dates by ascending maturities, from the quotes that it has.

    A bond with `coupons` payments a year that is priced at par gives the discount factor
        P(t) = (1 - c Σ accrual P(earlier coupon dates)) / (1 + c accrual).
    The par yield at a coupon date with no quote is read off a monotone cubic through the quotes,
    flat before the first. On a high and rising curve that cubic can imply a discount factor near
    or under zero. The forward rate is then held constant from the previous quote instead. Where
    that too gives no believable zero, this maturity and the longer ones are NaN.
    """
    zeros = np.where(maturity_months > 0, np.nan, par_pct)  # at maturity zero the two are one
    is_bond = np.isfinite(par_pct) & (maturity_months > 0)
    patterns, pattern_of_row = np.unique(is_bond, axis=0, return_inverse=True)
    for number, quoted in enumerate(patterns):
        if quoted.any():
            cells = np.ix_(pattern_of_row.ravel() == number, quoted)
            months = maturity_months[quoted]
            prices = _bootstrap(par_pct[cells] / 100, months, 12 / coupons, known={})
            at_quotes = np.column_stack([prices[_rounded(month)] for month in months])
            zeros[cells] = -1200 * np.log(at_quotes) / months
    return zeros


def discount_factors(
    yields: Floats, months: Floats, quotes: np.ndarray, coupons: int, compounding: Compounding
) -> tuple[Floats, Floats]:
    """Give the quoted maturities and the par bonds' coupon dates, and each row's factors at them.

    `yields` has no gaps. A zero or a bill gives its own factor, and the par bonds are bootstrapped
    on those as in `zeros_from_par`.
    """
    is_par, is_bill = quotes == "par", quotes == "discount"
    zeros, par = continuous_zeros(yields, compounding).copy(), yields.copy()
    with np.errstate(invalid="ignore"):  # a bill at a price under zero has no factor
        zeros[:, is_bill] = zeros_from_discount(yields[:, is_bill], months[is_bill])
        par[:, is_bill] = par_from_discount(yields[:, is_bill], months[is_bill], coupons)
    prices = {
        _rounded(months[n]): np.exp(-zeros[:, n] * months[n] / 1200)
        for n in np.flatnonzero(~is_par)
    }
    if is_par.any():
        known, is_zero = prices, quotes == "zero"
        # A zero guides the cubic by its par yield, which in turn depends on the earlier factors.
        for _ in range(ROUNDS if is_zero.any() else 1):
            prices = _bootstrap(par / 100, months, 12 / coupons, known) | known
            for n in np.flatnonzero(is_zero):
                implied = _par_pct(prices, months[n], 12 / coupons)
                par[:, n] = np.where(np.isnan(implied), par[:, n], implied)
    dates = sorted(prices)
    factors = np.column_stack([prices[date] for date in dates])
    # A zero does not carry the curve on past a quote that has no factor.
    return np.array(dates), np.where(np.isnan(factors).cumsum(axis=1) > 0, np.nan, factors)


def _par_pct(prices: dict[float, Floats], months: float, period_months: float) -> Floats:
    """c = (1 - P(t)) / Σ accrual P(coupon dates)."""
    dates = np.arange(months, 1e-8, -period_months)
    annuity = sum(min(date, period_months) / 12 * prices[_rounded(date)] for date in dates)
    return 100 * (1 - prices[_rounded(months)]) / annuity


def _bootstrap(
    par: Floats, months: Floats, period_months: float, known: dict[float, Floats]
) -> dict[float, Floats]:
    """Give the factors of each coupon date. Past a row's last believable one they are NaN."""
    highest_zero = MOST_TIMES_PAR * np.maximum.accumulate(np.abs(par), axis=1) + MARGIN
    least_prices = np.exp(-highest_zero * months / 12)
    factors: dict[float, Floats] = {}
    # Bonds whose first, perhaps short, coupon period is the same share their coupon dates.
    first_coupons = np.round(months - period_months * (np.ceil(months / period_months) - 1), 9)
    for first in np.unique(first_coupons):
        bonds = first_coupons == first
        steps = np.rint((months[bonds] - first) / period_months).astype(int)
        dates = first + period_months * np.arange(steps.max() + 1)
        accruals = np.diff(dates, prepend=0) / 12
        given = [known.get(_rounded(date)) for date in dates]
        prices = _discount_factors(_interpolate(par, months, dates), accruals, given)
        coupons, least = par[:, bonds], least_prices[:, bonds]
        unsound = (np.minimum.accumulate(prices, axis=1)[:, steps] <= 0) | (
            prices[:, steps] < least
        )
        for row in np.flatnonzero(unsound.any(axis=1)):
            bond = int(unsound[row].argmax())
            prices[row] = _stepwise(prices[row], accruals, steps, coupons[row], bond)
        dates[steps] = months[bonds]
        factors |= {_rounded(date): prices[:, step] for step, date in enumerate(dates)}
    at_quotes = np.column_stack([factors[_rounded(month)] for month in months])
    sound = np.logical_and.accumulate(at_quotes >= least_prices, axis=1)
    end = (sound * months).max(axis=1) + 1e-6
    return {date: np.where(date <= end, prices, np.nan) for date, prices in factors.items()}


def _rounded(months: float) -> float:
    """So that a coupon date is the same key however it was arrived at."""
    return round(float(months), 8)


def _stepwise(prices: Floats, accruals: Floats, steps: Ints, coupons: Floats, bond: int) -> Floats:
    """One date's discount factors, with a constant forward rate up to each bond from `bond` on.

    The bonds mature at the coupon dates `steps`. A bond has a solution unless its coupons up to
    the previous bond's maturity are already worth par. From there on the factors are NaN.
    """
    prices = prices.copy()
    prices[steps[bond - 1] + 1 if bond else 0 :] = np.nan
    for number in range(max(bond, 1), len(steps)):
        known, end = steps[number - 1] + 1, steps[number] + 1
        powers = np.arange(1, end - known + 1)
        owed = 1 - coupons[number] * (accruals[:known] @ prices[:known])
        payments = coupons[number] * accruals[known:end] + (powers == powers[-1])
        # The bond's price less par, as a polynomial in the discount factor over one period.
        excess = np.polynomial.Polynomial([-owed, *(prices[known - 1] * payments)])
        if not excess(0) < 0 < excess(2):
            break
        prices[known:end] = prices[known - 1] * brentq(excess, 0, 2) ** powers
    return prices


def _interpolate(par: Floats, months: Floats, dates: Floats) -> Floats:
    if len(months) == 1:
        return np.repeat(par, len(dates), axis=1)
    return PchipInterpolator(months, par, axis=1)(np.clip(dates, months[0], months[-1]))


def _discount_factors(coupon: Floats, accrual_years: Floats, given: list[Floats | None]) -> Floats:
    prices = np.empty_like(coupon)
    annuity = np.zeros(len(coupon))
    for step, (accrual, price) in enumerate(zip(accrual_years, given, strict=True)):
        if price is None:
            price = (1 - coupon[:, step] * annuity) / (1 + coupon[:, step] * accrual)
        prices[:, step] = price
        annuity += accrual * price
    return prices
