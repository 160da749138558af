"""A forecast beside the market: its chance of beating the forward, and what a bond would earn."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import ndtr, ndtri

from termvol.models.contract import QUANTILE_LEVELS, Floats
from termvol.models.curves.discounting import AN_INSTANT_MONTHS, DiscountCurves


def probability_above(level: float, median: float, quantiles: Floats) -> float:
    """P(y > level). The normal score of y is straight between the quantiles, and beyond them."""
    middle = len(quantiles) // 2
    values = np.insert(quantiles, middle, median)
    if np.isnan(level) or not (np.diff(values) > 0).all():
        return np.nan
    scores = ndtri(np.insert(QUANTILE_LEVELS, middle, 0.5))
    return float(ndtr(-make_interp_spline(values, scores, k=1)(level)))


class Earnings(NamedTuple):
    """Over the horizon, in percent of the price. Arrays are (dates, months)."""

    carry: Floats  # at a constant yield, less what funding to the horizon costs
    price_gain: Floats  # from the change of the bond's own yield


def earnings(
    today: DiscountCurves, later: DiscountCurves, months: Floats, quotes: np.ndarray, horizon: int
) -> Earnings:
    """What a bond earns if it is bought on `today`'s curve, and sold on the `later` one.

    With h the horizon and A the annuity, carry is (c - par(h)) A(h) / P(h) for a par bond, and
    exp(z h) - 1 / P(h) for a zero or a bill. The price gain is the rest of the return, less
    funding. A bond that matures before the horizon has NaN.
    """
    h, is_par = np.array([float(horizon)]), quotes == "par"
    coupon, funding = np.where(is_par, today.par(months), 0), 100 / today.discount(h)
    of_par = (coupon - today.par(h)) * today.annuity(h) / today.discount(h)
    carry = np.where(is_par, of_par, 100 * np.exp(today.zero(months) * horizon / 1200) - funding)
    worth = [_worth_at(horizon, today, later, m, c) for m, c in zip(months, coupon.T, strict=True)]
    price = np.where(is_par, 1, today.discount(months))
    gain = np.column_stack(worth) / price - funding - carry
    return Earnings(*np.where(months >= horizon, [carry, gain], np.nan))


def _worth_at(
    horizon: int, today: DiscountCurves, later: DiscountCurves, months: float, coupon: Floats
) -> Floats:
    """A bond's worth per 100 at the horizon, with its coupons reinvested at today's forwards."""
    period = 12 / today.coupons
    paid_at = np.arange(max(months, AN_INSTANT_MONTHS), 0, -period)
    flows = np.outer(coupon, np.minimum(paid_at, period) / 12)
    flows[:, 0] += 100
    reinvested = today.discount(paid_at) / today.discount(np.array([float(horizon)]))
    to_come = later.discount(np.maximum(paid_at - horizon, 0))
    return (flows * np.where(paid_at > horizon, to_come, reinvested)).sum(axis=1)
