"""The compiled extended Kalman filter of the shadow-rate model. Rates are in percent a year.

    X[t+1] = mu + rho X[t] + u[t+1],                                  u ~ N(0, q)
    f[t,n] = bound + sigma[n] g(z[t,n]) + e[t,n],                     e ~ N(0, noise)
    z[t,n] = (a[n] + b[n]'X[t] - bound) / sigma[n],                   g(z) = z Φ(z) + φ(z)

Each month's forward rates f are linearised about the predicted state, where the slope is Φ(z) b[n].
Their errors are independent, so they update the state one at a time, and a gap is passed over.
Everything is a loop over numbers, which compiles several times faster than array expressions.
"""

import math

from termvol.models.compiled_cache import jit
from termvol.models.contract import Floats

STATES = 3


@jit(error_model="numpy")
def extended_filter(
    f: Floats,  # (months, n), with NaN for a gap
    bound: float,
    a: Floats,  # (n,)
    b: Floats,  # (n, 3)
    sigma: Floats,  # (n,)
    noise: float,
    mu: Floats,  # (3,)
    rho: Floats,  # (3, 3)
    q: Floats,  # (3, 3)
    x: Floats,  # (months, 3): row 0 comes as the first prediction; all leave as filtered states
    p: Floats,  # (months, 3, 3): their covariances, likewise
    logliks: Floats,  # (months,): zeros, to which each month's log likelihood is added
    work: Floats,  # (5, 3): rho p, then the predicted state, then p b
) -> None:
    for t in range(len(f)):
        if t > 0:
            for i in range(STATES):
                x[t, i] = mu[i]
                for j in range(STATES):
                    x[t, i] += rho[i, j] * x[t - 1, j]
                    work[i, j] = 0.0
                    for k in range(STATES):
                        work[i, j] += rho[i, k] * p[t - 1, k, j]
            for i in range(STATES):
                for j in range(i + 1):
                    covariance = q[i, j]
                    for k in range(STATES):
                        covariance += work[i, k] * rho[j, k]
                    p[t, i, j] = p[t, j, i] = covariance
        for i in range(STATES):
            work[3, i] = x[t, i]

        for n in range(len(a)):
            if math.isnan(f[t, n]):
                continue
            shadow, moved, spread = a[n], 0.0, 0.0  # at the prediction; b'(x - it); b'p b
            for i in range(STATES):
                shadow += b[n, i] * work[3, i]
                moved += b[n, i] * (x[t, i] - work[3, i])
                work[4, i] = 0.0
                for j in range(STATES):
                    work[4, i] += p[t, i, j] * b[n, j]
                spread += b[n, i] * work[4, i]
            z = (shadow - bound) / sigma[n]
            slope = 0.5 * math.erfc(-z / math.sqrt(2.0))
            density = math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)
            error = f[t, n] - bound - sigma[n] * (z * slope + density) - slope * moved
            variance = slope * slope * spread + noise
            logliks[t] -= 0.5 * (math.log(2.0 * math.pi * variance) + error * error / variance)
            gain = slope / variance
            for i in range(STATES):
                x[t, i] += gain * work[4, i] * error
                for j in range(STATES):
                    p[t, i, j] -= gain * slope * (work[4, i] * work[4, j])
