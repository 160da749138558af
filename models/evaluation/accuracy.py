"""Summaries of the errors of point forecasts.

Frames have a row for each forecast and a column for each model, and a summary has a value for each
model. A curve is a list of such frames, one for each maturity.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from termvol.models.contract import Floats


def mse(errors: pd.DataFrame) -> pd.Series:
    return _by_model(_mean_squares(errors), errors)


def rmse(errors: pd.DataFrame) -> pd.Series:
    return _by_model(np.sqrt(_mean_squares(errors)), errors)


def mae(errors: pd.DataFrame) -> pd.Series:
    return _by_model(_means(np.abs(errors.to_numpy())), errors)


def bias(errors: pd.DataFrame) -> pd.Series:
    return _by_model(_means(errors.to_numpy()), errors)


def hmspe(errors: pd.DataFrame, actual: Floats) -> pd.Series:
    """mean((error / actual)²), the heteroskedasticity-adjusted MSE. `actual` is one column."""
    return mse(errors / actual)


def trace_rmse(errors_by_maturity: Sequence[pd.DataFrame]) -> pd.Series:
    """The root of the sum of each maturity's MSE (Christoffersen and Diebold 1998)."""
    return np.sqrt(sum(mse(errors) for errors in errors_by_maturity))


def curve_losses(losses_by_maturity: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Each date's losses, summed over the maturities that it has."""
    return pd.concat(losses_by_maturity).groupby(level=0).sum()


def rolling_mean_loss(losses: pd.DataFrame, window: int) -> pd.DataFrame:
    """The mean of each row and the `window` - 1 before it. Rounding cannot take it below zero."""
    return losses.rolling(window).mean().clip(lower=0)


def _mean_squares(errors: pd.DataFrame) -> Floats:
    return _means(errors.to_numpy() ** 2)


def _means(values: Floats) -> Floats:
    """Each column's mean, less its gaps. A study takes thousands; pandas is ten times slower."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0)


def _by_model(values: Floats, errors: pd.DataFrame) -> pd.Series:
    return pd.Series(values, errors.columns, copy=False)
