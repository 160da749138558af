"""Bonds that are priced on a known curve, by arithmetic that shares nothing with termvol's."""

import numpy as np
import pandas as pd


def zero_pct(years, level=4.5, slope=-2.0, curvature=1.0):
    """Nelson and Siegel's curve with a decay of two years."""
    x = np.asarray(years) / 2
    falling = (1 - np.exp(-x)) / x
    return level + slope * falling + curvature * (falling - np.exp(-x))


def bond_prices(day, count=60, noise_bp=0.0, seed=0, **factors):
    """About so many Treasuries of up to 30 years, which pay on the 15th and settle a weekday on."""
    day = np.datetime64(day, "D")
    settles = np.busday_offset(day, 1, "backward")
    this_month = settles.astype("datetime64[M]").astype(int)
    months = np.arange(this_month + 1, this_month + 361)
    # A bond is listed from a fixed age on, so that more are short, and none leaves until it is due.
    rank = (months * 0.6180339887) % 1
    months = months[rank < count / 360 * np.where(months - this_month <= 120, 1.2, 0.9)]
    coupon = 1 + (months * 7 % 41) / 8
    paid = (months[:, None] - 6 * np.arange(62)).astype("datetime64[M]").astype(
        "datetime64[D]"
    ) + 14
    years = (paid - settles).astype(float) / 365.25
    is_due = years > 0
    years = np.where(is_due, years, 1)
    errors = np.random.default_rng(seed).normal(0, noise_bp / 100, (len(months), 1))
    flows = is_due * (coupon[:, None] / 2 + 100 * (np.arange(62) == 0))
    dirty = (flows * np.exp(-(zero_pct(years, **factors) + errors) * years / 100)).sum(axis=1)
    last, following = (paid[np.arange(len(months)), is_due.sum(axis=1) - n] for n in (0, 1))
    accrued = coupon / 2 * ((settles - last) / (following - last))
    terms = {"id": [f"B{month}" for month in months], "coupon": coupon, "maturity": paid[:, 0]}
    return pd.DataFrame({"date": day, **terms, "price": dirty - accrued, "accrued": accrued})


def wandering_factors(days, seed=0):
    """Level, slope and curvature for each day, which return slowly to their means."""
    shocks = np.random.default_rng(seed).normal(0, 1, (len(days), 3))
    years = np.diff(days.to_numpy(), prepend=days[0].to_datetime64()) / np.timedelta64(365, "D")
    path = [np.zeros(3)]
    for step, shock in zip(years, shocks, strict=True):
        path.append(path[-1] * (1 - 0.4 * step) + 0.6 * np.sqrt(step) * shock)
    return pd.DataFrame(np.add(path[1:], [4.5, -2, 1]), days, ["level", "slope", "curvature"])


def price_history(factors, count=60, noise_bp=0.0):
    days = [
        bond_prices(day, count, noise_bp, seed, **of_day)
        for seed, (day, of_day) in enumerate(factors.to_dict("index").items())
    ]
    return pd.concat(days, ignore_index=True).drop(columns="accrued")
