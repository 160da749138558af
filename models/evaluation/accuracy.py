"""Summaries of forecasts' errors or losses, each model on the cells that it has.

Arrays are maturities by origins by models, with NaN where a model has no forecast. A variance has
one maturity. A summary has a value for each model.
"""

import numpy as np
import pandas as pd

from termvol.models.contract import Floats, Ints


def mean(values: Floats) -> Floats:
    """The mean over all of a model's cells."""
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=(0, 1)) / count_cells(values)


def trace_rmse(squared_errors: Floats) -> Floats:
    """The root of the sum of each maturity's MSE (Christoffersen and Diebold 1998).

    Of one maturity, that is its RMSE.
    """
    with np.errstate(invalid="ignore"):
        mse = np.nansum(squared_errors, axis=1) / (~np.isnan(squared_errors)).sum(axis=1)
    return np.sqrt(summed_over_maturities(mse))


def count_cells(values: Floats) -> Ints:
    return (~np.isnan(values)).sum(axis=(0, 1))


def count_origins(values: Floats) -> Ints:
    return (~np.isnan(values)).any(axis=0).sum(axis=0)


def summed_over_maturities(values: Floats) -> Floats:
    """The sum over the maturities that there are, or NaN if there is none."""
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))


def paired(values: Floats, benchmark: int) -> tuple[Floats, Floats]:
    """Each model's values, and in its place the benchmark's, on the cells that both have."""
    to_beat = values[..., [benchmark]]
    is_missing = np.isnan(values) | np.isnan(to_beat)
    return np.where(is_missing, np.nan, values), np.where(is_missing, np.nan, to_beat)


def rolling_mean(losses: Floats, window: int) -> Floats:
    """The mean of each model's last `window` losses, as origins by models."""
    by_origin = summed_over_maturities(losses)
    means = np.full(by_origin.shape, np.nan)
    for model, of_model in enumerate(by_origin.T):
        made = ~np.isnan(of_model)
        means[made, model] = pd.Series(of_model[made]).rolling(window).mean()
    return np.maximum(means, 0)  # rounding may take a mean of zeros below it
