"""The CUSUM of squares (De Pooter 2007, section 2.2.1), of a series y[1..T] with mean zero.

    U = max over k of |D(k)| / gamma,    D(k) = (C(k) - k / T C(T)) / sqrt(T)

C(k) is the sum of the first k squares of y, and gamma^2 is the long-run variance of y^2. U has no
unit, and is large if the variance changes after observation k.
"""

from typing import Literal, get_args

import numpy as np

from termvol.models.contract import Floats
from termvol.models.statistics.long_run_variance import long_run_variance

Scaling = Literal["sigma", "gamma0", "gamma"]
SCALINGS: tuple[Scaling, ...] = get_args(Scaling)
MOST_AUTOCORRELATION = 0.97  # in Andrews's bandwidth, which explodes at 1


def cusum_of_squares(y: Floats, scaling: Scaling, margin: int = 0) -> tuple[float, int]:
    """U, and the k at which it is reached. That k is at least `margin` from either end."""
    variance = variance_of_squares(y, scaling)
    if not variance > 0:
        return 0.0, len(y) // 2
    first = max(margin, 1)
    last = len(y) - first
    path = cusum_path(y)[first - 1 : last]
    return float(path.max() / np.sqrt(variance)), first + int(path.argmax())


def cusum_path(y: Floats) -> Floats:
    """|D(k)| for k = 1..T, along the last axis, so that a simulation can pass many series."""
    squares = y**2
    deviations = squares - squares.mean(axis=-1, keepdims=True)
    return np.abs(deviations.cumsum(axis=-1)) / np.sqrt(y.shape[-1])


def variance_of_squares(y: Floats, scaling: Scaling) -> float:
    """gamma^2, by what is assumed of y.

    sigma:   it is independent and normal, so gamma^2 = 2 mean(y^2)^2.
    gamma0:  it is independent, so gamma^2 is the variance of y^2.
    gamma:   it is dependent, so gamma^2 adds the autocovariances of y^2, with Bartlett weights.
    """
    squares = y**2
    if scaling == "sigma":
        return float(2 * squares.mean() ** 2)
    x = squares - squares.mean()
    variance = float(x @ x / len(x))
    if scaling == "gamma0" or not variance > 0:
        return variance
    return long_run_variance(x, _andrews_lags(x))


def _andrews_lags(x: Floats) -> int:
    """The bandwidth of Andrews (1991) for an AR(1): 1.1447 (4 rho^2 T / (1 - rho^2)^2)^(1/3)."""
    n = len(x)
    rho = np.clip(x[1:] @ x[:-1] / (x @ x), -MOST_AUTOCORRELATION, MOST_AUTOCORRELATION)
    return min(int(1.1447 * np.cbrt(4 * rho**2 * n / (1 - rho**2) ** 2)), n - 1)
