"""The long rate's forecast-error volatility: as a VAR has it, and as expectations would have it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from termvol.models.contract import Floats
from termvol.models.excess_volatility.present_value import PresentValue
from termvol.models.excess_volatility.systems import LONG_RATE, SHORT_RATE, ErrorCorrectionVar

COMPONENTS = ("total", "transitory", "permanent")
EXPLOSIVE = 1 + 1e-6  # the modulus of a root; those imposed are 1 but for rounding
BATCH = 250
MOST_TRIES = 20  # draws tried for each one wanted
LEAST_STABLE = 100  # the fewest draws that will do


@dataclass(frozen=True)
class Volatilities:
    """Standard deviations in percent, as draws by COMPONENTS by horizons from 1."""

    actual: Floats  # of the long rate, by its own equation
    implied: Floats  # of the present value of the short rates that the VAR expects
    short_rate: Floats


class StableDraws(NamedTuple):
    coefficients: Floats  # draws by regressors by equations
    sigma: Floats  # draws by equations by equations
    stable_share: float  # of all the draws that were tried


def volatilities(
    system: ErrorCorrectionVar,
    coefficients: Floats,
    sigma: Floats,
    present_value: PresentValue,
    horizon: int,
) -> Volatilities:
    """Equations 22 and 23 through impulse responses, for a leading axis of draws.

        variance at horizon j = sum over i < j of psi[i] S psi[i]'

    psi[i] is a rate's response to the innovations after i months. S is their covariance Sigma, or
    its transitory part alpha (alpha' Sigma⁻¹ alpha)⁻¹ alpha' (proposition 1), or the rest.
    """
    responses = _responses(system.in_levels(coefficients), horizon + len(present_value.weights) - 1)
    transitory = sigma
    if system.unit_roots:
        alpha = system.alpha(coefficients)
        alpha_t = alpha.swapaxes(1, 2)
        transitory = alpha @ np.linalg.solve(alpha_t @ np.linalg.solve(sigma, alpha), alpha_t)
    covariances = np.stack([sigma, transitory, sigma - transitory], axis=1)

    def accumulated(psi: Floats) -> Floats:
        psi = psi[:horizon].swapaxes(0, 1)[:, None]  # draws, components, months, innovations
        variances = np.sum(psi @ covariances * psi, axis=-1).cumsum(axis=-1)
        return np.sqrt(np.maximum(variances, 0))

    short, long = responses[:, :, SHORT_RATE], responses[:, :, LONG_RATE]
    return Volatilities(accumulated(long), accumulated(present_value.of(short)), accumulated(short))


def stable_draws(system: ErrorCorrectionVar, count: int, seed: int = 0) -> StableDraws:
    """Up to `count` draws of the parameters as in appendix B, without those that explode.

    Sigma is inverse Wishart around the maximum-likelihood estimate, with T degrees of freedom.
    Given Sigma, the coefficients are normal around their estimate, with covariance Sigma ⊗ (X'X)⁻¹.
    """
    from scipy.stats import invwishart  # slow to import

    fit = system.regression
    random = np.random.default_rng(seed)
    root_of_inverse = np.linalg.inv(np.linalg.qr(fit.regressors, mode="r"))  # of X'X
    wishart = invwishart(fit.n_obs, fit.residuals.T @ fit.residuals)
    kept_coefficients, kept_sigma = [], []
    found = tried = 0
    while found < count and tried < MOST_TRIES * count:
        sigma = wishart.rvs(BATCH, random)
        noise = root_of_inverse @ random.standard_normal((BATCH, *fit.coefficients.shape))
        coefficients = fit.coefficients + noise @ np.linalg.cholesky(sigma).swapaxes(1, 2)
        is_stable = system.roots(coefficients)[:, 0] < EXPLOSIVE
        kept_coefficients.append(coefficients[is_stable])
        kept_sigma.append(sigma[is_stable])
        found += int(is_stable.sum())
        tried += BATCH
    if found < min(LEAST_STABLE, count):
        raise ValueError(f"the VAR is explosive: only {found} of {tried:,} draws are stable")
    return StableDraws(
        np.concatenate(kept_coefficients)[:count], np.concatenate(kept_sigma)[:count], found / tried
    )


def _responses(levels: Floats, steps: int) -> Floats:
    """The two rates' impulse responses, as steps by draws by rates by innovations.

    psi[0] = I and psi[j] = sum over i of psi[j-i] A[i]. `levels` is [A1 ... Ap] for each draw.
    """
    draws, k, size = levels.shape
    lags = size // k
    # `history` has the psi side by side, oldest first, after p - 1 blocks of zeros. With the A
    # stacked in the same order, each step is one product.
    stacked = levels.reshape(draws, k, lags, k)[:, :, ::-1].swapaxes(1, 2).reshape(draws, size, k)
    history = np.zeros((draws, 2, (lags - 1 + steps) * k))
    history[:, :, size - k : size] = np.eye(2, k)
    for start in range(0, (steps - 1) * k, k):
        end = start + size
        history[:, :, end : end + k] = history[:, :, start:end] @ stacked
    return np.moveaxis(history[:, :, size - k :].reshape(draws, 2, steps, k), 2, 0)
