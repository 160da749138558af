"""Estimators of a session's variance from its returns r[1..n], one value for each row."""

import numpy as np
from scipy.special import gamma

from models.contract import Floats
from models.realized.grid import Grid, Returns

MIN_RETURNS = 10  # for the kernel and the jump test, which rest on asymptotics


def variance(r: Returns) -> Floats:
    """sum r^2."""
    return _dot(r.values, r.values)


def semivariance(r: Returns, sign: int) -> Floats:
    """sum r^2 over the returns of one sign (Barndorff-Nielsen, Kinnebrock and Shephard 2010)."""
    own = np.maximum(sign * r.values, 0)
    return _dot(own, own)


def quarticity(r: Returns) -> Floats:
    """n / 3 sum r^4."""
    squares = r.values**2
    return r.n / 3 * _dot(squares, squares)


def bipower(r: Returns) -> Floats:
    """pi / 2 n / (n - 1) sum |r[i]| |r[i-1]| (Barndorff-Nielsen and Shephard 2004)."""
    size = np.abs(r.values)
    return np.pi / 2 * _made_up(r, 1) * _dot(size[:, 1:], size[:, :-1])


def median_variance(r: Returns) -> Floats:
    """pi / (6 - 4 sqrt 3 + pi) n / (n - 2) sum median(|r[i-1]|, |r[i]|, |r[i+1]|)^2.

    Andersen, Dobrev and Schaumburg (2012).
    """
    size = np.abs(r.values)
    a, b, c = size[:, :-2], size[:, 1:-1], size[:, 2:]
    median = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    median *= np.arange(median.shape[1]) < r.n[:, None] - 2
    return np.pi / (6 - 4 * np.sqrt(3) + np.pi) * _made_up(r, 2) * _dot(median, median)


def jump_statistic(r: Returns) -> Floats:
    """The ratio test of Huang and Tauchen (2005), standard normal on a day without jumps.

    sqrt(n) (1 - BV / RV) / sqrt((pi^2 / 4 + pi - 5) max(1, TQ / BV^2)), with tripower quarticity.
    """
    powers = np.cbrt(r.values) * r.values  # |r|^(4/3)
    moment = 2 ** (2 / 3) * gamma(7 / 6) / gamma(1 / 2)
    triples = _dot(powers[:, 2:] * powers[:, 1:-1], powers[:, :-2])
    tripower = r.n * _made_up(r, 2) * triples / moment**3
    smooth = bipower(r)
    smooth = np.where((smooth > 0) & (r.n >= MIN_RETURNS), smooth, np.nan)
    spread = (np.pi**2 / 4 + np.pi - 5) * np.maximum(1, tripower / smooth**2)
    return np.sqrt(r.n / spread) * (1 - smooth / variance(r))


def kernel(r: Returns, sparse_variance: Floats) -> Floats:
    """sum over |h| <= H of parzen(h / (H + 1)) sum r[i] r[i-h], which cannot be negative.

    H = 3.5134 xi^(4/5) n^(3/5), where xi^2 is the noise variance, RV / 2n, over a variance from
    sparse returns (Barndorff-Nielsen, Hansen, Lunde and Shephard 2009).
    """
    total = variance(r)
    n = np.maximum(r.n, 1)
    sparse = np.where(sparse_variance > 0, sparse_variance, np.inf)
    bandwidth = np.minimum(np.ceil(3.5134 * (total / (2 * n) / sparse) ** 0.4 * n**0.6), n - 1)
    for lag in range(1, int(bandwidth.max()) + 1):
        x = np.minimum(lag / (bandwidth + 1), 1)
        weight = np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
        total += 2 * weight * _dot(r.values[:, lag:], r.values[:, :-lag])
    return np.where(r.n >= MIN_RETURNS, np.maximum(total, 0), np.nan)  # rounding aside


def two_scale(grid: Grid, minutes: int) -> Floats:
    """(K subsampled - RV of every bar) / (K - 1), with K bars to an interval, and at least two.

    Zhang, Mykland and Ait-Sahalia (2005). A negative estimate is no estimate.
    """
    k = np.maximum(grid.whole_bars(minutes), 2)
    slow = grid.subsampled_variance(k * grid.bar_minutes)
    estimate = (k * slow - grid.subsampled_variance(grid.bar_minutes)) / (k - 1)
    return np.where(estimate >= 0, estimate, np.nan)


def _made_up(r: Returns, lost: int) -> Floats:
    """n / (n - lost), for a sum with fewer terms than there are returns; NaN if it has none."""
    return r.n / np.where(r.n > lost, r.n - lost, np.nan)


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)
