"""Losses of point forecasts, element by element."""

import numpy as np

from termvol.models.contract import Floats


def squared_error(forecast: Floats, actual: Floats) -> Floats:
    return (forecast - actual) ** 2


def qlike(forecast: Floats, actual: Floats) -> Floats:
    """actual / forecast - ln(actual / forecast) - 1, which is zero for a perfect forecast."""
    ratio = actual / forecast
    return ratio - np.log(ratio) - 1
