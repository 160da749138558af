"""The compiled Kalman filter, and the same recursion run backwards for its exact score.

    y[t] = Z a[t] + e[t],                       e[t] ~ N(0, diag(h))
    a[t+1] = c[t] + T a[t] + u[t+1],            u[t+1] ~ N(0, Q + sum_j s[t+1,j] g[j] g[j]')

The last len(g) states are common shocks, whose variances s follow (Harvey, Ruiz and Sentana 1992)

    s[t+1] = omega[t] + w0 E[x²] + w1 E[x²; x < 0] + w2 s[t],                    or in logs
    ln s[t+1] = omega[t] + w0 E[x] / √s + w1 (E|x| / √s - √(2/π)) + w2 ln s[t],

where x is the shock, and the expectations are under its filtered normal distribution.

With n series, m states, and any number of shocks including none, the arrays are:

    y            (periods, n)        the observations, with NaN for a gap
    z            (n, m)              Z, the loadings of the series on the states
    h            (n,)                the variances of the measurement errors
    c            (periods, m)        the states' intercepts; row t leads from period t to t + 1
    transition   (m, m)              T
    q            (m, m)              Q, the constant part of the covariance of u
    a1, p1       (m,), (m, m)        the first period's state before any data: mean and covariance
    g            (shocks, m)         the effect on the states of one unit of each common shock
    omega        (periods, shocks)   the intercepts of s; row t leads from period t to t + 1
    w            (shocks, 3)         w0, w1 and w2
    s1           (shocks,)           s in the first period

    means        (periods, m)        E a[t], given y up to and including period t
    covariances  (periods, m, m)     the covariance of a[t], given the same
    s            (periods + 1, shocks)
    tape         (periods, n, m + 2) P z, then v, then 1 / f, of each update in `forward`

`width` is any tuple as long as the state. Its length is part of its type, so the loops over the
state are compiled for that size and unrolled.
"""

import math
from typing import NamedTuple

import numpy as np

from termvol.models.compiled_cache import jit
from termvol.models.contract import Floats

LOG_TWO_PI = math.log(2 * math.pi)
MEAN_ABSOLUTE_NORMAL = math.sqrt(2 / math.pi)

_compiled = jit(error_model="numpy", fastmath={"contract"})


class NextVariance(NamedTuple):
    """s[t+1] of one shock, and its derivative by each argument of `next_variance`."""

    value: float
    by_omega: float
    by_w0: float
    by_w1: float
    by_w2: float
    by_mean: float
    by_variance: float
    by_s: float


@_compiled
def next_variance(
    omega: float, w: Floats, in_logs: bool, mean: float, variance: float, s: float
) -> NextVariance:
    """One step of the recursion for s, given that the shock x is N(mean, variance).

    With sd = √variance, below = Φ(-mean / sd) and density = φ(mean / sd):

        E[x²] = mean² + variance,
        E[x²; x < 0] = E[x²] below - mean sd density,
        E|x| = 2 sd density + mean (1 - 2 below).
    """
    sd = math.sqrt(max(variance, 1e-300))
    below = 0.5 * math.erfc(mean / sd / math.sqrt(2))
    density = math.exp(-0.5 * (mean / sd) ** 2 - 0.5 * LOG_TWO_PI)
    if in_logs:
        root = math.sqrt(s)
        size = (2 * sd * density + mean * (1 - 2 * below)) / root  # E|x| / √s
        news = w[0] * mean / root + w[1] * size
        value = math.exp(omega + news - w[1] * MEAN_ABSOLUTE_NORMAL + w[2] * math.log(s))
        return NextVariance(
            value=value,
            by_omega=value,
            by_w0=value * mean / root,
            by_w1=value * (size - MEAN_ABSOLUTE_NORMAL),
            by_w2=value * math.log(s),
            by_mean=value * (w[0] + w[1] * (1 - 2 * below)) / root,
            by_variance=value * w[1] * density / sd / root,
            by_s=value * (w[2] - news / 2) / s,
        )
    square = mean**2 + variance
    negative_square = square * below - mean * sd * density
    return NextVariance(
        value=omega + w[0] * square + w[1] * negative_square + w[2] * s,
        by_omega=1.0,
        by_w0=square,
        by_w1=negative_square,
        by_w2=s,
        by_mean=2 * (w[0] * mean + w[1] * (mean * below - sd * density)),
        by_variance=w[0] + w[1] * below,
        by_s=w[2],
    )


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
    """The filter. Returns each period's log likelihood, then means, covariances, s and the tape.

    The state's mean a and covariance P start at a1 and p1. Each period has three steps.

    1. Update, for each series i that is observed, with z its row of Z:

           v = y[t,i] - z'a,        f = z'P z + h[i],
           a += P z v / f,          P -= P z z'P / f,
           log likelihood -= (ln 2π + ln f + v² / f) / 2.

       Observations enter one at a time (Koopman and Durbin 2000). So no matrix is inverted, a gap
       is skipped, and a measurement variance may be zero.
    2. The shocks' next variances s[t+1], from their elements of a and of the diagonal of P.
    3. Predict:  a = c[t] + T a,    P = T P T' + Q + sum_j s[t+1,j] g[j] g[j]'.
    """
    m, periods, n, shocks = len(width), len(y), len(h), len(g)
    v_slot, precision_slot = m, m + 1  # on the tape
    logliks = np.empty(periods)
    s = np.empty((periods + 1, shocks))
    means = np.empty((periods, m))
    covariances = np.empty((periods, m, m))
    tape = np.empty((periods, n, m + 2))
    a, p = a1.copy(), p1.copy()
    pz = np.empty(m)  # P z
    tp = np.empty((m, m))  # T P
    for j in range(shocks):
        s[0, j] = s1[j]

    for t in range(periods):
        # 1. Update.
        deviance = 0.0
        for i in range(n):
            if math.isnan(y[t, i]):
                continue
            f = h[i]
            v = y[t, i]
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
            tape[t, i, v_slot] = v
            tape[t, i, precision_slot] = precision
            deviance += LOG_TWO_PI + math.log(f) + v * v * precision
        logliks[t] = -0.5 * deviance

        # 2. The shocks' variances.
        for j in range(shocks):
            k = m - shocks + j  # the shock's place in the state
            s[t + 1, j] = next_variance(omega[t, j], w[j], in_logs, a[k], p[k, k], s[t, j]).value

        # 3. Record the filtered moments, and predict.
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

    They are by a constant added to each series of y, then by z, h, c, transition, q, a1, p1, g,
    omega, w and s1. A name d_x is the derivative by x, and has the shape of x.

    d_a, d_P and d_s say how the likelihood of what is still to come depends on the filter's
    present a, P and s. They are zero at the end of the sample, and go back through the three
    steps of `forward`. On reaching the start, they are the derivatives by a1, p1 and s1.

    3. Through the prediction, with a and P the filtered moments:

           d_c[t] = d_a,            d_T += d_a a' + 2 d_P T P,          d_Q += d_P,
           d_s[j] += g[j]' d_P g[j],                d_g[j] += 2 s[t+1,j] d_P g[j],
           d_a = T' d_a,            d_P = T' d_P T.

    2. Through each shock's variance: d_s times the derivatives that `next_variance` gives.
    1. Through each update, the last series first. The tape undoes it, so that a and P are again
       what they were before it. With counted = 1 after the burn-in, and 0 during it:

           d_v = d_a'P z / f - counted v / f,
           d_f = (z'P d_P P z / f - d_a'P z v / f) / f + counted (v² / f² - 1 / f) / 2,
           d_Pz = d_a v / f - 2 d_P P z / f + d_f z,
           d_z += d_f P z - d_v a + P d_Pz,         d_y[i] += d_v,      d_h[i] += d_f,
           d_a -= d_v z,                            d_P += (d_Pz z' + z d_Pz') / 2.
    """
    m, periods, n, shocks = len(width), len(y), len(z), len(g)
    v_slot, precision_slot = m, m + 1  # on the tape
    d_y = np.zeros(n)
    d_z = np.zeros((n, m))
    d_h = np.zeros(n)
    d_c = np.zeros((periods, m))
    d_transition = np.zeros((m, m))
    d_q = np.zeros((m, m))
    d_a, d_p = np.zeros(m), np.zeros((m, m))
    d_g = np.zeros((shocks, m))
    d_omega = np.zeros((periods, shocks))
    d_w = np.zeros((shocks, 3))
    d_s = np.zeros(shocks)
    a, p = np.zeros(m), np.zeros((m, m))
    d_pz = np.zeros(m)
    d_p_t = np.zeros((m, m))  # d_P T

    for t in range(periods - 1, -1, -1):
        # 3. The prediction.
        for j in range(m):
            a[j] = means[t, j]
            d_c[t, j] = d_a[j]
            for k in range(m):
                p[j, k] = covariances[t, j, k]
                d_q[j, k] += d_p[j, k]
                total = 0.0
                for i in range(m):
                    total += d_p[j, i] * transition[i, k]
                d_p_t[j, k] = total
                for i in range(shocks):
                    d_s[i] += d_p[j, k] * g[i, j] * g[i, k]
                    d_g[i, j] += 2 * s[t + 1, i] * d_p[j, k] * g[i, k]
        for j in range(m):
            d_a[j] = 0.0
            for k in range(m):
                d_a[j] += transition[k, j] * d_c[t, k]
                through_p = 0.0  # of d_P T P
                total = 0.0  # of T' d_P T
                for i in range(m):
                    through_p += d_p_t[j, i] * p[i, k]
                    total += transition[i, j] * d_p_t[i, k]
                d_transition[j, k] += d_c[t, j] * a[k] + 2 * through_p
                d_p[j, k] = total

        # 2. The shocks' variances.
        for j in range(shocks):
            k = m - shocks + j  # the shock's place in the state
            step = next_variance(omega[t, j], w[j], in_logs, a[k], p[k, k], s[t, j])
            d_omega[t, j] = d_s[j] * step.by_omega
            d_w[j, 0] += d_s[j] * step.by_w0
            d_w[j, 1] += d_s[j] * step.by_w1
            d_w[j, 2] += d_s[j] * step.by_w2
            d_a[k] += d_s[j] * step.by_mean
            d_p[k, k] += d_s[j] * step.by_variance
            d_s[j] *= step.by_s

        # 1. The updates. tape[t, i, j] is element j of P z.
        counted = 1.0 if t >= burn_in else 0.0
        for i in range(n - 1, -1, -1):
            if math.isnan(y[t, i]):
                continue
            precision = tape[t, i, precision_slot]
            v_over_f = tape[t, i, v_slot] * precision
            linear = 0.0  # d_a'P z
            quadratic = 0.0  # z'P d_P P z
            for j in range(m):
                total = 0.0  # of d_P P z
                for k in range(m):
                    total += d_p[j, k] * tape[t, i, k]
                    p[j, k] += tape[t, i, j] * tape[t, i, k] * precision  # undoes the update
                a[j] -= tape[t, i, j] * v_over_f  # likewise
                d_pz[j] = d_a[j] * v_over_f - 2 * total * precision
                linear += d_a[j] * tape[t, i, j]
                quadratic += total * tape[t, i, j]
            d_v = linear * precision - counted * v_over_f
            d_f = (quadratic * precision - linear * v_over_f) * precision
            d_f += 0.5 * counted * (v_over_f * v_over_f - precision)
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
