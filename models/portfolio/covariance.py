"""One day's covariance matrix, overnight return included, from intervals of `k` bars.

`path` has the percent log prices of a session over its open, a row per bar from the open and a
column per symbol. `night` has each symbol's percent log return from the last close to the open.
Matrices are symbols by symbols, in percent squared per day.
"""

from dataclasses import dataclass

import numpy as np

from termvol.models.contract import Floats

ROUNDING = 1e-10  # of an eigenvalue, on the scale of correlations


@dataclass(frozen=True)
class DailyCovariance:
    matrix: Floats
    repaired: bool = False


def interval_returns(path: Floats, k: int) -> Floats:
    """Intervals by symbols. The last interval is shorter where `k` does not divide the session."""
    return np.diff(path[np.append(np.arange(0, len(path) - 1, k), -1)], axis=0)


def realized(path: Floats, night: Floats, k: int) -> Floats:
    """Equation 4.1: the sum of r r' over the night and the intervals."""
    returns = np.vstack([night, interval_returns(path, k)])
    return returns.T @ returns


def subsampled(path: Floats, night: Floats, k: int) -> Floats:
    """The mean of equation 4.1 over the ways to lay the intervals on the bars.

    A loose start joins the night. A loose end is left out, and made up for in proportion.
    """
    n = len(path) - 1
    k = min(k, n)
    offsets = np.arange(min(k, n - k + 1))  # those that leave room for an interval
    inflation = (n - offsets) / ((n - offsets) // k * k)
    changes = (path[k:] - path[:-k]) * np.sqrt(inflation[np.arange(n - k + 1) % k, None])
    returns = np.vstack([night + path[offsets], changes])
    return returns.T @ returns / len(offsets)


def two_scale(path: Floats, night: Floats, k: int) -> DailyCovariance:
    """Equation 4.2: (k subsampled - realized from every bar) / (k - 1).

    A difference of matrices need not be a covariance. If it is none, its negative eigenvalues are
    set to zero, on the scale of correlations, and the others are scaled to keep their sum.
    """
    slow = subsampled(path, night, k)
    matrix = (k * slow - realized(path, night, 1)) / (k - 1)
    sd = np.sqrt(np.diag(slow))
    scale = np.outer(sd, sd)
    correlations = np.divide(matrix, scale, out=np.zeros_like(slow), where=scale > 0)
    values, vectors = np.linalg.eigh(correlations)
    if values[0] > -ROUNDING and np.diag(matrix).min() >= 0:
        return DailyCovariance(matrix)
    kept = np.maximum(values, 0)
    if values.sum() > 0:
        kept *= values.sum() / kept.sum()
    return DailyCovariance((vectors * kept) @ vectors.T * scale, repaired=True)


def lead_lag(path: Floats, night: Floats, k: int, lags: int) -> Floats:
    """Equation 4.3: adds (1 - l / (q + 1)) (G + G') for each lag l, with G = sum r[i] r[i-l]'."""
    matrix = realized(path, night, k)
    returns = interval_returns(path, k)
    for lag in range(1, min(lags, len(returns)) + 1):  # at longer lags no returns meet
        cross = returns[lag:].T @ returns[:-lag]
        matrix += (1 - lag / (lags + 1)) * (cross + cross.T)
    return matrix


def effective_returns(path: Floats, night: Floats, k: int) -> float:
    """How many returns of equal variance would be as informative as the day's unequal ones.

    That is 1 / sum s[i]^2, where s[i] is the mean share of return i in a symbol's variance.
    """
    squares = np.vstack([night, interval_returns(path, k)]) ** 2
    totals = squares.sum(axis=0)
    if not totals.any():
        return 1.0
    shares = (squares[:, totals > 0] / totals[totals > 0]).mean(axis=1)
    return float(1 / (shares @ shares))


def shrunk(covariances: Floats, n: Floats) -> Floats:
    """Correlations from `n` returns, moved towards their mean as in Ledoit and Wolf (2004).

        shrunk rho = (1 - s) rho + s mean(rho),
        s = min(1, sum (1 - rho^2)^2 / n / sum (rho - mean(rho))^2),

    with means and sums over the pairs of symbols. So the intensity s is the correlations' sampling
    variance over their dispersion. `covariances` is a stack of matrices, and `n` has a value for
    each. Variances stay as they are.
    """
    size = covariances.shape[1]
    variances = covariances.diagonal(axis1=1, axis2=2)
    if size < 3 or variances.min() <= 0:
        return covariances
    sd = np.sqrt(variances)
    scale = sd[:, :, None] * sd[:, None, :]
    rho = (covariances / scale).reshape(len(scale), -1)
    pairs = size * (size - 1)
    # Each sum takes off `size` for the ones on the diagonal.
    mean = (rho.sum(axis=1) - size) / pairs
    squares = np.square(rho, out=rho)
    sum_of_squares = squares.sum(axis=1) - size
    sum_of_fourths = np.vecdot(squares, squares) - size
    noise = (pairs - 2 * sum_of_squares + sum_of_fourths) / n
    dispersion = sum_of_squares - pairs * mean**2
    intensity = np.divide(noise, dispersion, out=np.ones_like(noise), where=dispersion > noise)

    result = scale  # in place, since the stack is large
    result *= (intensity * mean)[:, None, None]
    result += covariances * (1 - intensity)[:, None, None]
    np.einsum("gii->gi", result)[:] = variances  # a view of the diagonals
    return result
