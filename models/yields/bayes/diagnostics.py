"""Whether Markov chains have mixed (Gelman and others 2013, sections 11.4 and 11.5)."""

import numpy as np

from termvol.models.contract import Floats


def mixing(chains: Floats) -> tuple[Floats, Floats]:
    """Each parameter's effective sample size and split R-hat, from (chains, draws, parameters).

    Each chain is cut into halves of n draws. With W the mean variance within a half:

        pooled = W (n - 1) / n + the variance of the halves' means,     R-hat = √(pooled / W),
        effective size = all draws / (1 + 2 sum of the autocorrelations).
    """
    n = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :n], chains[:, n : 2 * n]])
    within = halves.var(axis=1, ddof=1).mean(axis=0)
    pooled = within * (n - 1) / n + halves.mean(axis=1).var(axis=0, ddof=1)

    spectrum = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * n, axis=1)) ** 2
    autocovariance = np.fft.irfft(spectrum, axis=1)[:, :n].mean(axis=0) / (n - 1)
    correlation = 1 - (within - autocovariance) / pooled
    # Geyer (1992): sum pairs of lags for as long as they are positive and falling.
    pairs = correlation[: n // 2 * 2].reshape(n // 2, 2, -1).sum(axis=1)
    draws_per_effective = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum(axis=0) - 1
    return len(halves) * n / np.maximum(draws_per_effective, 0.5), np.sqrt(pooled / within)
