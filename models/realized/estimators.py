"""Estimators of a session's variance from its percent log returns r[1..n].

Each gives one value for each row of a grid, in percent squared per day unless it says otherwise.
"""

import numpy as np
from scipy.special import gamma

from termvol.models.bars.grid import PriceGrid, Returns
from termvol.models.contract import Floats, Ints

MIN_RETURNS = 10  # for the kernel and the jump test, which rest on asymptotics


def variance(r: Returns) -> Floats:
    """RV = sum r^2."""
    return r.sum_of_squares()


def semivariance(r: Returns, sign: int) -> Floats:
    """sum r^2 over the returns of one sign (Barndorff-Nielsen, Kinnebrock and Shephard 2010)."""
    of_that_sign = np.maximum(sign * r.values, 0)
    return _row_dots(of_that_sign, of_that_sign)


def quarticity(r: Returns) -> Floats:
    """RQ = n / 3 sum r^4, in percent to the fourth."""
    squares = r.values**2
    return r.n / 3 * _row_dots(squares, squares)


def bipower(r: Returns) -> Floats:
    """BV = pi / 2 n / (n - 1) sum |r[i]| |r[i-1]| (Barndorff-Nielsen and Shephard 2004)."""
    size = np.abs(r.values)
    return np.pi / 2 * _small_sample_factor(r, 1) * _row_dots(size[:, 1:], size[:, :-1])


def median_variance(r: Returns) -> Floats:
    """pi / (6 - 4 sqrt 3 + pi) n / (n - 2) sum median(|r[i-1]|, |r[i]|, |r[i+1]|)^2.

    Andersen, Dobrev and Schaumburg (2012).
    """
    size = np.abs(r.values)
    before, at, after = size[:, :-2], size[:, 1:-1], size[:, 2:]
    median = np.maximum(np.minimum(before, at), np.minimum(np.maximum(before, at), after))
    median *= np.arange(median.shape[1]) < r.n[:, None] - 2  # drops triples that reach past n
    constant = np.pi / (6 - 4 * np.sqrt(3) + np.pi)
    return constant * _small_sample_factor(r, 2) * _row_dots(median, median)


def jump_statistic(r: Returns) -> Floats:
    """The ratio test of Huang and Tauchen (2005), standard normal on a day without jumps.

        z = sqrt(n) (1 - BV / RV) / sqrt((pi^2 / 4 + pi - 5) max(1, TQ / BV^2)),
        TQ = n n / (n - 2) sum |r[i] r[i-1] r[i-2]|^(4/3) / m^3,

    where m is the mean of |x|^(4/3) for a standard normal x. A jump makes z large.
    """
    powers = np.cbrt(r.values) * r.values  # |r|^(4/3)
    m = 2 ** (2 / 3) * gamma(7 / 6) / gamma(1 / 2)
    triples = _row_dots(powers[:, 2:] * powers[:, 1:-1], powers[:, :-2])
    tq = r.n * _small_sample_factor(r, 2) * triples / m**3
    bv = bipower(r)
    bv = np.where((bv > 0) & (r.n >= MIN_RETURNS), bv, np.nan)
    asymptotic_variance = (np.pi**2 / 4 + np.pi - 5) * np.maximum(1, tq / bv**2)
    return np.sqrt(r.n / asymptotic_variance) * (1 - bv / variance(r))


def kernel(r: Returns, sparse_variance: Floats) -> Floats:
    """sum over |h| <= H of parzen(h / (H + 1)) sum r[i] r[i-h], which cannot be negative.

    H = 3.5134 xi^(4/5) n^(3/5), where xi^2 is the noise variance, RV / 2n, over a variance from
    sparse returns (Barndorff-Nielsen, Hansen, Lunde and Shephard 2009).
    """
    total = variance(r)
    n = np.maximum(r.n, 1)
    xi_squared = total / (2 * n) / np.where(sparse_variance > 0, sparse_variance, np.inf)
    bandwidth = np.minimum(np.ceil(3.5134 * xi_squared**0.4 * n**0.6), n - 1)
    for lag in range(1, int(bandwidth.max()) + 1):
        x = np.minimum(lag / (bandwidth + 1), 1)
        weight = np.where(x <= 0.5, 1 - 6 * x**2 + 6 * x**3, 2 * (1 - x) ** 3)
        total += 2 * weight * _row_dots(r.values[:, lag:], r.values[:, :-lag])
    return np.where(r.n >= MIN_RETURNS, np.maximum(total, 0), np.nan)  # rounding aside


def subsampled_variance(grid: PriceGrid, minutes: int | Ints) -> Floats:
    """Realized variance, averaged over every way to lay intervals of `minutes` on the bars.

    That is the mean of (p[i + L] - p[i])^2 over all bars i, times the number of intervals of L
    minutes that the bars span. So the loose ends are made up for in proportion.
    """
    from termvol.models.realized.loops import mean_square_change  # numba is slow to import

    start = np.maximum(grid.first - grid.bar_minutes, 0)
    lag = _whole_bars(grid, minutes) * grid.bar_minutes
    squares = mean_square_change(grid.log_prices, start, grid.last, grid.bar_minutes, lag)
    return squares * (grid.last - start) / lag


def two_scale(grid: PriceGrid, minutes: int) -> Floats:
    """(K subsampled - RV of every bar) / (K - 1), with K bars to an interval, and at least two.

    Zhang, Mykland and Ait-Sahalia (2005). A negative estimate is no estimate.
    """
    k = np.maximum(_whole_bars(grid, minutes), 2)
    slow = subsampled_variance(grid, k * grid.bar_minutes)
    fast = subsampled_variance(grid, grid.bar_minutes)
    estimate = (k * slow - fast) / (k - 1)
    return np.where(estimate >= 0, estimate, np.nan)


def _whole_bars(grid: PriceGrid, minutes: int | Ints) -> Ints:
    """How many of each row's bars fit in an interval, and at least one."""
    return np.maximum(minutes // grid.bar_minutes, 1)


def _small_sample_factor(r: Returns, lost: int) -> Floats:
    """n / (n - lost), for a sum with fewer terms than there are returns; NaN if it has none."""
    return r.n / np.where(r.n > lost, r.n - lost, np.nan)


def _row_dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)
