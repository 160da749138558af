"""A panel of macro series in levels, made stationary as in De Pooter (2007, section 6.2.2)."""

import re

import numpy as np
import pandas as pd

from models.contract import Floats, History
from models.months import LONGEST_HOLE, bridged, mean_by_period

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
    by_month = mean_by_period(macro).reindex(pd.period_range(first, last, freq="M"))
    return pd.DataFrame(bridged(by_month.to_numpy(dtype=float)), by_month.index, macro.columns)


def as_published(by_month: pd.DataFrame, history: History) -> pd.DataFrame:
    """A row for each of the target's, holding the month before: a figure takes a month to appear.

    A series that ends a little before the others keeps its last value.
    """
    observed = by_month.notna().any(axis=1).to_numpy()
    empty_at_end = observed[::-1].argmax()
    filled = by_month.ffill(limit=LONGEST_HOLE).iloc[: len(observed) - empty_at_end]
    dates = history.target.index
    return filled.reindex(dates.to_period("M") - 1).set_axis(dates)


def stationary_panel(history: History) -> pd.DataFrame:
    """The macro series as known in each month of the target, made stationary, without outliers.

    Most become annual growth rates. Interest rates are left out, but for the federal funds rate.
    """
    levels = monthly_levels(history)
    given = history.inputs.get("macro_transforms", pd.DataFrame())
    codes = given.iloc[0].to_dict() if len(given) else {}
    columns = {
        name: _stationary(values, codes.get(name) or _usual_code(name))
        for name, values in zip(levels.columns, levels.to_numpy().T, strict=True)
        if not _INTEREST_RATES.fullmatch(_fred_name(name))
    }
    panel = as_published(pd.DataFrame(columns, levels.index), history).dropna(axis=1, how="all")
    return pd.DataFrame(without_outliers(panel.to_numpy()), panel.index, panel.columns)


def without_outliers(values: Floats) -> Floats:
    """Months by series, with each outlier replaced by the median of the five months before it."""
    ordered = np.sort(values, axis=0)  # gaps come last
    counts = (~np.isnan(values)).sum(axis=0)
    ranks = np.rint(np.outer([0.25, 0.5, 0.75], counts - 1)).astype(int)
    low, median, high = np.take_along_axis(ordered, ranks, axis=0)
    outliers = (np.abs(values - median) > OUTLIER_RANGES * (high - low)) & (high > low)
    cleaned = values.copy()
    for row, column in np.argwhere(outliers):
        before = cleaned[max(row - OUTLIER_MONTHS, 0) : row, column]
        before = before[~np.isnan(before)]
        cleaned[row, column] = np.median(before) if len(before) else median[column]
    return cleaned


def _fred_name(name: object) -> str:
    return str(name).removesuffix("x").upper()


def _usual_code(name: object) -> int:
    matches = (code for code, names in _USUAL_CODES.items() if names.fullmatch(_fred_name(name)))
    return next(matches, GROWTH)


def _stationary(values: Floats, code: float) -> Floats:
    """Where FRED-MD takes monthly differences, first or second, the chapter takes an annual one."""
    is_in_logs = code >= LOG  # as codes 4 to 7 are
    if is_in_logs and not (values <= 0).any():
        values = np.log(values)
    if code in (LEVEL, LOG):
        return values
    return np.concatenate([np.full(12, np.nan), values[12:] - values[:-12]])
