"""Lag polynomials, as arrays of coefficients from L^0 up, and the kernel trend."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from termvol.models.contract import Floats

DIRECT_LAGS = 32  # up to this many, a direct convolution beats the Fourier transform


def fractional_difference(d: float, n: int) -> Floats:
    """The first n coefficients of (1 - L)^d = 1 - d L + d (d - 1) / 2 L^2 - ..."""
    j = np.arange(1, n)
    return np.concatenate([[1.0], np.cumprod((j - 1 - d) / j)])


def filtered(polynomial: Floats, x: Floats) -> Floats:
    """polynomial(L) x[t] along the last axis, with zeros before the sample."""
    n = x.shape[-1]
    if len(polynomial) <= DIRECT_LAGS:
        rows = [np.convolve(row, polynomial)[:n] for row in np.atleast_2d(x)]
        return np.reshape(rows, x.shape)
    size = next_fast_len(n + len(polynomial), real=True)
    return irfft(rfft(x, size) * rfft(polynomial, size), size)[..., :n]


def inverse(polynomial: Floats, n: int) -> Floats:
    """The first n coefficients of 1 / polynomial(L): the responses to a shock."""
    padded = np.pad(polynomial[:n], (0, max(n - len(polynomial), 0)))
    responses = np.ones(n)
    for j in range(1, n):
        responses[j] = -padded[j:0:-1] @ responses[:j]
    return responses


def kernel_trend(y: Floats) -> Floats:
    """Nadaraya-Watson regression of y on time, with a Gaussian kernel and Silverman's bandwidth.

        c(t) = sum K((t - s) / b) y[s] / sum K((t - s) / b),    b = 1.06 sd(1..n) n^(-1/5)

    The numerator is a convolution, which the Fourier transform does for all days at once.
    """
    n = len(y)
    bandwidth = 1.06 * np.sqrt((n**2 - 1) / 12) * n**-0.2
    one_side = np.exp(-0.5 * (np.arange(n) / bandwidth) ** 2)
    size = next_fast_len(2 * n, real=True)
    weights = np.concatenate([one_side, np.zeros(size - 2 * n + 1), one_side[:0:-1]])
    weight_up_to = np.cumsum(one_side)
    total_weight = weight_up_to + weight_up_to[::-1] - 1  # both sides count the day itself
    return irfft(rfft(y, size) * rfft(weights), size)[:n] / total_weight
