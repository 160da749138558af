"""The CUSUM of squares, along the last axis, so that a simulation can pass many series at once."""

from typing import Literal, get_args

import numpy as np

from models.contract import Floats

Scaling = Literal["sigma", "gamma0", "gamma"]
SCALINGS: tuple[Scaling, ...] = get_args(Scaling)
MOST_AUTOCORRELATION = 0.97  # in Andrews's bandwidth, which explodes at 1


def cusum_path(y: Floats) -> Floats:
    """|D(k)| = |C(k) - k / T C(T)| / sqrt(T) for k = 1..T, where C sums the squares of y."""
    squares = y**2
    deviations = squares - squares.mean(axis=-1, keepdims=True)
    return np.abs(deviations.cumsum(axis=-1)) / np.sqrt(y.shape[-1])


def long_run_variance(y: Floats, scaling: Scaling) -> Floats:
    """Of y^2, if y is iid normal (sigma), iid (gamma0), or dependent (gamma).

    The last is gamma_0 + 2 sum (1 - j / (l + 1)) gamma_j, with l by Andrews's (1991) AR(1) rule.
    """
    squares, n = y**2, y.shape[-1]
    if scaling == "sigma":
        return 2 * squares.mean(axis=-1) ** 2
    x = squares - squares.mean(axis=-1, keepdims=True)

    def autocovariance(lag: int) -> Floats:
        return np.einsum("...i,...i", x[..., lag:], x[..., : n - lag]) / n

    total = autocovariance(0)
    if scaling == "gamma0" or not np.all(total > 0):
        return total
    rho = np.clip(autocovariance(1) / total, -MOST_AUTOCORRELATION, MOST_AUTOCORRELATION)
    lags = np.minimum(np.floor(1.1447 * np.cbrt(4 * rho**2 * n / (1 - rho**2) ** 2)), n - 1)
    for lag in range(1, int(np.max(lags)) + 1):
        total = total + 2 * np.maximum(1 - lag / (lags + 1), 0) * autocovariance(lag)
    return total


def cusum_of_squares(y: Floats, scaling: Scaling, margin: int = 0) -> tuple[float, int]:
    """The statistic, and the number of observations before the break, `margin` from either end."""
    variance = long_run_variance(y, scaling)
    if not variance > 0:
        return 0.0, len(y) // 2
    first, last = max(margin, 1), len(y) - max(margin, 1)
    path = cusum_path(y)[first - 1 : last]
    return float(path.max() / np.sqrt(variance)), first + int(path.argmax())
