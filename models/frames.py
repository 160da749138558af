"""Checks of the frames that a user hands to the Python API. Each error says what to change."""

from collections.abc import Sequence
from typing import Literal, TypeVar

import numpy as np
import pandas as pd

from termvol.models.contract import Floats
from termvol.models.names import unknown_name

Units = Literal["percent", "decimal", "bp"]
MaturityUnit = Literal["days", "weeks", "months", "years"]
Rows = TypeVar("Rows", pd.DataFrame, pd.Series)

TO_PERCENT = {"percent": 1, "decimal": 100, "bp": 0.01}
TO_MONTHS = {"days": 12 / 365, "weeks": 12 / 52, "months": 1, "years": 12}
LONGEST_MONTHS = 1200
HIGHEST_TYPICAL_PERCENT = 150
LONGEST_IN_YEARS = (5, 7, 10, 15, 20, 25, 30, 40, 50)  # where curves end; none does in months
USUAL_DAYS = {1, 7, 14, 21, 28, 30, 31, 42, 56, 60, 61, 90, 91, 92, 119, 120, 180, 181, 182, 183}
USUAL_DAYS |= {270, 273, 274, 360, 364, 365, 366, 720, 730, 731, 1080, 1095, 1096}
_DAY_AND_MONTH = r"\s*\d\d?[-/. ]\d\d?[-/. ]\d\d(\d\d)?(\s.*)?"  # in either order, then the year


def checked_yields(
    yields: pd.DataFrame, units: Units | None = None, maturity_unit: MaturityUnit | None = None
) -> pd.DataFrame:
    """The frame as percent by months, in date order. A unit that is not given must look right."""
    if not isinstance(yields, pd.DataFrame):
        raise ValueError("yields must be a DataFrame of dates by maturities in months")
    for what, unit, known in (
        ("units", units, TO_PERCENT),
        ("maturity_unit", maturity_unit, TO_MONTHS),
    ):
        if unit is not None and unit not in known:
            raise ValueError(unknown_name(what, str(unit), known))
    try:
        columns = pd.to_numeric(yields.columns) * TO_MONTHS[maturity_unit or "months"]
        frame = yields.astype(float).set_axis(columns, axis=1) * TO_PERCENT[units or "percent"]
    except (TypeError, ValueError) as error:
        raise ValueError(f"yields and their columns (months) must be numbers: {error}") from None
    if not (frame.index.is_unique and frame.columns.is_unique):
        raise ValueError("a date or a maturity appears twice")
    values = frame.to_numpy()
    quoted = values[~np.isnan(values)]
    if not len(quoted):
        raise ValueError("there are no yields")
    if np.isinf(quoted).any():
        raise ValueError("yields must be finite, or NaN for a gap")
    months = checked_maturities(columns)
    if units is None:
        _refuse_other_units(frame, quoted, months)
    if maturity_unit is None and (other := _other_maturity_unit(months)):
        raise ValueError(
            f"maturities of {months.min():g} to {months.max():g} look like {other}, not months. "
            f'Say which they are, as in maturity_unit="{other}"'
        )
    try:
        return frame.iloc[np.argsort(_dates(frame.index), kind="stable")]
    except ValueError:  # labels that are no dates do for curves, which are fitted one by one
        return frame


def _refuse_other_units(frame: pd.DataFrame, quoted: Floats, months: Floats) -> None:
    spread = (frame.max(axis=1) - frame.min(axis=1)).median()
    if np.array_equal(quoted, quoted.round()) and spread > 20 and (months % 0.25 > 0).mean() > 0.5:
        raise ValueError("the columns look like yields, and the values like maturities. Swap them")
    if (typical := np.median(np.abs(quoted))) > HIGHEST_TYPICAL_PERCENT or spread > 100:
        raise ValueError(
            f"the typical yield is {typical:g}: yields must be percent, not basis points. If they "
            'are basis points, give units="bp"'
        )
    # Bills have been this low in percent. A long curve near zero is steeper, or well below zero.
    if months.max() >= 60 and quoted.min() > -0.012 and quoted.max() < 0.2 and 0 < spread < 0.05:
        raise ValueError(
            f"the typical yield is {typical:.3g}, which looks like decimals. Say which they are, "
            'as in units="decimal" or units="percent"'
        )


def _other_maturity_unit(months: Floats) -> str | None:
    has_fractions_of_a_year = np.isin([0.25, 0.5], months).all() and months.max() <= 3
    ends_as_years_do = months.max() in LONGEST_IN_YEARS and (months % 3 > 0).any()
    if len(months) > 1 and (has_fractions_of_a_year or ends_as_years_do):
        return "years"
    is_odd_in_months = (months >= 28) & (months % 12 > 0) | (months > 600)
    if set(months) <= USUAL_DAYS and months.max() >= 90 and is_odd_in_months.sum() >= 2:
        return "days"
    return None


def with_dates(rows: Rows) -> Rows:
    """The rows in order, with text, periods or date objects in their index made dates."""
    return rows.set_axis(_dates(rows.index)).sort_index(kind="stable")


def as_dates(values: pd.Series, name: str) -> pd.Series:
    """Read a column as days, by the rules for an index. A gap stays one."""
    known = values.dropna()
    if pd.api.types.is_numeric_dtype(known) and len(known):
        raise ValueError(f"{name} must be dates, not numbers")
    try:
        dates = pd.DatetimeIndex(_dates(pd.Index(known))) if len(known) else pd.DatetimeIndex([])
    except ValueError as error:
        raise ValueError(str(error).replace("the index", name)) from None
    days = np.full(len(values), np.datetime64("NaT", "us"))
    days[values.notna()] = dates.tz_localize(None).normalize()
    return pd.Series(days, values.index)


def _dates(index: pd.Index) -> pd.Index:
    """Numbers stay as they are. Text is read in the one order of day and month that fits it all."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and index.hasnans:
        raise ValueError("a date is missing from the index")
    if isinstance(index, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index):
        return index
    if isinstance(index, pd.MultiIndex):
        raise ValueError("the index must be dates, and it has several levels")
    text = index.astype(str)
    if not text.str.fullmatch(_DAY_AND_MONTH).all():
        has_offsets = text.str.contains(r":\d\d(?:Z|[-+]\d\d:?\d\d)$").all()
        dates = pd.to_datetime(text, format="mixed", errors="coerce", utc=bool(has_offsets))
        if dates.hasnans:
            raise ValueError(f'the index must be dates, and "{text[dates.isna()][0]}" is not one')
        return dates
    first, second = (text.str.findall(r"\d+").str[place].astype(int) for place in (0, 1))
    fits = {False: (first <= 12).all(), True: (second <= 12).all()}  # by whether the day is first
    if fits[False] == fits[True] and (first != second).any():
        raise ValueError(
            f'"{text[first != second][0]}" could have the day or the month first. Make the index '
            "dates, with pd.to_datetime and a format"
        )
    return pd.to_datetime(text, format="mixed", dayfirst=not fits[False])


def checked_maturities(maturities: Sequence[float]) -> Floats:
    """The maturities as an array of months."""
    months = np.asarray(maturities, dtype=float)
    if months.ndim != 1 or not (months >= 0).all():
        raise ValueError("maturities must be a list of months, each zero or more")
    if (months > LONGEST_MONTHS).any():
        raise ValueError(f"a maturity is {months.max():g}: maturities must be months, not days")
    return months


def with_every_month(yields: pd.DataFrame) -> pd.DataFrame:
    """The rows from the first quote to the last, with one for every month.

    So a month that is missing is a gap like any other. Numbered rows are taken to be months.
    """
    yields = with_dates(yields)
    yields = yields.loc[yields.first_valid_index() : yields.last_valid_index()]
    if not isinstance(yields.index, pd.DatetimeIndex):
        return yields
    months = yields.index.tz_localize(None).to_period("M")
    every = pd.period_range(months[0], months[-1])
    if not months.is_unique:
        raise ValueError(
            'the models take one row a month, and these have more. Use yields.resample("ME").last()'
        )
    if len(every) > 2 * len(months):
        raise ValueError("the models take one row a month, and most months have none")
    month_ends = every.to_timestamp(how="end").normalize()
    return yields.set_axis(months).reindex(every).set_axis(month_ends)


def checked_input(
    role: str, values: pd.Series | pd.DataFrame | None, yields: pd.DataFrame, model: str
) -> pd.DataFrame:
    """An input that `model` needs, such as macro or vix, as floats in date order."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        raise ValueError(f"{model} needs {role}: call fit(yields, {role}=...) with a frame of it")
    frame = with_dates(pd.DataFrame(values))
    if not (
        isinstance(frame.index, pd.DatetimeIndex) and isinstance(yields.index, pd.DatetimeIndex)
    ):
        raise ValueError(f"yields and {role} must both have dates as their index")
    try:
        return frame.astype(float).replace([np.inf, -np.inf], np.nan).tz_localize(None)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{role} must be numbers: {error}") from None
