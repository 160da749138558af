"""The outside series that drive the common variance (Lips 2012, sections 2.2.1 and 3.2)."""

import numpy as np
import pandas as pd

from termvol.models.contract import Floats, History
from termvol.models.macro.panel import as_published, monthly_levels
from termvol.models.months import last_by_period

# Each driver's series in FRED or FRED-MD; the first that the dataset has is used.
MACRO_SERIES = {
    "capacity_utilisation": ("TCU", "CUMFNS", "MCUMFN"),
    "funds_rate": ("FEDFUNDS", "DFF"),
    "inflation": ("PCEPI",),
}
LEAST_COVERAGE = 0.5  # the share of the sample's months in which a driver must be known


def variance_drivers(history: History, names: tuple[str, ...]) -> Floats:
    """z as (months, drivers), from what was known at each month's end. A gap takes the mean."""
    if not names:
        return np.empty((len(history.target), 0))
    if "vix" in names:
        drivers = monthly_vix(history.inputs["vix"], history.target.index).to_frame("vix") ** 2
    else:
        drivers = _macro_news(history)
    for name, coverage in drivers.notna().mean().items():
        if coverage < LEAST_COVERAGE:
            raise ValueError(f"{name} is known for only {coverage:.0%} of the sample's months")
    return drivers.fillna(drivers.mean()).to_numpy()


def monthly_vix(closes: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.Series:
    """The last VIX in the month of each date, from percent a year to a monthly decimal.

    VIX is the first column of `closes`.
    """
    by_month = last_by_period(closes.iloc[:, 0])
    return by_month.reindex(dates.to_period("M")).set_axis(dates) / (100 * np.sqrt(12))


def _macro_news(history: History) -> pd.DataFrame:
    """The square of each macro driver's monthly change, which is in percentage points."""
    levels = monthly_levels(history).rename(columns=lambda name: str(name).upper())
    found = {}
    for driver, candidates in MACRO_SERIES.items():
        present = [name for name in candidates if name in levels and levels[name].notna().any()]
        if not present:
            raise ValueError(f"the macro data has no {' or '.join(candidates)}, for {driver}")
        found[driver] = levels[present[0]]
    found["inflation"] = 100 * (found["inflation"] / found["inflation"].shift(12) - 1)
    return as_published(pd.DataFrame(found).diff() ** 2, history)
