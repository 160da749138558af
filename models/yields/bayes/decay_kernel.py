"""The compiled sum of squares in the conditional density of the decay, over a grid of decays.

In a cell of the grid, the anchors u give the factors f[t] = A u[t] and the curve G u[t]. The sum is

    sum over t and quoted i of  (y[t,i] - G[i] u[t])² / h[i]
    + sum over t of  f[t]'D[t] f[t] - 2 f[t+1]'link f[t] - 2 b[t]'f[t],

less the squares of y, which are the same in every cell. The second line is the factors' own law,
as the smoother has it before any data. The squares are expanded, so that the months enter only
through cross products.

With n maturities and K factors, the arrays have the long axis last:

    to_factors                   (K, K, cells)   A
    to_curve                     (n, K, cells)   G
    filled, quoted               (n, months)     y with zero for a gap; one for a quote, else zero
    h                            (n,)
    u, b                         (K, months)
    first, later, onward, link   (K, K)
"""

import numpy as np

from termvol.models.compiled_cache import jit
from termvol.models.contract import Floats


@jit(error_model="numpy", fastmath={"reassoc", "contract"})
def squares_by_cell(
    to_factors: Floats,
    to_curve: Floats,
    filled: Floats,
    quoted: Floats,
    h: Floats,
    u: Floats,
    first: Floats,
    b: Floats,
    later: Floats,
    onward: Floats,
    link: Floats,
) -> Floats:
    """The sum in each cell, as (cells,)."""
    n, factors, cells = to_curve.shape
    months = u.shape[1]
    squares = np.zeros(cells)

    for i in range(n):
        for j in range(factors):
            with_yield = 0.0
            for t in range(months):
                with_yield += filled[i, t] * u[j, t]
            weight = -2 * with_yield / h[i]
            for cell in range(cells):
                squares[cell] += weight * to_curve[i, j, cell]
            for k in range(j + 1):
                product = 0.0
                for t in range(months):
                    product += quoted[i, t] * u[j, t] * u[k, t]
                weight = (1 if j == k else 2) * product / h[i]
                for cell in range(cells):
                    squares[cell] += weight * to_curve[i, j, cell] * to_curve[i, k, cell]

    for j in range(factors):
        for k in range(factors):
            at_first = u[j, 0] * u[k, 0]
            now, before, across, with_b = 0.0, 0.0, 0.0, u[j, 0] * b[k, 0]
            for t in range(months - 1):
                now += u[j, t + 1] * u[k, t + 1]
                before += u[j, t] * u[k, t]
                across += u[j, t + 1] * u[k, t]
                with_b += u[j, t + 1] * b[k, t + 1]
            for cell in range(cells):
                squares[cell] -= 2 * with_b * to_factors[k, j, cell]
            for p in range(factors):
                for q in range(factors):
                    weight = first[p, q] * at_first + later[p, q] * now + onward[p, q] * before
                    weight -= 2 * link[p, q] * across
                    for cell in range(cells):
                        squares[cell] += weight * to_factors[p, j, cell] * to_factors[q, k, cell]
    return squares
