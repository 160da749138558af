"""Checks of the frames that a user hands to the Python API. Each error says what to change."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from models.contract import Floats

LONGEST_MONTHS = 1200
HIGHEST_TYPICAL_PERCENT = 150


def checked_yields(yields: pd.DataFrame) -> pd.DataFrame:
    """The frame as floats in date order."""
    if not isinstance(yields, pd.DataFrame):
        raise ValueError("yields must be a DataFrame of dates by maturities in months")
    try:
        columns = pd.to_numeric(yields.columns)
        frame = yields.astype(float).set_axis(columns, axis=1).sort_index()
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
    checked_maturities(columns)
    if (typical := np.median(np.abs(quoted))) > HIGHEST_TYPICAL_PERCENT:
        raise ValueError(
            f"the typical yield is {typical:g}: yields must be percent, not basis points"
        )
    return frame


def checked_maturities(maturities: Sequence[float]) -> Floats:
    """The maturities as an array of months."""
    months = np.asarray(maturities, dtype=float)
    if months.ndim != 1 or not (months >= 0).all():
        raise ValueError("maturities must be a list of months, each zero or more")
    if (months > LONGEST_MONTHS).any():
        raise ValueError(f"a maturity is {months.max():g}: maturities must be months, not days")
    return months


def with_every_month(yields: pd.DataFrame) -> pd.DataFrame:
    """The rows from the first quote to the last. Monthly data gets a row for every month.

    So a month that is missing is a gap like any other. Other data keeps the rows that it has.
    """
    yields = yields.loc[yields.first_valid_index() : yields.last_valid_index()]
    if isinstance(yields.index, pd.PeriodIndex):
        yields = yields.to_timestamp()
    if not isinstance(yields.index, pd.DatetimeIndex):
        return yields
    months = yields.index.tz_localize(None).to_period("M")
    every = pd.period_range(months[0], months[-1])
    is_monthly = months.is_unique and len(every) <= 2 * len(months)
    if not is_monthly:
        return yields
    month_ends = every.to_timestamp(how="end").normalize()
    return yields.set_axis(months).reindex(every).set_axis(month_ends)


def checked_input(
    role: str, values: pd.Series | pd.DataFrame | None, yields: pd.DataFrame, model: str
) -> pd.DataFrame:
    """An input that `model` needs, such as macro or vix, as floats in date order."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        raise ValueError(f"{model} needs {role}: call fit(yields, {role}=...) with a frame of it")
    frame = pd.DataFrame(values)
    frame = frame.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame
    if not (
        isinstance(frame.index, pd.DatetimeIndex) and isinstance(yields.index, pd.DatetimeIndex)
    ):
        raise ValueError(f"yields and {role} must both have dates as their index")
    if not yields.index.to_period("M").is_unique:
        raise ValueError(f"{model} needs monthly yields")
    try:
        return frame.astype(float).replace([np.inf, -np.inf], np.nan).tz_localize(None).sort_index()
    except (TypeError, ValueError) as error:
        raise ValueError(f"{role} must be numbers: {error}") from None
