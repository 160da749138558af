"""The order of an autoregression, by an information criterion."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from termvol.models.contract import Floats
from termvol.models.statistics.autoregression import lagged
from termvol.models.statistics.regression import least_squares, with_constant

Criterion = Literal["aic", "bic", "hqc", "lwz"]


def information(residuals: Floats, coefficients: int, criterion: Criterion) -> float:
    """ln |E'E / n| + c k / n, where lower is better.

    E is n periods by equations, and k counts the coefficients of them all. c is 2 for Akaike, ln n
    for Schwarz, 2 ln ln n for Hannan and Quinn, and 0.299 (ln n)^2.1 for Liu, Wu and Zidek, who
    also divide E'E by an equation's degrees of freedom.
    """
    n, equations = residuals.shape
    log_n = np.log(n)
    penalties = {"aic": 2, "bic": log_n, "hqc": 2 * np.log(log_n), "lwz": 0.299 * log_n**2.1}
    divisor = n - coefficients / equations if criterion == "lwz" else n
    fit = np.linalg.slogdet(residuals.T @ residuals / divisor).logabsdet
    return float(fit + penalties[criterion] * coefficients / n)


def best_order(
    series: Floats, orders: Sequence[int], criterion: Criterion, dummies: Floats | None = None
) -> int:
    """The best order of a VAR with a constant in `series`, which is periods by variables.

    Every order is fitted on the periods that the longest can use.
    """
    fixed = with_constant(series[:, :0] if dummies is None else dummies)
    x = np.column_stack([fixed, lagged(series, range(1, max(orders) + 1))])
    usable = ~np.isnan(np.column_stack([series, x])).any(axis=1)
    if usable.sum() < 2 * x.shape[1]:
        raise ValueError(f"{usable.sum()} periods are too few to choose among {max(orders)} lags")

    def value(order: int) -> float:
        regressors = x[usable, : fixed.shape[1] + order * series.shape[1]]
        slopes = np.linalg.lstsq(regressors, series[usable], rcond=None)[0]
        return information(series[usable] - regressors @ slopes, slopes.size, criterion)

    return min(orders, key=value)


def less_autoregression(series: Floats, order: int) -> Floats:
    """One series' mean plus the residuals of its AR(order), so without its first periods."""
    if order == 0:
        return series
    past = with_constant(lagged(series[:, None], range(1, order + 1)))
    return series.mean() + least_squares(series, past).residuals
