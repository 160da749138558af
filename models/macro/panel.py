"""A panel of macro series in levels, made stationary as in De Pooter (2007, section 6.2.2)."""

import math
import re
import statistics
from functools import lru_cache

import numpy as np
import pandas as pd

from termvol.models.contract import Floats, History, Ints
from termvol.models.months import LONGEST_HOLE, bridged, mean_by_period

OUTLIER_RANGES = 6  # interquartile ranges from the median (Stock and Watson 2005)
OUTLIER_MONTHS = 5
LEAD_IN_MONTHS = 15  # read before the sample: for a year's growth, its change, and a lag

# By their names in FRED and FRED-MD, less the "x" that FRED-MD appends to a spliced series.
_INTEREST_RATES = re.compile(
    r"CP\dM|COMPAPFF|D?TB\d+(MS|YR|WK)?|D?GS\d+(MO?)?|D?(AAA|BAA)(10YM?)?|\w+FFM|T\d+Y\d+[YM]M?"
    r"|MORTGAGE\d+US|[DM]PRIME"
)
# FRED-MD's transformation codes, for series that come without one. Any other is a growth rate.
LEVEL, DIFFERENCE, LOG, GROWTH = 1, 2, 4, 5
_USUAL_CODES = {
    LEVEL: re.compile(r"NAPM\w*|CES0600000007|AWHMAN|VXOCLS|VIXCLS"),
    DIFFERENCE: re.compile(
        r"FEDFUNDS|DFF|UNRATE|UEMPMEAN|CUMFNS|TCU|AWOTMAN|ISRATIO|CONSPI|UMCSENT|HWI\w*"
        r"|S&P DIV YIELD"
    ),
    LOG: re.compile(r"HOUST\w*|PERMIT\w*"),
}


def monthly_levels(history: History) -> pd.DataFrame:
    """The input `macro` by calendar month, up to the month before the origin's."""
    macro = history.inputs["macro"]
    first = history.target.index[0].to_period("M") - LEAD_IN_MONTHS
    last = history.target.index[-1].to_period("M") - 1
    months, by_month = pd.period_range(first, last, freq="M"), mean_by_period(macro)
    values = _rows_for(months.asi8, by_month.index.asi8, by_month.to_numpy(dtype=float))
    return pd.DataFrame(bridged(values), months, macro.columns, copy=False)


def as_published(by_month: pd.DataFrame, history: History) -> pd.DataFrame:
    """A row for each of the target's, holding the month before: a figure takes a month to appear.

    A series that ends a little before the others keeps its last value.
    """
    values = _published(by_month.to_numpy(dtype=float), by_month.index, history)
    return pd.DataFrame(values, history.target.index, by_month.columns, copy=False)


def stationary_panel(history: History) -> pd.DataFrame:
    """The macro series as known in each month of the target, made stationary, without outliers.

    Most become annual growth rates. Interest rates are left out, but for the federal funds rate.
    """
    levels = monthly_levels(history)
    given = history.inputs.get("macro_transforms", pd.DataFrame())
    stated = given.iloc[0].to_dict() if len(given) else {}
    names = levels.columns.tolist()
    kept = np.flatnonzero([not _is_interest_rate(name) for name in names])
    codes = np.array([stated.get(names[n]) or _usual_code(names[n]) for n in kept], dtype=float)
    values = _published(_stationary(levels.to_numpy()[:, kept], codes), levels.index, history)
    has_values = ~np.isnan(values).all(axis=0)
    cleaned = without_outliers(values[:, has_values])
    return pd.DataFrame(cleaned, history.target.index, levels.columns[kept[has_values]], copy=False)


def fate_without_a_code(name: str) -> str:
    """Say what `stationary_panel` does with a series that comes with no code."""
    if _is_interest_rate(name):
        return "left out of the factors as interest rates"
    forms = {LEVEL: "levels", DIFFERENCE: "annual changes", LOG: "logs", GROWTH: "annual growth"}
    return f"folded into the factors as {forms[_usual_code(name)]}"


def without_outliers(values: Floats) -> Floats:
    """Months by series, with each outlier replaced by the median of the five months before it."""
    ordered = np.sort(values, axis=0)  # gaps come last
    counts = (~np.isnan(values)).sum(axis=0)
    ranks = np.rint(np.outer([0.25, 0.5, 0.75], counts - 1)).astype(int)
    low, median, high = np.take_along_axis(ordered, ranks, axis=0)
    outliers = (np.abs(values - median) > OUTLIER_RANGES * (high - low)) & (high > low)
    cleaned = values.copy()
    for row, column in np.argwhere(outliers).tolist():
        recent = cleaned[max(row - OUTLIER_MONTHS, 0) : row, column].tolist()
        before = [value for value in recent if not math.isnan(value)]
        cleaned[row, column] = statistics.median(before) if before else median[column]
    return cleaned


def _published(values: Floats, months: pd.PeriodIndex, history: History) -> Floats:
    """`as_published`, of months by series. This runs at every origin, where frames are too slow."""
    is_observed = np.asarray(~np.isnan(values).all(axis=1))
    periods = len(values) - is_observed[::-1].argmax()
    filled = values[:periods].copy(order="K")
    for _ in range(LONGEST_HOLE):
        np.copyto(filled[1:], filled[:-1].copy(order="K"), where=np.isnan(filled[1:]))
    wanted = history.target.index.to_period("M").asi8 - 1
    return _rows_for(wanted, months.asi8[:periods], filled)


def _rows_for(wanted: Ints, months: Ints, values: Floats) -> Floats:
    """The rows of `values`, which has one for each of the ascending `months`, or else NaN."""
    rows = np.full((len(wanted), values.shape[1]), np.nan)
    is_there = np.isin(wanted, months)
    rows[is_there] = values[months.searchsorted(wanted[is_there])]
    return rows


@lru_cache(maxsize=4096)
def _is_interest_rate(name: object) -> bool:
    return bool(_INTEREST_RATES.fullmatch(_fred_name(name)))


def _fred_name(name: object) -> str:
    return str(name).removesuffix("x").upper()


@lru_cache(maxsize=4096)
def _usual_code(name: object) -> int:
    matches = (code for code, names in _USUAL_CODES.items() if names.fullmatch(_fred_name(name)))
    return next(matches, GROWTH)


def _stationary(values: Floats, codes: Floats) -> Floats:
    """Each series in the level, log or annual change that its FRED-MD code calls for.

    Where FRED-MD takes monthly differences, first or second, the chapter takes an annual one.
    """
    is_in_logs = (codes >= LOG) & ~(values <= 0).any(axis=0)  # as codes 4 to 7 are
    levels = np.log(values, out=values.copy(order="K"), where=is_in_logs)
    changes = np.full_like(levels, np.nan)
    changes[12:] = levels[12:] - levels[:-12]
    return np.where(np.isin(codes, (LEVEL, LOG)), levels, changes)
