"""Seeded daily yields and prices, with the holidays and late starts that publishers' files have."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from termvol.tasks.calendars import sessions
from tests.models.yields.simulated import nelson_siegel

TREASURY_MONTHS = (1, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360)


def treasury_yields():
    """Daily par yields from 1977 to 2010, whose maturities begin and end as those of H.15 do."""
    days = pd.bdate_range("1977-01-03", "2010-12-31", name="date")
    random = np.random.default_rng(15)
    shocks = random.normal(0, [0.04, 0.05, 0.09], (len(days), 3))
    factors = np.array([7, -1.5, 0]) + lfilter([1], [1, -0.999], shocks, axis=0)
    errors = random.normal(0, 0.02, (len(days), len(TREASURY_MONTHS)))
    curves = factors @ nelson_siegel(TREASURY_MONTHS).T + errors
    yields = pd.DataFrame(curves, days, [f"{months}M" for months in TREASURY_MONTHS]).round(2)
    yields.loc[:"2001-07-30", "1M"] = None
    yields.loc[:"1981-08", ["3M", "6M"]] = None
    yields.loc["1987":"1993-09", "240M"] = None
    yields.loc["2002-03":"2006-01", "360M"] = None
    yields.iloc[17::26] = None  # holidays
    return yields


def stock_prices(symbol, first, last, calendar="XNYS"):
    """One stock's daily open, high, low and close, with a persistent variance."""
    days = sessions(calendar, pd.Timestamp(first), pd.Timestamp(last)).index.rename("date")
    random = np.random.default_rng(list(symbol.encode()))
    daily_sd = 0.012 * np.exp(lfilter([1], [1, -0.95], random.normal(0, 0.1, len(days))))
    steps = daily_sd[:, None] / np.sqrt(40) * random.standard_normal((len(days), 40))
    paths = 100 * np.exp(steps.cumsum()).reshape(steps.shape)
    prices = {"open": paths[:, 0], "high": paths.max(1), "low": paths.min(1), "close": paths[:, -1]}
    return pd.DataFrame({"symbol": symbol, **prices}, days)
