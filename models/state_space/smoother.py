"""The compiled simulation smoother of Carter and Kohn (1994)."""

import math

import numpy as np
from numba import njit

from models.contract import Floats


@njit(cache=True, nogil=True, error_model="numpy")
def draw_states(
    means: Floats, covariances: Floats, c: Floats, z: Floats, whiten: Floats, normals: Floats
) -> Floats:
    """A path of a[t] given all of y, drawn backwards from the filtered means and covariances.

    With whiten Q whiten' = I and z = whiten T, the state just drawn is an observation of a[t],

        whiten (a[t+1] - c[t]) = z a[t] + standard normal errors,

    whose rows update the filtered moments one at a time, as in `kernel.forward`. The result, like
    `means`, `c` and the standard normal draws `normals`, is (periods, m). `covariances` is
    (periods, m, m), and `z` and `whiten` are (m, m).
    """
    periods, m = means.shape
    states = np.empty((periods, m))
    a, p = np.empty(m), np.empty((m, m))
    pz = np.empty(m)  # P z
    for t in range(periods - 1, -1, -1):
        for j in range(m):
            a[j] = means[t, j]
            for k in range(m):
                p[j, k] = covariances[t, j, k]
        observations = m if t < periods - 1 else 0  # no state follows the last
        for i in range(observations):
            f = 1.0
            v = 0.0
            for j in range(m):
                pz[j] = 0.0
                for k in range(m):
                    pz[j] += p[j, k] * z[i, k]
                f += z[i, j] * pz[j]
                v += whiten[i, j] * (states[t + 1, j] - c[t, j]) - z[i, j] * a[j]
            for j in range(m):
                a[j] += pz[j] * v / f
                for k in range(m):
                    p[j, k] -= pz[j] * pz[k] / f
        for j in range(m):  # draw each element given those before it
            states[t, j] = a[j]
            if p[j, j] > 0:
                surprise = math.sqrt(p[j, j]) * normals[t, j]
                states[t, j] += surprise
                for i in range(j + 1, m):
                    a[i] += p[i, j] / p[j, j] * surprise
                    for k in range(j + 1, m):
                        p[i, k] -= p[i, j] * p[j, k] / p[j, j]
    return states
