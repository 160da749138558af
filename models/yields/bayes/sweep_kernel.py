"""The compiled steps of a sweep in `gibbs`. Each is given the random numbers that it needs.

A fit takes over a thousand sweeps, and on matrices this small NumPy's time goes into its calls.
The months are the last axis, so that the compiler can work on several at once:

    factors, anchors   (K, months)     f and u
    exogenous          (nz, months)    z
    filled, quoted     (n, months)     y with zero for a gap; one for a quote, else zero
    coefficients       (1 + K + nz, K) B, with a column for each factor's equation
"""

import math

import numpy as np

from termvol.models.compiled_cache import jit
from termvol.models.contract import Floats

K = 3  # level, slope and curvature

_compiled = jit(error_model="numpy", fastmath={"reassoc", "contract"})


@_compiled
def factor_law(
    coefficients: Floats, root: Floats, exogenous: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """The terms of the smoother that come from f[t] = c[t] + Phi f[t-1] + root v[t]. They are

        b[t] = Q⁻¹ c[t] - Phi'Q⁻¹ c[t+1],   later = Q⁻¹,    onward = Phi'Q⁻¹ Phi,   link = Q⁻¹ Phi,

    with c[t] = mu + Psi z[t] and Q = root root'. In the first and the last month b has one term.
    """
    months = exogenous.shape[1]
    q, later, phi, c = np.empty((K, K)), np.empty((K, K)), np.empty((K, K)), np.empty((K, months))
    for j in range(K):
        for k in range(K):
            phi[j, k] = coefficients[1 + k, j]
            later[j, k] = 1.0 if j == k else 0.0
            q[j, k] = 0.0
            for i in range(K):
                q[j, k] += root[j, i] * root[k, i]
        for t in range(months):
            c[j, t] = coefficients[0, j]
        for i in range(len(exogenous)):
            psi = coefficients[1 + K + i, j]
            for t in range(months):
                c[j, t] += psi * exogenous[i, t]
    _solve_in_place(q, later)
    link = _product(later, phi)

    b, onward = _product(later, c), np.empty((K, K))
    for j in range(K):
        b[j, 0] = 0.0
        for k in range(K):
            for t in range(months - 1):
                b[j, t] -= link[k, j] * c[k, t + 1]
            onward[j, k] = 0.0
            for i in range(K):
                onward[j, k] += phi[i, j] * link[i, k]
    return b, later, onward, link


@_compiled
def draw_decay(
    log_density: Floats, edges: Floats, uniform: float, tau: Floats, w: Floats, anchors: Floats
) -> tuple[float, Floats, Floats]:
    """The decay at the quantile `uniform` of a density that is constant between `edges`.

    Also returns its loadings X, of (n, K), and the factors (W X)⁻¹ u, which overwrite `anchors`.
    """
    cells = len(log_density)
    highest = -math.inf
    for cell in range(cells):
        if log_density[cell] > highest:
            highest = log_density[cell]
    cumulative = np.empty(cells + 1)
    cumulative[0] = 0.0
    for cell in range(cells):
        cumulative[cell + 1] = cumulative[cell] + math.exp(log_density[cell] - highest)
    wanted = uniform * cumulative[cells]
    cell = 0
    while cell < cells - 1 and cumulative[cell + 1] <= wanted:
        cell += 1
    share = (wanted - cumulative[cell]) / (cumulative[cell + 1] - cumulative[cell])
    decay = edges[cell] + share * (edges[cell + 1] - edges[cell])

    loadings = np.empty((len(tau), K))
    for i in range(len(tau)):
        x = tau[i] / decay
        slope = -math.expm1(-x) / x if x != 0 else 1.0
        loadings[i, 0], loadings[i, 1], loadings[i, 2] = 1.0, slope, slope - math.exp(-x)
    _solve_in_place(_product(w, loadings), anchors)
    return decay, loadings, anchors


@_compiled
def draw_var(
    prior_products: Floats,
    factors: Floats,
    exogenous: Floats,
    bartlett: Floats,
    normals: Floats,
) -> tuple[Floats, Floats]:
    """B and root, as `NormalInverseWishart.draw` gives them from the posterior.

    With the rows d[t] = (1, f[t-1], z[t], f[t]), the Cholesky factor [[L, 0], [M, N]] of
    prior_products + sum d[t] d[t]' holds that posterior: its precision is L L', its mean L'⁻¹ M'
    and its scale N N'. So, reading only the lower triangle of `bartlett`,

        root' = bartlett⁻¹ N',      B = L'⁻¹ (M' + normals root').
    """
    size, k, rows = len(prior_products), len(normals), factors.shape[1] - 1
    d = np.empty((size, rows))
    for t in range(rows):
        d[0, t] = 1.0
        for j in range(K):
            d[1 + j, t], d[k + j, t] = factors[j, t], factors[j, t + 1]
        for j in range(len(exogenous)):
            d[1 + K + j, t] = exogenous[j, t + 1]

    lower = np.empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            total = prior_products[i, j]
            for t in range(rows):
                total += d[i, t] * d[j, t]
            for earlier in range(j):
                total -= lower[i, earlier] * lower[j, earlier]
            lower[i, j] = math.sqrt(total) if i == j else total / lower[j, j]

    coefficients, root = np.empty((k, K)), np.empty((K, K))
    for j in range(K):  # each factor's equation
        for i in range(K):
            total = lower[k + j, k + i] if i <= j else 0.0
            for earlier in range(i):
                total -= bartlett[i, earlier] * root[j, earlier]
            root[j, i] = total / bartlett[i, i]
        for i in range(k - 1, -1, -1):
            total = lower[k + j, i]
            for shock in range(K):
                total += normals[i, shock] * root[j, shock]
            for later in range(i + 1, k):
                total -= lower[later, i] * coefficients[later, j]
            coefficients[i, j] = total / lower[i, i]
    return coefficients, root


@_compiled
def squared_errors(filled: Floats, quoted: Floats, loadings: Floats, factors: Floats) -> Floats:
    """For each maturity i, the sum over its quotes of (y[t,i] - X[i] f[t])²."""
    n, months = filled.shape
    squares = np.empty(n)
    for i in range(n):
        total = 0.0
        for t in range(months):
            error = filled[i, t]
            for j in range(K):
                error -= loadings[i, j] * factors[j, t]
            total += quoted[i, t] * error * error
        squares[i] = total
    return squares


@_compiled
def _product(left: Floats, right: Floats) -> Floats:
    """left @ right, for which numba would take a second longer to compile."""
    columns = right.shape[1]
    product = np.empty((len(left), columns))
    for i in range(len(left)):
        for column in range(columns):
            product[i, column] = 0.0
        for j in range(len(right)):
            weight = left[i, j]
            for column in range(columns):
                product[i, column] += weight * right[j, column]
    return product


@_compiled
def _solve_in_place(matrix: Floats, right: Floats) -> None:
    """Overwrites `right` with matrix⁻¹ right, by Gauss-Jordan elimination, and spoils `matrix`."""
    for pivot in range(len(matrix)):
        for row in range(pivot + 1, len(matrix)):  # bring up the row with the largest pivot
            if abs(matrix[row, pivot]) > abs(matrix[pivot, pivot]):
                for side in (matrix, right):
                    for j in range(side.shape[1]):
                        side[pivot, j], side[row, j] = side[row, j], side[pivot, j]
        scale = 1 / matrix[pivot, pivot]
        for column in range(len(matrix)):
            matrix[pivot, column] *= scale
        for column in range(right.shape[1]):
            right[pivot, column] *= scale
        for row in range(len(matrix)):
            if row != pivot:
                multiple = matrix[row, pivot]
                for column in range(len(matrix)):
                    matrix[row, column] -= multiple * matrix[pivot, column]
                for column in range(right.shape[1]):
                    right[row, column] -= multiple * right[pivot, column]
