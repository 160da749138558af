"""The compiled Kalman filter, and the same recursion run backwards for its exact score.

    y[t] = Z a[t] + e[t],                       e ~ N(0, diag(h))
    a[t+1] = c[t] + T a[t] + v[t+1],            v ~ N(0, Q + sum_j s[t+1,j] g[j] g[j]')

Observations enter one at a time (Koopman and Durbin 2000). So nothing is inverted, a gap is
skipped, and a measurement variance may be zero.

The last len(g) states are common shocks, whose variances s follow (Harvey, Ruiz and Sentana 1992)
    s[t+1] = omega[t] + w0 E[x²] + w1 E[x²; x < 0] + w2 s[t],                    or in logs
    ln s[t+1] = omega[t] + w0 E[x] / √s + w1 (E|x| / √s - √(2/π)) + w2 ln s[t],
where x is the shock, and the expectations are under its filtered normal distribution.

`width` is any tuple as long as the state. Its length is part of its type, so the loops over the
state are compiled for that size and unrolled.
"""

import math

import numpy as np
from numba import njit

from models.contract import Floats

LOG_TWO_PI = math.log(2 * math.pi)
MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


@_compiled
def next_variance(
    omega: float, w: Floats, in_logs: bool, mean: float, variance: float, s: float
) -> tuple[float, float, float, float, float, float, float, float]:
    """s[t+1], then its derivatives by omega, w0, w1, w2, the shock's mean and variance, and s."""
    sd = math.sqrt(max(variance, 1e-300))
    below = 0.5 * math.erfc(mean / sd / math.sqrt(2))
    density = math.exp(-0.5 * (mean / sd) ** 2 - 0.5 * LOG_TWO_PI)
    if in_logs:
        root = math.sqrt(s)
        size = (2 * sd * density + mean * (1 - 2 * below)) / root
        news = w[0] * mean / root + w[1] * size
        new = math.exp(omega + news - w[1] * MEAN_ABSOLUTE_NORMAL + w[2] * math.log(s))
        by_mean = new * (w[0] + w[1] * (1 - 2 * below)) / root
        by_variance, by_s = new * w[1] * density / sd / root, new * (w[2] - news / 2) / s
        by_w0, by_w1 = new * mean / root, new * (size - MEAN_ABSOLUTE_NORMAL)
        return new, new, by_w0, by_w1, new * math.log(s), by_mean, by_variance, by_s
    square = mean**2 + variance
    negative = square * below - mean * sd * density
    new = omega + w[0] * square + w[1] * negative + w[2] * s
    by_mean = 2 * (w[0] * mean + w[1] * (mean * below - sd * density))
    return new, 1.0, square, negative, s, by_mean, w[0] + w[1] * below, w[2]


@_compiled
def forward(
    width: tuple[int, ...],
    y: Floats,
    z: Floats,
    h: Floats,
    c: Floats,
    transition: Floats,
    q: Floats,
    a1: Floats,
    p1: Floats,
    g: Floats,
    omega: Floats,
    w: Floats,
    s1: Floats,
    in_logs: bool,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Each period's log likelihood, filtered mean and covariance; s; and the tape for `backward`.

    For each observation the tape holds P z, then the innovation, then the inverse of its variance.
    """
    m, periods, n, shocks = len(width), len(y), len(h), len(g)
    logliks, s = np.empty(periods), np.empty((periods + 1, shocks))
    means, covariances = np.empty((periods, m)), np.empty((periods, m, m))
    tape = np.empty((periods, n, m + 2))
    a, p, pz, tp = a1.copy(), p1.copy(), np.empty(m), np.empty((m, m))
    for j in range(shocks):
        s[0, j] = s1[j]
    for t in range(periods):
        deviance = 0.0
        for i in range(n):
            if math.isnan(y[t, i]):
                continue
            f, v = h[i], y[t, i]
            for j in range(m):
                total = 0.0
                for k in range(m):
                    total += p[j, k] * z[i, k]
                pz[j] = tape[t, i, j] = total
                f += z[i, j] * total
                v -= z[i, j] * a[j]
            precision = 1 / f
            for j in range(m):
                a[j] += pz[j] * v * precision
                for k in range(m):
                    p[j, k] -= pz[j] * pz[k] * precision
            tape[t, i, m], tape[t, i, m + 1] = v, precision
            deviance += LOG_TWO_PI + math.log(f) + v * v * precision
        logliks[t] = -0.5 * deviance

        for j in range(shocks):
            k = m - shocks + j
            s[t + 1, j] = next_variance(omega[t, j], w[j], in_logs, a[k], p[k, k], s[t, j])[0]
        for j in range(m):
            means[t, j] = a[j]
            for k in range(m):
                covariances[t, j, k] = p[j, k]
                total = 0.0
                for i in range(m):
                    total += transition[j, i] * p[i, k]
                tp[j, k] = total
        for j in range(m):
            a[j] = c[t, j]
            for k in range(m):
                a[j] += transition[j, k] * means[t, k]
            for k in range(j + 1):
                total = q[j, k]
                for i in range(m):
                    total += tp[j, i] * transition[k, i]
                for i in range(shocks):
                    total += s[t + 1, i] * g[i, j] * g[i, k]
                p[j, k] = p[k, j] = total
    return logliks, means, covariances, s, tape


@_compiled
def backward(
    width: tuple[int, ...],
    y: Floats,
    z: Floats,
    transition: Floats,
    g: Floats,
    omega: Floats,
    w: Floats,
    in_logs: bool,
    burn_in: int,
    means: Floats,
    covariances: Floats,
    s: Floats,
    tape: Floats,
) -> tuple[Floats, ...]:
    """Derivatives of the log likelihood after `burn_in` periods, by reverse differentiation.

    They are by a constant added to y, then by z, h, c, transition, q, a1, p1, g, omega, w and s1.
    A name d_x is the derivative by x.
    """
    m, periods, n, shocks = len(width), len(y), len(z), len(g)
    d_y, d_z, d_h, d_c = np.zeros(n), np.zeros((n, m)), np.zeros(n), np.zeros((periods, m))
    d_transition, d_q, d_a, d_p = np.zeros((m, m)), np.zeros((m, m)), np.zeros(m), np.zeros((m, m))
    d_g, d_omega = np.zeros((shocks, m)), np.zeros((periods, shocks))
    d_w, d_s = np.zeros((shocks, 3)), np.zeros(shocks)
    a, p, d_pz, d_tp = np.zeros(m), np.zeros((m, m)), np.zeros(m), np.zeros((m, m))
    for t in range(periods - 1, -1, -1):
        for j in range(m):
            a[j], d_c[t, j] = means[t, j], d_a[j]
            for k in range(m):
                p[j, k] = covariances[t, j, k]
                d_q[j, k] += d_p[j, k]
                total = 0.0
                for i in range(m):
                    total += d_p[j, i] * transition[i, k]
                d_tp[j, k] = total
                for i in range(shocks):
                    d_s[i] += d_p[j, k] * g[i, j] * g[i, k]
                    d_g[i, j] += 2 * s[t + 1, i] * d_p[j, k] * g[i, k]
        for j in range(m):
            d_a[j] = 0.0
            for k in range(m):
                d_a[j] += transition[k, j] * d_c[t, k]
                through_p, total = 0.0, 0.0
                for i in range(m):
                    through_p += d_tp[j, i] * p[i, k]
                    total += transition[i, j] * d_tp[i, k]
                d_transition[j, k] += d_c[t, j] * a[k] + 2 * through_p
                d_p[j, k] = total
        for j in range(shocks):
            k = m - shocks + j
            by = next_variance(omega[t, j], w[j], in_logs, a[k], p[k, k], s[t, j])
            d_omega[t, j] = d_s[j] * by[1]
            for i in range(3):
                d_w[j, i] += d_s[j] * by[2 + i]
            d_a[k] += d_s[j] * by[5]
            d_p[k, k] += d_s[j] * by[6]
            d_s[j] *= by[7]

        counted = 1.0 if t >= burn_in else 0.0
        for i in range(n - 1, -1, -1):
            if math.isnan(y[t, i]):
                continue
            precision = tape[t, i, m + 1]
            scaled = tape[t, i, m] * precision
            along, quadratic = 0.0, 0.0
            for j in range(m):
                total = 0.0
                for k in range(m):
                    total += d_p[j, k] * tape[t, i, k]
                    p[j, k] += tape[t, i, j] * tape[t, i, k] * precision  # undo the update
                a[j] -= tape[t, i, j] * scaled
                d_pz[j] = d_a[j] * scaled - 2 * total * precision
                along += d_a[j] * tape[t, i, j]
                quadratic += total * tape[t, i, j]
            d_v = along * precision - counted * scaled
            d_f = (quadratic * precision - along * scaled) * precision
            d_f += 0.5 * counted * (scaled * scaled - precision)
            for j in range(m):
                d_pz[j] += d_f * z[i, j]
            for j in range(m):
                total = d_f * tape[t, i, j] - d_v * a[j]
                for k in range(m):
                    total += p[j, k] * d_pz[k]
                    d_p[j, k] += 0.5 * (d_pz[j] * z[i, k] + d_pz[k] * z[i, j])
                d_z[i, j] += total
                d_a[j] -= d_v * z[i, j]
            d_y[i] += d_v
            d_h[i] += d_f
    return d_y, d_z, d_h, d_c, d_transition, d_q, d_a, d_p, d_g, d_omega, d_w, d_s
