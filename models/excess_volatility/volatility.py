"""The long rate's forecast-error volatility: as a VAR has it, and as expectations would have it."""

from dataclasses import dataclass

import numpy as np

from models.contract import Floats
from models.excess_volatility.present_value import PresentValue
from models.excess_volatility.systems import System

COMPONENTS = ("total", "transitory", "permanent")
EXPLOSIVE = 1 + 1e-6
BATCH = 250
MOST_TRIES, LEAST_STABLE = 20, 100  # draws tried for each one wanted, and the fewest that will do


@dataclass(frozen=True)
class Volatilities:
    """Standard deviations in percent, as draws by COMPONENTS by horizons from 1."""

    actual: Floats
    implied: Floats
    short_rate: Floats


def volatilities(
    system: System, coefficients: Floats, sigma: Floats, value: PresentValue, horizon: int
) -> Volatilities:
    """Equations 22 and 23 through impulse responses, for a leading axis of draws.

    Transitory shocks have the covariance alpha (alpha' Sigma^-1 alpha)^-1 alpha' (proposition 1).
    """
    responses = _responses(system.in_levels(coefficients), horizon + len(value.weights) - 1)
    transitory = sigma
    if system.unit_roots:
        alpha = system.alpha(coefficients)
        alpha_t = alpha.swapaxes(1, 2)
        transitory = alpha @ np.linalg.solve(alpha_t @ np.linalg.solve(sigma, alpha), alpha_t)
    covariances = np.stack([sigma, transitory, sigma - transitory], axis=1)

    def accumulated(psi: Floats) -> Floats:
        psi = psi[:horizon].swapaxes(0, 1)[:, None]
        variances = np.sum(psi @ covariances * psi, axis=-1).cumsum(axis=-1)
        return np.sqrt(np.maximum(variances, 0))

    short, long = responses[:, :, 0], responses[:, :, 1]
    return Volatilities(accumulated(long), accumulated(value.of(short)), accumulated(short))


def stable_draws(system: System, count: int, seed: int = 0) -> tuple[Floats, Floats, float]:
    """Coefficients and Sigma as in appendix B, and the share of the draws that did not explode.

    Sigma is inverse Wishart around the maximum-likelihood estimate, with T degrees of freedom.
    """
    from scipy.stats import invwishart  # slow to import

    fit, random = system.regression, np.random.default_rng(seed)
    spread = np.linalg.inv(np.linalg.qr(fit.regressors, mode="r"))
    wishart = invwishart(fit.n_obs, fit.residuals.T @ fit.residuals)
    batches, found = list[tuple[Floats, Floats]](), 0
    while found < count and len(batches) * BATCH < MOST_TRIES * count:
        sigma = wishart.rvs(BATCH, random)
        noise = spread @ random.standard_normal((BATCH, *fit.coefficients.shape))
        coefficients = fit.coefficients + noise @ np.linalg.cholesky(sigma).swapaxes(1, 2)
        stable = system.roots(coefficients)[:, 0] < EXPLOSIVE
        batches.append((coefficients[stable], sigma[stable]))
        found += int(stable.sum())
    tried = len(batches) * BATCH
    if found < min(LEAST_STABLE, count):
        raise ValueError(f"the VAR is explosive: only {found} of {tried:,} draws are stable")
    coefficients, sigma = (np.concatenate(parts)[:count] for parts in zip(*batches, strict=True))
    return coefficients, sigma, found / tried


def _responses(levels: Floats, steps: int) -> Floats:
    """Of the two rates to each innovation, as steps by draws by rate by innovation."""
    draws, k, size = levels.shape
    lags = size // k
    # psi[j] = sum of psi[j - i] A[i], with the oldest lag first to match the history's order.
    stacked = levels.reshape(draws, k, lags, k)[:, :, ::-1].swapaxes(1, 2).reshape(draws, size, k)
    history = np.zeros((draws, 2, (lags - 1 + steps) * k))
    history[:, :, size - k : size] = np.eye(2, k)
    for start in range(0, (steps - 1) * k, k):
        history[:, :, start + size : start + size + k] = (
            history[:, :, start : start + size] @ stacked
        )
    return np.moveaxis(history[:, :, size - k :].reshape(draws, 2, steps, k), 2, 0)
