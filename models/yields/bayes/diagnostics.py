"""Whether Markov chains have mixed (Gelman and others 2013, sections 11.4 and 11.5)."""

import numpy as np

from models.contract import Floats


def mixing(chains: Floats) -> tuple[Floats, Floats]:
    """Effective sample sizes and split R-hats. `chains` is by chain, draw and parameter."""
    n = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :n], chains[:, n : 2 * n]])
    within = halves.var(axis=1, ddof=1).mean(axis=0)
    pooled = within * (n - 1) / n + halves.mean(axis=1).var(axis=0, ddof=1)

    spectrum = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * n, axis=1)) ** 2
    autocovariance = np.fft.irfft(spectrum, axis=1)[:, :n].mean(axis=0) / (n - 1)
    correlation = 1 - (within - autocovariance) / pooled
    # Geyer (1992): sum pairs of lags for as long as they are positive and falling.
    pairs = correlation[: n // 2 * 2].reshape(n // 2, 2, -1).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum(axis=0) - 1
    return len(halves) * n / np.maximum(time, 0.5), np.sqrt(pooled / within)
