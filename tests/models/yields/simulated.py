"""Simulated yields and macro series with known parameters."""

import numpy as np
import pandas as pd

MATURITIES = np.array([3.0, 6, 12, 24, 36, 60, 84, 120])
DECAY = 20.0
MEAN = np.array([6.0, -1.5, -0.5])
PHI = np.array([[0.95, 0.02, 0.0], [-0.03, 0.9, 0.04], [0.05, 0.0, 0.8]])
ROOT = np.array([[0.25, 0, 0], [-0.15, 0.3, 0], [0.05, 0.05, 0.6]])
ERROR_SD = 0.05


def nelson_siegel(maturities=MATURITIES, decay=DECAY):
    x = np.asarray(maturities, dtype=float) / decay
    slope = (1 - np.exp(-x)) / x
    return np.column_stack([np.ones_like(x), slope, slope - np.exp(-x)])


def month_ends(months):
    return pd.date_range("1900-01-31" if months > 600 else "1990-01-31", periods=months, freq="ME")


def dns_yields(months=120, seed=0, drive=None):
    """`drive` is added to the factors' equation, month by month."""
    rng = np.random.default_rng(seed)
    factors = np.tile(MEAN, (months, 1))
    for t in range(1, months):
        factors[t] += PHI @ (factors[t - 1] - MEAN) + ROOT @ rng.normal(size=3)
        factors[t] += 0 if drive is None else drive[t]
    values = factors @ nelson_siegel().T + ERROR_SD * rng.normal(size=(months, len(MATURITIES)))
    return pd.DataFrame(values, month_ends(months), MATURITIES)


def macro_levels(months=120, series=12, seed=1):
    """Levels by first of month, from two years before the yields, with three common cycles."""
    rng = np.random.default_rng(seed)
    cycles = np.zeros((months + 24, 3))
    for t in range(1, len(cycles)):
        cycles[t] = 0.8 * cycles[t - 1] + rng.normal(size=3) * [1, 0.9, 0.8]
    blocks = np.eye(3)[:, rng.choice(3, series, p=[0.5, 0.3, 0.2])] + rng.normal(
        0, 0.1, (3, series)
    )
    growth = cycles @ blocks + 0.3 * rng.normal(size=(len(cycles), series))
    first = month_ends(months)[0].replace(day=1) - pd.DateOffset(years=2)
    names = ["CUMFNS", "FEDFUNDS", "PCEPI", *(f"S{n}" for n in range(series - 3))]
    dates = pd.date_range(first, periods=len(cycles), freq="MS")
    return pd.DataFrame(50 * np.exp(0.002 * growth.cumsum(axis=0)), dates, names)


def vix_closes(months=120):
    return pd.Series(np.random.default_rng(2).lognormal(3, 0.3, months), month_ends(months))


def write_yields(path, yields):
    labelled = yields.rename(columns=lambda months: f"{months:g}M")
    labelled.to_csv(path, index_label="date", float_format="%.6f")


def runaway_yields(months=132, seed=0):
    """Yields near 12%, which in the last 18 months climb ever faster, to bills of about 50%."""
    climb = np.maximum(np.arange(months) - (months - 19), 0) ** 2 / 18**2
    return dns_yields(months, seed) + 7 + np.outer(climb, nelson_siegel() @ [14, 26, 0])
