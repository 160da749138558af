"""The processes of De Pooter (2007), section 2.3, as replications by days."""

import numpy as np

BURN_IN = 500


def shocks(random, shape, kind="normal"):
    """With mean zero and unit variance."""
    if kind == "t5":
        return random.standard_t(5, shape) / np.sqrt(5 / 3)
    if kind == "skewed":  # Azzalini's skew-normal with lambda = -5
        delta = -5 / np.sqrt(26)
        u, v = random.standard_normal((2, *shape))
        z = delta * np.abs(u) + np.sqrt(1 - delta**2) * v
        return (z - delta * np.sqrt(2 / np.pi)) / np.sqrt(1 - 2 * delta**2 / np.pi)
    return random.standard_normal(shape)


def garch(random, count, n, alpha, beta, gamma=0.0, kind="normal", levels=(1.0,), omega=None):
    """The variance is 1, then each of `levels` in turn over equal shares of the sample.

    `alpha` and `beta` may list a value for each share instead, with `omega` given.
    """
    z = shocks(random, (BURN_IN + n, count), kind)
    jumps = np.zeros_like(z)
    if kind == "jumps":
        lots = random.random(z.shape)  # the days with the lowest 0.5% of them have a jump
        has_jump = lots[BURN_IN:].argsort(axis=0).argsort(axis=0) < round(0.005 * n)
        signs = random.choice([-1, 1], has_jump.shape)
        jumps[BURN_IN:] = 5 * signs * has_jump
    omega = np.multiply(levels, 1 - alpha - gamma / 2 - beta) if omega is None else omega
    omega, alpha, beta = (_by_day(values, n) for values in (omega, alpha, beta))
    y, h = np.empty_like(z), np.ones(count)
    for t in range(len(z)):
        y[t] = z[t] * np.sqrt(h) + jumps[t]
        h = omega[t] + (alpha[t] + gamma * (y[t] < 0)) * y[t] ** 2 + beta[t] * h
    return y[BURN_IN:].T.copy()


def figarch(random, count, n, d, beta):
    """h[t] = 0.1 + [1 - beta L - (1 - L)^d] y[t]^2 + beta h[t-1]."""
    z = random.standard_normal((BURN_IN + n, count))
    j = np.arange(1, len(z) + 1)
    weights = -np.cumprod((j - 1 - d) / j)
    weights[0] -= beta
    squares, h = np.zeros_like(z), np.ones(count)
    for t in range(len(z)):
        squares[t] = z[t] ** 2 * h
        h = 0.1 + weights[t::-1].copy() @ squares[: t + 1] + beta * h
    return (np.sign(z) * np.sqrt(squares))[BURN_IN:].T.copy()


def stochastic_volatility(random, count, n, phi):
    z, eta = random.standard_normal((2, BURN_IN + n, count))
    h = np.zeros_like(z)
    for t in range(1, len(z)):
        h[t] = -(1 - phi) / 2 + phi * h[t - 1] + np.sqrt(1 - phi**2) * eta[t]
    return (z * np.exp(h / 2))[BURN_IN:].T.copy()


def _by_day(values, n):
    values = np.atleast_1d(values)
    return values[np.concatenate([np.zeros(BURN_IN, int), np.arange(n) * len(values) // n])]
