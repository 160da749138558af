"""The compiled simulation smoother: Carter and Kohn's (1994) draws, by way of precisions.

Minus twice the log density of a path of the m states is a constant plus

    sum over t of  a[t]'D[t] a[t] - 2 a[t+1]'link a[t] - 2 b[t]'a[t].

Before any data, D[t] is `first` in the first period and `later` in the others, plus `onward` in all
but the last. Each observation y[t,i] = z[i]'a[t] + e, whose error has the variance h[i], adds
z[i] z[i]' / h[i] to D[t] and z[i] y[t,i] / h[i] to b[t].

Going forward, each state is integrated out. That leaves the covariance L[t] L[t]' of a[t] given
a[t+1], with L lower triangular:

    (L[t] L[t]')⁻¹ = D[t] - E[t-1] E[t-1]',     E[t] = link L[t],
    w[t] = L[t]'(b[t] + E[t-1] w[t-1]).

Going back, each state is drawn given the next, from standard normal draws e:

    a[t] = L[t] (w[t] + E[t]'a[t+1] + e[t]).
"""

import math

import numpy as np

from termvol.models.compiled_cache import jit
from termvol.models.contract import Floats

SETTLED = 1e-14  # a precision that has moved by less, relatively, keeps its L and E


@jit(error_model="numpy", fastmath={"contract"})
def draw_states(
    width: tuple[int, ...],
    filled: Floats,
    observed: Floats,
    z: Floats,
    h: Floats,
    first: Floats,
    prior_b: Floats,
    later: Floats,
    onward: Floats,
    link: Floats,
    normals: Floats,
) -> Floats:
    """One path, of (m, periods) like `prior_b`, which is b before any data.

    `filled` is y with zero for a gap, and `observed` is zero there and one elsewhere. Both are
    (n, periods), and `normals` is (periods, m). `width` is any tuple of length m, which has the
    loops compiled for that size.
    """
    m, periods = len(width), len(normals)
    diagonal, b = np.empty((m * m, periods)), np.empty((m, periods))
    for j in range(m):
        for t in range(periods):
            b[j, t] = prior_b[j, t]
        for i in range(len(h)):
            weight = z[i, j] / h[i]
            for t in range(periods):
                b[j, t] += weight * filled[i, t]
        for k in range(j + 1):  # only the lower triangle is read
            entry = m * j + k
            for t in range(periods):
                diagonal[entry, t] = later[j, k] + onward[j, k]
            diagonal[entry, 0] = first[j, k] + onward[j, k]
            diagonal[entry, periods - 1] -= onward[j, k]
            for i in range(len(h)):
                weight = z[i, j] * z[i, k] / h[i]
                for t in range(periods):
                    diagonal[entry, t] += weight * observed[i, t]

    roots = np.empty((periods, m, m))  # L
    gains = np.empty((periods, m, m))  # E
    w, states = np.empty((periods, m)), np.empty((m, periods))
    precision, factored = np.empty((m, m)), np.empty((m, m))
    r = np.empty((m, m))  # L⁻¹, which is lower triangular too, with R'R = precision

    for t in range(periods):
        has_moved = t == 0
        for j in range(m):
            for k in range(j + 1):
                total = diagonal[m * j + k, t]
                if t > 0:
                    for i in range(m):
                        total -= gains[t - 1, j, i] * gains[t - 1, k, i]
                    has_moved |= not abs(total - factored[j, k]) <= SETTLED * abs(total)
                precision[j, k] = total

        if has_moved:
            for j in range(m - 1, -1, -1):
                for k in range(j, -1, -1):
                    total = factored[j, k] = precision[j, k]
                    for i in range(j + 1, m):
                        total -= r[i, j] * r[i, k]
                    r[j, k] = math.sqrt(total) if k == j else total / r[j, j]
            for j in range(m):
                for k in range(m):
                    total = 1.0 if j == k else 0.0
                    for i in range(j):
                        total -= r[j, i] * roots[t, i, k]
                    roots[t, j, k] = total / r[j, j]
            for j in range(m):
                for k in range(m):
                    total = 0.0
                    for i in range(m):
                        total += link[j, i] * roots[t, i, k]
                    gains[t, j, k] = total
        else:
            for j in range(m):
                for k in range(m):
                    roots[t, j, k] = roots[t - 1, j, k]
                    gains[t, j, k] = gains[t - 1, j, k]

        for j in range(m):
            w[t, j] = 0.0
        for j in range(m):
            total = b[j, t]
            if t > 0:
                for k in range(m):
                    total += gains[t - 1, j, k] * w[t - 1, k]
            for k in range(m):
                w[t, k] += roots[t, j, k] * total

    for t in range(periods - 1, -1, -1):
        for j in range(m):
            states[j, t] = 0.0
        for j in range(m):
            total = w[t, j] + normals[t, j]
            if t < periods - 1:
                for k in range(m):
                    total += gains[t, k, j] * states[k, t + 1]
            for k in range(m):
                states[k, t] += roots[t, k, j] * total
    return states
