"""The BEKK recursion of Engle and Kroner (1995), its Gaussian likelihood, and the exact score.

    H[t] = C C' + A e[t-1] e[t-1]' A' + B H[t-1] B',    H[0] given

The score runs the recursion backwards, so it costs one more pass whatever the number of parameters.
With v = H⁻¹ e, the derivative of the log likelihood by H[t] is

    L[t] = (v[t] v[t]' - H[t]⁻¹) / 2 + B' L[t+1] B.
"""

import math

import numpy as np

from termvol.models.compiled_cache import jit
from termvol.models.contract import Floats


@jit()
def _multiply(left: Floats, right: Floats, product: Floats) -> None:
    for i in range(len(left)):
        for j in range(len(left)):
            total = 0.0
            for k in range(len(left)):
                total += left[i, k] * right[k, j]
            product[i, j] = total


@jit()
def _invert(matrix: Floats) -> float:
    """Invert in place, by sweeps. Gives the log determinant, or NaN if not positive definite."""
    n, log_determinant = len(matrix), 0.0
    for k in range(n):
        pivot = matrix[k, k]
        if not 1e-150 < pivot < 1e150:
            return math.nan
        log_determinant += math.log(pivot)
        matrix[k, k] = 1.0
        for j in range(n):
            matrix[k, j] /= pivot
        for i in range(n):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = 0.0
                for j in range(n):
                    matrix[i, j] -= factor * matrix[k, j]
    return log_determinant


@jit()
def forward(
    e: Floats,
    news: Floats,
    level: Floats,
    b: Floats,
    b_t: Floats,
    h: Floats,
    inverse: Floats,
    logliks: Floats,
) -> None:
    """Fills `h` from h[0] on, `inverse` with each H⁻¹, and `logliks` with each period's term.

    `e` and `news` are T periods by n, with news[t] = A e[t]. `level` is C C', `b` is B and `b_t`
    is B', each n by n. `h` has T + 1 matrices and `inverse` has T.
    """
    periods, n = e.shape
    half = np.empty((n, n))
    for t in range(periods):
        for i in range(n):
            for j in range(n):
                inverse[t, i, j] = h[t, i, j]
        total = n * math.log(2 * math.pi) + _invert(inverse[t])
        _multiply(b, h[t], half)
        _multiply(half, b_t, h[t + 1])
        for i in range(n):
            for j in range(n):
                total += e[t, i] * inverse[t, i, j] * e[t, j]
                h[t + 1, i, j] += level[i, j] + news[t, i] * news[t, j]
        logliks[t] = -total / 2


@jit()
def backward(
    e: Floats,
    news: Floats,
    b: Floats,
    b_t: Floats,
    h: Floats,
    inverse: Floats,
    by_e: Floats,
    by_news: Floats,
    by_level: Floats,
    by_b: Floats,
) -> None:
    """Adds the log likelihood's derivatives to the last four arrays, which must start at zero.

    The first six are as `forward` left them, and each by_z is shaped like z:

        by_e[t] = -v[t], where e enters directly    by_news[t] = 2 L[t+1] news[t]
        by_level = sum of L[t+1]                    by_b = 2 sum of L[t+1] B H[t]
    """
    periods, n = e.shape
    adjoint, half, term = np.zeros((n, n)), np.empty((n, n)), np.empty((n, n))
    for t in range(periods - 1, -1, -1):
        _multiply(adjoint, b, half)  # adjoint is L[t+1] here
        _multiply(half, h[t], term)
        for i in range(n):
            for j in range(n):
                by_e[t, i] -= inverse[t, i, j] * e[t, j]
                by_news[t, i] += 2 * adjoint[i, j] * news[t, j]
                by_level[i, j] += adjoint[i, j]
                by_b[i, j] += 2 * term[i, j]
        _multiply(b_t, half, adjoint)
        for i in range(n):
            for j in range(n):
                adjoint[i, j] += (by_e[t, i] * by_e[t, j] - inverse[t, i, j]) / 2
