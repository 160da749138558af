"""Statistics of the errors of fitted curves: observed less fitted yields, in percentage points."""

import numpy as np
import pandas as pd

from termvol.models.description import Score


def fit_error_scores(errors: pd.DataFrame) -> dict[str, Score]:
    """Each statistic by maturity, of `errors` by date and maturity, with NaN for a gap."""
    statistics = {
        "mean": errors.mean(),
        "sd": errors.std(),
        "rmse": np.sqrt((errors**2).mean()),
        "mae": errors.abs().mean(),
        "min": errors.min(),
        "max": errors.max(),
        "autocorrelation_1": _autocorrelation(errors, 1),
        "autocorrelation_12": _autocorrelation(errors, 12),
    }
    counts = errors.count()
    return {f"fit_error_{name}": Score(values, counts) for name, values in statistics.items()}


def pooled_rmse(errors: pd.DataFrame) -> Score:
    """The root mean square of the errors at all dates and maturities together."""
    values = errors.to_numpy()
    known = values[~np.isnan(values)]
    return Score(float(np.sqrt((known**2).mean())), len(known))


def _autocorrelation(errors: pd.DataFrame, lag: int) -> pd.Series:
    """sum e[t] e[t-lag] / sum e[t]², with e less its mean. It is NaN with under two pairs."""
    centred = errors - errors.mean()
    squares = (centred**2).sum()
    return (centred * centred.shift(lag)).sum(min_count=2) / squares.where(squares > 0)
